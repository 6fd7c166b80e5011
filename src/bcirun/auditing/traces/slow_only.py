"""The slow signal and drift alone. Electrodes drift, and so do gloves and force sensors."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from bcirun.auditing.check import Check
from bcirun.auditing.check_run import CheckResult, Evidence
from bcirun.auditing.protocols import with_usable_protocol
from bcirun.auditing.significance import Significance
from bcirun.auditing.use import NO_SCORE_TO_EXPLAIN, USED_SHARE, Use
from bcirun.core.recording import BRAIN_TYPES, Recording
from bcirun.core.samples import Samples, with_columns
from bcirun.evaluation.blocked import Blocked
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.grouping import Array, Codes, group_codes
from bcirun.evaluation.scoring import Scoring, score
from bcirun.evaluation.sources import ReadyCut, Recordings, Source
from bcirun.features.scaling import Scale
from bcirun.models.ridge import Ridge
from bcirun.preprocessing.chain import Preprocessing
from bcirun.tasks.base import Slide
from bcirun.tasks.trajectory import Trajectory

SLOW_SECONDS = 10.0
_SLOW_SHARE_OF_ROWS = 1 / 30
"""Used instead of `SLOW_SECONDS` where rows have no times."""
_STEP_SECONDS = 0.2


@dataclass(kw_only=True)
class SlowPart(Trajectory):
    def cut_one(self, recording: Recording, slide: Slide | None) -> tuple[Samples, Counter[str]]:
        samples, dropped = super().cut_one(recording, slide)
        return slow_part(samples, SLOW_SECONDS), dropped


def slow_part(samples: Samples, width: float) -> Samples:
    """Each channel's level and log power, or each feature, as a mean over the rows around."""
    samples = samples.pick(np.not_equal(samples.types, "eog"))
    x, rows = samples.x, samples.rows
    if samples.kind == "signal":
        power = x[:, np.isin(samples.types, BRAIN_TYPES)].var(axis=2, dtype=np.float64)
        x = np.hstack([x.mean(axis=2, dtype=np.float64), np.log(power + 1e-12)])
    table = x.reshape(len(x), np.prod(x.shape[1:], dtype=int))
    means = running_mean(table, rows["cue"], group_codes(rows["recording_id"])[0], width)
    rows = with_columns(
        rows,
        support_start=rows["support_start"] - width / 2,
        support_stop=rows["support_stop"] + width / 2,
    )
    return replace(samples.as_features(means), rows=rows)


def running_mean(table: Array, time: Array, group: Codes, width: float) -> Array:
    """For each row, the mean of the rows of its group that lie within half the width of it."""
    means = np.empty(table.shape)
    for number in np.unique(group):
        own = np.flatnonzero(group == number)
        own = own[np.argsort(time[own], kind="stable")]
        first = np.searchsorted(time[own], time[own] - width / 2)
        stop = np.searchsorted(time[own], time[own] + width / 2, side="right")
        totals = np.cumulative_sum(table[own], axis=0, dtype=np.float64, include_initial=True)
        means[own] = (totals[stop] - totals[first]) / (stop - first)[:, None]
    return means


def slow_only(evaluation: Evaluation) -> Evaluation:
    source, task, protocol = evaluation.source, evaluation.source.task, evaluation.protocol
    if isinstance(source, ReadyCut):
        source = replace(source, samples=slow_part(source.samples, _width(source)))
    elif isinstance(source, Recordings) and isinstance(task, Trajectory):
        slow = SlowPart(traces=task.traces, step=max(task.step, _STEP_SECONDS), stack=1)
        source = replace(source, task=slow)
    control = replace(
        evaluation,
        source=source,
        preprocessing=Preprocessing(low=None, high=None),
        features=Scale("standard"),
        model=Ridge(),
        tuning=None,
    )
    if not (protocol.purges or protocol.holds_out_runs):  # Its rows overlap their neighbours.
        protocol = Blocked(**protocol.common_settings)
    return with_usable_protocol(control, protocol)


def _width(source: Source) -> float:
    if not isinstance(source, ReadyCut) or source.timed:
        return SLOW_SECONDS
    rows = source.samples.rows
    step = np.median(np.diff(np.unique(rows["cue"])))
    return float(step * len(rows) / len(source.subjects) * _SLOW_SHARE_OF_ROWS)


def _note(evaluation: Evaluation) -> str:
    if isinstance(evaluation.source, ReadyCut) and not evaluation.source.timed:
        return "The rows have no times, so it averages over 1/30 of a subject's rows."
    return ""


def _above_chance(control: CheckResult) -> Significance:
    def p(scoring: Scoring) -> float:
        return scoring.spread.p_above(scoring.summary[target.main_metric], target.chance)

    target, by_subject = control.scoring.target, control.predictions.groupby("subject")
    return Significance(
        p(control.scoring), {str(name): p(score(own, target, True)) for name, own in by_subject}
    )


def without_slow_part(decoder: CheckResult) -> float:
    """Its score once the running mean is taken from both its predictions and the true traces."""
    table, target = decoder.predictions.copy(), decoder.scoring.target
    values = table.filter(regex="^y_(true|pred)_")
    place = ("subject", "session", "run", "repeat", "fold")
    part = group_codes(*(table[name] for name in place))[0]
    width = _width(decoder.evaluation.source)
    table[values.columns] -= running_mean(values.to_numpy(), table["stop"].to_numpy(), part, width)
    return float(score(table, target, True).summary[target.main_metric])


def _use(control: CheckResult, evidence: Evidence) -> Use:
    """A real movement has a slow part too, so a small fall is no sign of a confound."""
    if not evidence.last_rung.scoring.above_chance:
        return NO_SCORE_TO_EXPLAIN
    left = without_slow_part(evidence.last_rung)
    return Use(bool(left < (1 - USED_SHARE) * evidence.last_rung.score), left)


def _doubt(evidence: Evidence) -> str:
    """A decoder may read a drift that the control, which is linear, does not find."""
    last = evidence.last_rung
    if not last.scoring.above_chance or (left := without_slow_part(last)) > last.score / 2:
        return ""
    return (
        f"Without its slow part, which drift may explain, r is only {left:.3f}. A recording with "
        "quicker movements would settle it."
    )


CHECK = Check(
    position=10,
    label="slow signal and drift alone",
    apply=slow_only,
    note=_note,
    sees=f"It sees levels and powers, or the features, averaged over {SLOW_SECONDS:g} s.",
    meaning="The traces follow the slow signal, which may be drift that both share.",
    confound="slow changes that cannot be told from drift",
    advice="Remove the drift from the traces, and record quicker movements.",
    test=_above_chance,
    use=_use,
    doubt=_doubt,
)
