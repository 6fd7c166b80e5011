"""Feed a recording to a decoder as an amplifier would, and judge what a device would have done."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bcirun.commands.predict import (
    Source,
    open_decoder,
    passing_on_warnings,
    read_recordings,
    write_table,
)
from bcirun.core.errors import UserError, notify
from bcirun.core.files import safe_name, write_csv
from bcirun.core.recording import Recording
from bcirun.core.samples import make_rows
from bcirun.deploy.destination import require_replaceable
from bcirun.deploy.detection import Decision, Detections, Detector, judge, rest_classes
from bcirun.deploy.labels import spans, why_unlabelled
from bcirun.deploy.offline import (
    predict_recordings,
    score_predictions,
    too_short,
    without_bad_spans,
)
from bcirun.deploy.stream import Stream, require_causal
from bcirun.deploy.trained import TrainedDecoder
from bcirun.report.timeline import draw_timeline
from bcirun.report.trace_timeline import draw_traces
from bcirun.sweeps.listener import Listener
from bcirun.tasks.trajectory import Trajectory

_COLUMNS = ("time", "decision", "detection", "compute_ms")
_COLUMNS_OF_TRACES = ("time", "compute_ms")


class Options(NamedTuple):
    chunk: int | None
    step: float | None
    threshold: float
    dwell: float
    rest: Sequence[str] | None


class Replayed(NamedTuple):
    decisions: list[Decision]
    seconds: list[float]
    """The time that each decision took to compute."""
    step: float
    detections: Detections | None
    """None for traces."""
    scores: dict[str, dict[str, Any]]
    """On the recording's trials, offline: of the `causal` decoder and of its `zero-phase` twin."""
    table: Path
    picture: Path


def replay(source: Source, out: Path | None, options: Options, listener: Listener) -> Replayed:
    with passing_on_warnings(listener):
        trained = open_decoder(source.file, source.trusted, source.config_dirs)
        require_causal(trained)
        step = trained.step if options.step is None else options.step
        rest = rest_classes(trained.task, options.rest)
        detector = Detector(options.threshold, options.dwell, rest)
        trained, recordings, settings = read_recordings(trained, source, listener)
        recording = _only_recording(list(islice(recordings, 2)))
        name = safe_name(f"{source.file.stem}-{Path(recording.title).stem}")
        table = out or settings.output_dir / "replays" / f"{name}.csv"
        picture = table.with_name(table.name.removesuffix(".csv") + ".png")
        columns = _COLUMNS_OF_TRACES if trained.task.predicted_traces else _COLUMNS
        require_replaceable(table, "a table of decisions", ",".join(columns).encode())
        require_replaceable(picture, "a picture", b"\x89PNG")

        stream = Stream(trained, recording, "uV", step, detector)
        chunk = options.chunk or max(round(step * recording.sfreq), 1)
        with threadpool_limits(settings.threads):
            decisions, seconds = feed(stream, without_bad_spans(recording), chunk)
            if not decisions:
                raise too_short(trained, recording)
            scores = _offline_scores(trained, recording)
        title = f"{source.file.name} on {recording.title}"
        if isinstance(task := trained.task, Trajectory):
            traces = _trace_table(task, recording, decisions, seconds, stream.working_rate)
            write_table(table, traces)
            draw_traces(picture, title, traces, task.predicted_traces)
            return Replayed(decisions, seconds, step, None, scores, table, picture)
        if not rest:
            notify(
                "No class of the decoder is rest, so only the threshold stops detections between "
                "trials. Train it with a rest class, or name one with --rest."
            )
        truth = spans(trained.task, recording)
        detections = judge(decisions, truth, trained.task, detector, step)
    _write_decisions(table, decisions, seconds, detections)
    draw_timeline(picture, title, decisions, truth, detections, detector)
    return Replayed(decisions, seconds, step, detections, scores, table, picture)


def feed(
    stream: Stream, recording: Recording, chunk: int, clock: Callable[[], float] = perf_counter
) -> tuple[list[Decision], list[float]]:
    """The decisions, and for each the time spent since the one before, on filters too."""
    decisions: list[Decision] = []
    seconds: list[float] = []
    spent = 0.0
    for first in range(0, recording.signal.shape[1], chunk):
        began = clock()
        made = stream.push(recording.signal[:, first : first + chunk])
        took = clock() - began
        # The time spent on filling the first window is not charged to the first decision.
        spent = spent + took if decisions else took
        if made:
            decisions += made
            seconds += [spent / len(made)] * len(made)
            spent = 0.0
    return decisions, seconds


def _only_recording(recordings: Sequence[Recording]) -> Recording:
    if len(recordings) > 1:
        raise UserError(
            "replay takes one recording, and there are several. Name one file, or choose with "
            "dataset.subjects, dataset.sessions and dataset.runs."
        )
    if not recordings[0].timed:
        raise UserError(
            f"{recordings[0].title} holds trials one by one, without the time between them, so "
            "it cannot be replayed. Use `bci-run predict`."
        )
    return recordings[0]


def _offline_scores(trained: TrainedDecoder, recording: Recording) -> dict[str, dict[str, Any]]:
    if not trained.task.has_labels(recording):
        as_rest = " All of it counts as rest." * bool(trained.task.class_names)
        notify(why_unlabelled(trained.task, recording) + as_rest)
        return {}
    scores = {}
    for name, pipeline in (("causal", trained.pipeline), ("zero-phase", trained.zero_phase_twin)):
        if pipeline is None:
            continue
        try:
            table = predict_recordings(replace(trained, pipeline=pipeline), [recording])
        except UserError as error:  # Such as when no trial is whole. The replay is still valid.
            notify(f"The {name} decoder is not scored. {error}")
        else:
            if found := score_predictions(table, trained.task):
                scores[name] = found
            else:
                notify(f"The {name} decoder is not scored: no decision has all its true values.")
    return scores


def _trace_table(
    task: Trajectory,
    recording: Recording,
    decisions: Sequence[Decision],
    seconds: Sequence[float],
    sfreq: float,
) -> pd.DataFrame:
    """Each decision, beside the true values at the moment that it predicts."""
    time = np.array([decision.time for decision in decisions])
    true = np.full((len(time), len(task.predicted_traces)), np.nan)
    if task.has_labels(recording):
        true = task.values_at(recording, task.label_times(make_rows(len(time), stop=time), sfreq))
    columns = dict(
        zip(_COLUMNS_OF_TRACES, (time, np.round(1000 * np.array(seconds), 3)), strict=True)
    )
    for name, values in zip(task.predicted_traces, true.T, strict=True):
        columns[f"y_true_{name}"] = values
        columns[f"y_pred_{name}"] = np.array([decision.scores[name] for decision in decisions])
    return pd.DataFrame(columns)


def _write_decisions(
    path: Path, decisions: Sequence[Decision], seconds: Sequence[float], detections: Detections
) -> None:
    outcomes = {decision.time: outcome for decision, outcome in detections.outcomes}
    rows = (
        (decision.time, decision.label, outcomes.get(decision.time), ms, *decision.scores.values())
        for decision, ms in zip(
            decisions, np.round(1000 * np.array(seconds), 3).tolist(), strict=True
        )
    )
    write_csv(path, [*_COLUMNS, *(f"score_{name}" for name in decisions[0].scores)], rows)
