"""`bci-run predict`, and what the other commands share with it to open a decoder and its data."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
from threadpoolctl import threadpool_limits

from bcirun.config import code
from bcirun.config.catalogue import checked_folders
from bcirun.config.settings import Settings
from bcirun.core.errors import UserError, collecting_warnings, listing, suggest
from bcirun.core.files import write_csv
from bcirun.core.recording import Recording
from bcirun.datasets.base import Dataset
from bcirun.datasets.files.dataset import Files
from bcirun.deploy import decoder_file
from bcirun.deploy.destination import require_replaceable
from bcirun.deploy.labels import classes_example
from bcirun.deploy.offline import checked_recording, predict_recordings, score_predictions
from bcirun.deploy.trained import TrainedDecoder
from bcirun.sweeps.listener import Listener

if TYPE_CHECKING:
    from bcirun.config.expand import Request

_FIXED_BY_TRAINING = ("task", "preprocessing", "features", "model", "cv", "tune")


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
    with passing_on_warnings(listener):
        trained = open_decoder(source.file, source.trusted, source.config_dirs)
        trained, recordings, settings = read_recordings(trained, source, listener)
        with threadpool_limits(settings.threads):
            tables = [
                predict_recordings(trained, list(of_subject), sliding, step)
                for _, of_subject in groupby(recordings, lambda recording: recording.subject)
            ]
        table = pd.concat(tables, ignore_index=True)
        write_table(out, table)
        return Predicted(table, score_predictions(table, trained.task))


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_csv(path, list(table), table.astype(object).where(table.notna(), None).to_numpy())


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
        if key.partition(".")[0] in _FIXED_BY_TRAINING and key != "task.classes":
            raise UserError(
                f"{key} was settled when the decoder was trained. To change it, train again."
            )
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
        checked_recording(trained, recording)
        for subject in dataset.chosen_subjects()
        for recording in _load(dataset, subject, trained)
    )
    return trained, recordings, request.settings


def _load(dataset: Dataset, subject: str, trained: TrainedDecoder) -> list[Recording]:
    """A subject's recordings, with the traces that the decoder predicts if the files have them."""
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
    if request.variants in ([], [None]) and all(
        STRICT in experiment.variants for experiment in request.experiments
    ):
        return replace(request, variants=[STRICT])
    return request


@contextmanager
def passing_on_warnings(listener: Listener) -> Iterator[None]:
    """Pass the block's warnings to the listener, also after a UserError, which they may explain."""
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
        raise UserError("task.classes names events, but this decoder's task has no cues.")
    if len(values) > 1 or not isinstance(mapping, dict):
        raise UserError(f"Give each class its events, as in {classes_example(task)}.")
    labels = dict(task.event_labels)
    for name, events in mapping.items():
        if str(name) not in labels:
            raise UserError(
                f"task.classes names {name}, which is not a class of the decoder. "
                + suggest(str(name), labels)
            )
        labels[str(name)] = list(map(str, events if isinstance(events, list) else [events]))
    used = [label for events in labels.values() for label in events]
    if twice := [label for label in dict.fromkeys(used) if used.count(label) > 1]:
        raise UserError(f"task.classes puts the event {listing(twice)} in more than one class.")
    return replace(trained, task=task.with_event_labels(labels), event_aliases={})
