"""Use a saved decoder on recordings."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bcirun.config import code
from bcirun.config.catalogue import checked_folders
from bcirun.config.settings import Settings
from bcirun.core.errors import UserError, collecting_warnings, listing, notify, suggest
from bcirun.core.files import write_csv
from bcirun.core.recording import Recording
from bcirun.datasets.base import Dataset
from bcirun.datasets.files.dataset import Files
from bcirun.deploy import decoder_file
from bcirun.deploy.destination import require_replaceable
from bcirun.deploy.labels import with_task_events
from bcirun.deploy.offline import by_sliding_window, by_trial
from bcirun.deploy.trained import TrainedDecoder
from bcirun.deploy.training_data import warn_if_trained_on
from bcirun.evaluation.predictions import prediction_table, trace_table
from bcirun.evaluation.scoring import score
from bcirun.evaluation.target import target_of
from bcirun.sweeps.listener import Listener

if TYPE_CHECKING:
    from bcirun.config.expand import Request

_DECODERS_OWN = ("task", "preprocessing", "features", "model", "cv", "tune")


class Source(NamedTuple):
    """A command's decoder, and the recordings to use it on."""

    file: Path
    paths: Sequence[str]
    overrides: Sequence[str]
    trusted: Sequence[str] = ()
    config_dirs: Sequence[Path] = ()


class Predicted(NamedTuple):
    table: pd.DataFrame
    scores: dict[str, Any] | None


def predict(
    source: Source, out: Path, listener: Listener, sliding: bool = False, step: float | None = None
) -> Predicted:
    require_replaceable(out, "a table of predictions", b"repeat,fold,subject,")
    with telling(listener):
        trained = open_decoder(source.file, source.trusted, source.config_dirs)
        trained, recordings, settings = read_recordings(trained, source, listener)
        with threadpool_limits(settings.threads):
            tables = [
                predictions(trained, list(own), sliding, step)
                for _, own in groupby(recordings, lambda recording: recording.subject)
            ]
    table = pd.concat(tables, ignore_index=True)
    write_csv(out, list(table), table.astype(object).where(table.notna(), None).to_numpy())
    return Predicted(table, scores_of(table, trained))


def predictions(
    trained: TrainedDecoder, recordings: Sequence[Recording], sliding: bool, step: float | None
) -> pd.DataFrame:
    if traces := trained.task.predicted_traces:  # They have no trials, so a window always slides.
        step = trained.step if step is None else step
        slid = (by_sliding_window(trained, recording, step) for recording in recordings)
        return pd.concat([trace_table(*part, traces) for part in slid], ignore_index=True)
    sliding = sliding or step is not None
    with_labels = [
        recording for recording in recordings if not sliding and trained.task.has_labels(recording)
    ]
    parts = [by_trial(trained, with_labels)] if with_labels else []
    step = trained.step if step is None else step
    for recording in (recording for recording in recordings if recording not in with_labels):
        if not sliding:
            notify(
                f"{without_labels(trained, recording)} A window slides along it, every {step:g} s."
            )
        parts.append(by_sliding_window(trained, recording, step))
    rows, scores = map(np.concatenate, zip(*parts, strict=True))
    table = prediction_table(rows, scores, trained.task.class_names)
    return table.assign(
        trial=table["trial"].astype("Int64").mask(table["trial"] < 0),
        y_pred=table["y_pred"].mask(np.isnan(scores[:, 0]), ""),
    )


def scores_of(table: pd.DataFrame, trained: TrainedDecoder) -> dict[str, Any] | None:
    """The summary's scores, of the rows that have a label and a decision."""
    task = trained.task
    positive = None if task.positive is None else str(task.positive)
    target = target_of(task.class_names, task.predicted_traces, positive)
    if (known := table[target.known(table)]).empty:
        return None
    known = known.astype({"trial": np.int64}).reset_index(drop=True)
    return score(known, target, task.continuous).summary


def without_labels(trained: TrainedDecoder, recording: Recording) -> str:
    """A sentence on why nothing in the recording can be scored, and how to fix that."""
    task = trained.task
    if task.continuous:
        return f"{recording.title} lacks the movement traces; dataset.traces names them."
    found = sorted({event.label for event in recording.events if not event.is_bad_span})
    if not found or not task.event_labels:
        return f"{recording.title} has no events."
    example = ",".join(f"{name}:EVENT" for name in task.event_labels)
    return (
        f"{recording.title} has no event of the decoder's classes, but {listing(found)}; "
        f"'task.classes={{{example}}}' says which is which."
    )


def met(trained: TrainedDecoder, recording: Recording) -> Recording:
    """A new recording, checked against the training data and with the task's names for events."""
    warn_if_trained_on(trained, recording)
    return with_task_events(recording, trained.task, trained.event_aliases)


def open_decoder(file: Path, trusted: Sequence[str], config_dirs: Iterable[Path]) -> TrainedDecoder:
    if trusted:
        folders = checked_folders(config_dirs)
        code.allow_imports_from([*folders, *(folder.parent for folder in folders), Path.cwd()])
    return decoder_file.read(file, trusted)


def read_recordings(
    trained: TrainedDecoder, source: Source, listener: Listener
) -> tuple[TrainedDecoder, Iterator[Recording], Settings]:
    """The decoder with any `task.classes` applied, and the recordings, a subject at a time."""
    from bcirun.commands.data import fetch_data
    from bcirun.config.overrides import parse
    from bcirun.core.spelling import spell

    given = parse(source.overrides, source.config_dirs)
    if len(source.paths) + bool({"dataset", "experiment"} & given.keys()) != 1:
        raise UserError(
            "After the decoder, give one recording (a file, a folder or a glob in quotes), or a "
            "data set in its place, as in dataset=eegmmidb 'dataset.runs=[12]'."
        )
    for key in given:
        if key.partition(".")[0] in _DECODERS_OWN and key != "task.classes":
            raise UserError(f"{key} was settled when the decoder was trained. Train it again.")
    if "task.classes" in given:
        trained = _with_event_labels(trained, given["task.classes"].values)

    files = [
        word for path in source.paths for word in ("dataset=files", f"dataset.path={spell(path)}")
    ]
    if files and trained.takes_features:
        span = trained.origin["config"]["dataset"].get("span")
        settings = {"dataset.precomputed": True, "dataset.span": span}
        files += [f"{key}={spell(value)}" for key, value in settings.items() if key not in given]
    request = strict_request([*files, *source.overrides], source.config_dirs)
    jobs = request.jobs()
    if len({str([job.config["dataset"], job.config["seed"]]) for job in jobs}) > 1:
        raise UserError("These overrides sweep over data sets. Give each dataset key one value.")
    fetch_data(jobs[:1], listener)
    dataset = jobs[0].dataset
    recordings = (
        met(trained, recording)
        for subject in dataset.chosen_subjects()
        for recording in _load(dataset, subject, trained)
    )
    return trained, recordings, request.settings


def _load(dataset: Dataset, subject: str, trained: TrainedDecoder) -> list[Recording]:
    """With the traces that the decoder predicts, if the files have them."""
    if (
        (traces := trained.task.predicted_traces)
        and isinstance(dataset, Files)
        and not dataset.traces
    ):
        with suppress(UserError):
            return replace(dataset, traces=traces).load(subject)
    return dataset.load(subject)


def strict_request(overrides: Sequence[str], config_dirs: Sequence[Path]) -> "Request":
    """An experiment stands for its strict variant, unless the overrides name another."""
    from bcirun.config.expand import read_request
    from bcirun.results.store import STRICT

    request = read_request(overrides, config_dirs)
    if request.variants == [None] and all(
        STRICT in experiment.variants for experiment in request.experiments
    ):
        return replace(request, variants=[STRICT])
    return request


@contextmanager
def telling(listener: Listener) -> Iterator[None]:
    """Tell each of the block's warnings once. They may explain a refusal, so it waits for them."""
    refusal = None
    with collecting_warnings() as messages:
        try:
            yield
        except UserError as error:
            refusal = error
    listener.notices(messages)
    if refusal:
        raise refusal


def _with_event_labels(trained: TrainedDecoder, values: Sequence[Any]) -> TrainedDecoder:
    task, mapping = trained.task, values[0]
    if not task.event_labels:
        raise UserError("task.classes names events, and this decoder is not cued by any.")
    if len(values) > 1 or not isinstance(mapping, dict):
        example = ",".join(f"{name}:EVENT" for name in task.event_labels)
        raise UserError(f"Give each class its events, as in 'task.classes={{{example}}}'.")
    labels = dict(task.event_labels)
    for name, events in mapping.items():
        if str(name) not in labels:
            raise UserError(
                f"task.classes names {name}, which is no class of the decoder. "
                + suggest(str(name), labels)
            )
        labels[str(name)] = list(map(str, events if isinstance(events, list) else [events]))
    used = [label for events in labels.values() for label in events]
    if twice := [label for label in dict.fromkeys(used) if used.count(label) > 1]:
        raise UserError(f"task.classes puts the event {listing(twice)} in more than one class.")
    return replace(trained, task=task.with_event_labels(labels), event_aliases={})
