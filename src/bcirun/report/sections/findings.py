"""The sentences of the answer that question a score: the audit's, and a response to the cue."""

from collections.abc import Iterator, Sequence
from operator import itemgetter

from bcirun.evaluation.measures import measure_of
from bcirun.report.blocks import Text
from bcirun.results import audit
from bcirun.results.audit_text import use_of, who
from bcirun.results.view import Result, grouped, leading, ranked
from bcirun.results.wording import counted, joined, p_value, score_phrase, score_with_interval
from bcirun.tasks.base import FIXATION

_MAX_LADDERS = 4
_MAX_CONCLUSIONS = 6
_RUNGS = (
    "An audit scores the decoder as given, then under ever stricter protocols, called rungs. The "
    "last rung is the strictest. Even a score with no measured leak can fall there, as when whole "
    "runs are held out. A control is a decoder that should fail."
)


def conclusions(results: Sequence[Result]) -> Iterator[Text]:
    """What an audit's report opens with."""
    found = {
        result: conclusion
        for result in results
        if (conclusion := audit.conclusion_of(result.sweep, result.job.id))
    }
    shown = leading(list(found), _MAX_CONCLUSIONS)
    for result in shown:
        word, explanation = found[result]
        yield Text(f"Conclusion for {result.full_name}: {word}", "heading")
        yield Text(explanation, "plain" if word == "stands" else "warning")
    if others := len(found) - len(shown):
        yield Text(f"audit.csv has the conclusions of {counted(others, 'other job')}.", "aside")
    if found:
        yield Text(_RUNGS, "aside")


def audited(results: Sequence[Result]) -> Iterator[Text]:
    ladders, own_controls = audit.ladders(results), audit.control_rows(results)
    shown = leading(list(ladders), _MAX_LADDERS)
    sentences = [sentence for result in shown for sentence in _ladder(result, ladders[result])]
    if tested := [result for result in shown if ladders[result][-1]["p_value"] is not None]:
        each = (f"{p_value(ladders[result][-1]['p_value'])} for {result.name}" for result in tested)
        sentences.append(f"On the last rung, p against {tested[0].measure.null} is {joined(each)}.")
    control_rows = [row for rows in own_controls.values() for row in rows]
    if permuted := [row for row in audit.done(control_rows) if audit.check_of(row).shuffles_labels]:
        shuffles = results[0].sweep.store.job(permuted[0]["job"]).config()["cv"]["permutations"]
        noun = "shuffles" if results[0].measure.is_percent else "shifts"
        sentences.append(
            f"With {shuffles} {noun}, p cannot be below {p_value(1 / (shuffles + 1))}."
        )
    if sentences:
        yield Text(" ".join(sentences))
    subjects = [
        row
        for result in own_controls
        for row in audit.rows_of(result.sweep, result.job.id, "subjects")
    ]
    yield from _controls(control_rows, subjects)


def _controls(rows: Sequence[audit.AuditRow], subjects: Sequence[audit.AuditRow]) -> Iterator[Text]:
    flagged = grouped((row for row in rows if row["flagged"]), lambda row: row["check"])
    for check, own in flagged.items():
        measure = measure_of(own[0])
        row = max(own, key=itemgetter(measure.name))
        yield Text(
            f"The control {check} is flagged: a decoder of {audit.check_of(row).label} reaches "
            f"{score_phrase(row)}, where chance is {measure.spoken(measure.chance(row))}. "
            + " ".join(filter(None, (audit.check_of(row).meaning, who(row, subjects), _use(own)))),
            "warning",
        )
    ran = {row["check"] for row in audit.done(rows)}
    any_tested = any(row["flagged"] is not None for row in rows)
    sentences = ["No control is flagged."] if any_tested and not flagged else []
    if skipped := [row["check"] for row in rows if row["status"] != "done"]:
        names = joined((name + " (for some jobs)" * (name in ran) for name in skipped), 12)
        sentences.append(f"Not run, for the reasons under Controls: {names}.")
    if sentences:
        yield Text(" ".join(sentences))


def _use(rows: Sequence[audit.AuditRow]) -> str:
    """Whether the control is used. If the decoders differ, that is left to their conclusions."""
    decoder = "the decoder" if len(rows) == 1 else "these decoders"
    return {
        frozenset({"used"}): f"It is used by {decoder}.",
        frozenset({"not used"}): f"It is not used by {decoder}.",
        frozenset({"use unknown"}): f"Its use by {decoder} could not be tested.",
    }.get(frozenset(map(use_of, rows)), "")


def cue_response(results: Sequence[Result]) -> Iterator[Text]:
    """A leaky score above chance would be no evidence, so only strict jobs count."""
    for result in ranked(results):
        classes = result.job.record["classes"]
        if len(classes) != 2 or classes[0] != FIXATION or result.leaks or not result.above_chance:
            continue
        if classes[1] == str(result.job.config()["task"].get("rest")):
            yield Text(
                f"Even {classes[1]} differs from fixation, with {score_phrase(result.row)} for "
                f"{result.name}. Neither holds a movement, so this points to a response to the "
                "cue, which the other problems against fixation may be decoding too.",
                "warning",
            )
            return


def _ladder(result: Result, rungs: Sequence[audit.AuditRow]) -> Iterator[str]:
    measure = result.measure
    scores = [row[measure.name] for row in rungs]
    drops = {
        audit.check_of(row).label: scores[i] - scores[i + 1] for i, row in enumerate(rungs[1:])
    }
    if drops:
        yield (
            f"Closing one leak after another takes the {measure.label} of {result.name} from "
            f"{measure.spoken(scores[0])} to {score_with_interval(rungs[-1])}."
        )
    if len(drops) > 1 and (drop := max(drops.values())) > 0:
        rung = max(drops, key=drops.__getitem__)
        yield f"The largest drop, {measure.spoken_change(drop)}, comes at the rung “{rung}”."
