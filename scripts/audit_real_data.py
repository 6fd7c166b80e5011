"""Audit a plain decoder of each real data set, and write docs/real-data.md from the results.

Usage: python scripts/audit_real_data.py DATA_DIR OUTPUT_DIR

OUTPUT_DIR gets the sweeps with their reports. A second call skips the jobs that are done.
"""

import shlex
import sys
from pathlib import Path
from textwrap import fill
from typing import Any, NamedTuple

from bciiv4_features import convert, overrides

from bcirun.auditing.check import rungs
from bcirun.commands.audit import run_audit
from bcirun.results.audit_text import audit_cells, who
from bcirun.results.wording import score_cell
from bcirun.sweeps.listener import Listener

PAGE = Path(__file__).parents[1] / "docs" / "real-data.md"
OPENING = """# What the audit finds in real data

```sh
python scripts/audit_real_data.py DATA_DIR OUTPUT_DIR
```

That command writes this page. Each decoder is a plain one, and the sentences are the audit's own.
Scores are balanced accuracies in percent, or Pearson's r for the fingers, with 95% intervals.
[The audit](audit.md) explains the checks. `time_only` can score below chance where the classes tend
to alternate. `OUTPUT_DIR/ecog` is what `scripts/bciiv4_features.py` makes of a third party's
features of the ECoG.
"""
ENDING = """## Not audited

- The ECoG with grip force holds three grips, which are too few to score.
- The samples of file formats are there to test the readers.
"""


class Case(NamedTuple):
    data: str
    decoder: str
    overrides: str


EEGMMIDB = "dataset=eegmmidb 'dataset.subjects=[1,2,3,4,5,6,7,8,9,10,11,12]' cv=leave_run_out"
BNCI = "dataset=bnci2015_002 cv=leave_run_out features=logvar model=lda"
GESTURES = (
    "dataset=files dataset.path=DATA_DIR/gestures 'dataset.pattern=*_G{label}.mat' "
    "dataset.sfreq=250 'task.classes=[1,2,3,4,5,6,7]' task.tmin=0.5 task.tmax=4.9 "
    "features=logvar model=lda"
)
CASES = (
    Case("EEGMMIDB, 12 people", "tangent space at 8-32 Hz", EEGMMIDB),
    Case(
        "EEGMMIDB, 12 people",
        "slow potentials",
        f"{EEGMMIDB} preprocessing.low=0.3 preprocessing.high=3 features=raw features.decimate=32 "
        "model=lda",
    ),
    Case("BNCI 002-2015", "power at 1-4 Hz", f"{BNCI} preprocessing.low=1 preprocessing.high=4"),
    Case(
        "BNCI 002-2015", "power at 13-30 Hz", f"{BNCI} preprocessing.low=13 preprocessing.high=30"
    ),
    Case("Seven gestures, 5 people", "power at 8-30 Hz", f"{GESTURES} preprocessing.high=30"),
    Case(
        "NeuCube's wrist sample",
        "unfiltered signal",
        "dataset=neucube_wrist preprocessing=none features=raw features.decimate=16 model=lda",
    ),
    Case(
        "BCI Competition IV ECoG, 2 people",
        "finger traces by ridge regression",
        f"{shlex.join(overrides(Path('OUTPUT_DIR/ecog/lmp_gamma')))} task=trajectory "
        "task.step=0.05 task.stack=1 preprocessing=none features=raw model=ridge cv=blocked "
        "audit.permutations=19",
    ),
)


def audited(case: Case, data_dir: Path, output_dir: Path) -> dict[str, Any]:
    words = [
        word.replace("DATA_DIR", str(data_dir)).replace("OUTPUT_DIR", str(output_dir))
        for word in shlex.split(case.overrides)
    ]
    folders = [f"data_dir={data_dir}", f"output_dir={output_dir}", "executor=in_process"]
    sweep = run_audit([*words, *folders], [], Listener())
    if sweep.status != "done" or not sweep.audit:
        raise SystemExit(f"The audit of {case.data} failed. See {sweep.folder}.")
    print(sweep.folder, flush=True)
    return sweep.audit


def table(rows: list[dict[str, str]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def overview(case: Case, audit: dict[str, Any]) -> dict[str, str]:
    given, *checks = audit["rows"]
    return {
        "Data": case.data,
        "Decoder": case.decoder,
        "As given": score_cell(given),
        "Chance": f"{100 * (given['chance'] or 0):.3g}",
        "Conclusion": f"**{given['conclusion']}**",
        "Flagged": ", ".join(f"`{row['check']}`" for row in checks if row["flagged"]) or "none",
    }


def section(case: Case, audit: dict[str, Any]) -> str:
    rows = [
        {
            "Check": f"`{row['check']}`",
            "Score": score_cell(row),
            "p": cells["p"],
            "Flag": ". ".join(filter(None, [cells["flag"], who(row, audit["subjects"])]))
            if row["flagged"]
            else "",
        }
        for row in audit["rows"]
        if row["status"] == "done" or row["check"] not in rungs()
        for cells in [audit_cells(row)]
    ]
    given = audit["rows"][0]
    command = fill(
        f"bci-run audit {case.overrides}", 96, subsequent_indent="    ", break_on_hyphens=False
    ).replace("\n", " \\\n")
    answer = fill(f"**{given['conclusion'].capitalize()}.** {given['explanation']}", 110)
    return f"## {case.data}: {case.decoder}\n\n```sh\n{command}\n```\n\n{answer}\n\n{table(rows)}"


def main(data_dir: Path, output_dir: Path) -> None:
    convert(data_dir / "ecog", output_dir / "ecog")
    audits = {case: audited(case, data_dir, output_dir) for case in CASES}
    summary = table([overview(case, audit) for case, audit in audits.items()])
    sections = [section(case, audit) for case, audit in audits.items()]
    PAGE.write_text("\n".join([OPENING, summary, *sections, ENDING]), encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*(Path(word).resolve() for word in sys.argv[1:]))
