"""The sentences of the answer that question a score: the audit's, and a response to the cue."""

from collections.abc import Iterator, Sequence

from bcirun.report import audit
from bcirun.report.blocks import Text
from bcirun.report.results import Result, foremost, ranked
from bcirun.report.wording import joined, p_value, percent, score_phrase
from bcirun.tasks.fixation import FIXATION

_MOST_LADDERS = 3
_MEANINGS = {
    "permuted": "The pipeline scores above chance with no true labels, so something in it leaks.",
    "pre_cue": "The class is known before the cue, from the order of trials or from what the "
    "last trial left behind.",
    "eog_only": "The eyes tell the classes apart, and a decoder may be reading them.",
    "offset_only": "The classes differ in electrode level, and a decoder may be reading that.",
    "time_only": "The classes were recorded at different times, so any drift tells them apart.",
}


def audited(results: Sequence[Result]) -> Iterator[Text]:
    ladders = {one: audit.done(rows) for one, rows in audit.rows_of(results, audit.RUNGS).items()}
    # A strict job is often the last rung of its published twin's ladder.
    passed = {row["job"] for rungs in ladders.values() for row in rungs[1:]}
    told = [one for one, rungs in ladders.items() if rungs and one.job.id not in passed]
    for one in foremost(told, _MOST_LADDERS):
        if sentences := " ".join(_ladder(one, ladders[one])):
            yield Text(sentences)

    controls = [row for _, rows in audit.distinct_controls(results) for row in rows]
    flagged = sorted((r for r in controls if r["flagged"]), key=lambda r: r["balanced_accuracy"])
    for check, row in {row["check"]: row for row in flagged}.items():
        yield Text(
            f"The control {check} is flagged: a decoder of {audit.CONTROLS[check]} scores "
            f"{score_phrase(row)}, where chance is {percent(row['chance'])}%. {_MEANINGS[check]}",
            "warning",
        )
    ran = {row["check"] for row in audit.done(controls)}
    skipped = joined(row["check"] for row in controls if row["check"] not in ran)
    sentences = " ".join(
        [
            *(["No control is flagged."] if ran and not flagged else []),
            *([f"Not run, for the reasons under Controls: {skipped}."] if skipped else []),
        ]
    )
    if sentences:
        yield Text(sentences)


def cue_response(results: Sequence[Result]) -> Iterator[Text]:
    """A leaky score above chance would be no evidence, so only strict jobs count."""
    for one in ranked(results):
        classes = one.job.record["classes"]
        if len(classes) != 2 or classes[0] != FIXATION or one.leaks or not one.above_chance:
            continue
        if classes[1] == str(one.job.config()["task"].get("rest")):
            yield Text(
                f"Even {classes[1]} is told from fixation, with {score_phrase(one.row)} for "
                f"{one.name}. Neither holds a movement, so this points to a response to the cue, "
                "which the other problems against fixation may be decoding too.",
                "warning",
            )
            return


def _ladder(result: Result, rungs: Sequence[audit.AuditRow]) -> Iterator[str]:
    scores, last = [row["balanced_accuracy"] for row in rungs], rungs[-1]
    if len(rungs) > 1:
        yield (
            f"The audit takes {result.name} from {percent(scores[0])}% as given to "
            f"{score_phrase(last)} on its last rung."
        )
        step = max(range(1, len(rungs)), key=lambda i: scores[i - 1] - scores[i])
        if (drop := scores[step - 1] - scores[step]) > 0 and len(rungs) > 2:
            rung = audit.RUNGS[rungs[step]["check"]]
            yield f"The largest drop, {percent(drop)} points, comes at the rung “{rung}”."
    if last["p_value"] is not None:
        who = "that score" if len(rungs) > 1 else result.name
        yield f"Against shuffled labels, {who} has p = {p_value(last['p_value'])}."
