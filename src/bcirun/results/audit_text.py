"""One job's audit as text. The terminal, a notebook and the report all show these words."""

from collections.abc import Iterator, Sequence

from bcirun.evaluation.measures import measure_of
from bcirun.evaluation.statistics import ALPHA
from bcirun.results.audit import AuditRow, check_of
from bcirun.results.text_table import TextRow
from bcirun.results.wording import joined, p_value, score_cell

WHAT_A_FLAG_MEANS = (
    "FLAGGED: a control is above chance (p after Holm's correction), so its confound is in the "
    "data. Used: this decoder's score rests on it. A skipped control has not passed."
)
_MAX_NAMED_SUBJECTS = 12


def audit_cells(row: AuditRow) -> TextRow:
    """A row of the audit's table. A control's note is left to `control_lines`."""
    return {
        "check": row["check"],
        measure_of(row).label: score_cell(row),
        "p": p_value(row["p_value"]),
        "flag": ", ".join(filter(None, ("FLAGGED" if row["flagged"] else "", use_of(row)))),
        "note": "" if check_of(row).sees else row["reason"] or "",
    }


def use_of(row: AuditRow) -> str:
    if not row["flagged"] or "used" not in row:  # Audits of an earlier release lack `used`.
        return ""
    return {True: "used", False: "not used", None: "use unknown"}[row["used"]]


def control_lines(
    rows: Sequence[AuditRow], subjects: Sequence[AuditRow], in_full: bool = True
) -> Iterator[str]:
    """What each control sees and found. Unless `in_full`, those that passed are left out."""
    for row in rows:
        name, check = row["check"], check_of(row)
        if not check.sees:
            continue
        if row["flagged"]:
            words = [
                f"{name} is flagged.",
                check.sees,
                check.meaning,
                row["reason"],
                who(row, subjects),
            ]
        elif row["status"] != "done":
            words = [f"{name} could not run.", row["reason"]]
        elif in_full:
            words = [
                f"{name}:",
                check.sees,
                check.meaning and f"If flagged: {check.meaning}",
                row["reason"],
            ]
        else:
            continue
        yield " ".join(filter(None, words))


def who(row: AuditRow, subjects: Sequence[AuditRow]) -> str:
    """The subjects in whom this control is above chance. It is empty for a single subject."""
    own = [
        subject
        for subject in subjects
        if (subject["parent_job"], subject["check"]) == (row["parent_job"], row["check"])
    ]
    if len(own) < 2:
        return ""
    found = [subject["subject"] for subject in own if subject["p_value"] <= ALPHA]
    if not found:
        return "It shows only when the subjects are taken together."
    names = f": {joined(found, _MAX_NAMED_SUBJECTS)}" if len(found) < len(own) else ""
    return f"It shows in {len(found)} of {len(own)} subjects{names}."
