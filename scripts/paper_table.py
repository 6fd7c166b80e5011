"""Measure the README's table of papers, and write it there.

    python scripts/paper_table.py                        # from the stored figures
    python scripts/paper_table.py all data_dir=DATA      # measure every row again
    python scripts/paper_table.py neucube data_dir=DATA  # or only these rows

The figures are stored in docs/papers/measured.json. The row `ecog` first needs
`python scripts/bciiv4_features.py SOURCE ecog`.
"""

import json
import sys
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import bcirun

ROOT = Path(__file__).parents[1]
README, MEASURED = ROOT / "README.md", ROOT / "docs" / "papers" / "measured.json"
HEADER = (
    "| Paper | Claimed | As published | Strict | Chance | Data | Verdict |\n"
    "|---|---|---|---|---|---|---|\n"
)
Figures = dict[str, Any]


class Row(NamedTuple):
    label: str
    overrides: str
    step: int = 1
    """Our scores are rounded to this many points, so that they repeat on another CPU."""


ROWS = {
    "snn": Row(
        "[Entropies and a spiking network](docs/papers/hossain2025.md)",
        "experiment=snn_bnci002 model=snn",
    ),
    "forest": Row(
        "[The same, with a forest](docs/papers/hossain2025.md#other-readings)",
        "experiment=snn_bnci002 model=rf readings=all",
    ),
    "cnn_lstm": Row(
        "[Channel selection and a CNN-LSTM](docs/papers/makouei.md)",
        "experiment=cnn_lstm_bnci001 features.selector=forest budget=quick "
        "dataset=eegmmidb dataset.subjects=[1,2,3]",
        step=10,
    ),
    "psd_lda": Row(
        "[Spectra and LDA](docs/papers/sanchez.md)",
        "experiment=psd_lda task.problem=movement dataset=eegmmidb dataset.subjects=[1,2,3]",
    ),
    "neucube": Row(
        "[NeuCube](docs/papers/hu2014.md)", "experiment=neucube_adl model.reservoir=true"
    ),
    "ecog": Row(
        "[Six LIF neurons on ECoG](docs/papers/wang.md), person 2",
        "experiment=snn_ecog model=lif dataset.subjects=[2] dataset=files "
        "dataset.path=ecog/lmp_gamma dataset.precomputed=true dataset.span=0.1 "
        "dataset.traces=[thumb,index,middle,ring,little]",
    ),
}


def figures_of(summary: pd.DataFrame) -> Figures:
    """From a sweep of one published job, its strict twin and any readings."""
    if len(failed := summary[summary["status"] != "done"]):
        sys.exit(f"A job failed: {failed['error'].iloc[0]}")
    published, strict = (
        summary[summary["variant"] == variant].squeeze() for variant in ("published", "strict")
    )
    readings = summary[summary["variant"].isin(["published", "reading"])]["accuracy"]
    return {
        **{
            name: published[name]
            for name in ("claimed", "chance", "data_kind", "budget", "verdict")
        },
        "published": published["accuracy"],
        "strict": strict["accuracy"],
        "readings": [len(readings), readings.min(), readings.max()] if len(readings) > 1 else None,
    }


def line_of(row: Row, figures: Figures) -> str:
    def score(fraction: float) -> str:
        return "about " * (row.step > 1) + str(row.step * round(100 * fraction / row.step))

    published, verdict = score(figures["published"]), figures["verdict"]
    if figures["readings"]:
        count, lowest, highest = figures["readings"]
        published += f"; {score(lowest)} to {score(highest)} over {count} readings"
    cells = (
        row.label,
        f"{100 * figures['claimed']:.1f}",
        published,
        score(figures["strict"]),
        f"{100 * figures['chance']:.0f}",
        figures["data_kind"] + ", quick budget" * (figures["budget"] == "quick"),
        verdict if verdict == "not comparable" else f"**{verdict}**",
    )
    return f"| {' | '.join(cells)} |"


def with_table(readme: str, measured: dict[str, Figures]) -> str:
    """A row about a page that `ROWS` does not link to is kept, after the others."""
    before, header, rest = readme.partition(HEADER)
    if not header:
        sys.exit("README.md has no table of papers.")
    old, _, after = rest.partition("\n\n")
    pages = {_page(row.label) for row in ROWS.values()}
    lines = [line_of(row, measured[name]) for name, row in ROWS.items()]
    lines += [line for line in old.splitlines() if _page(line) not in pages]
    return before + header + "\n".join(lines) + "\n\n" + after


def stored() -> dict[str, Figures]:
    measured: dict[str, Figures] = json.loads(MEASURED.read_text(encoding="utf-8"))
    return measured


def _page(text: str) -> str:
    return text.partition("](")[2].partition(".md")[0]


def main(words: list[str]) -> None:
    names, settings = [w for w in words if "=" not in w], [w for w in words if "=" in w]
    if not set(names) <= {"all", *ROWS}:
        sys.exit(f"Name all, or some of these rows: {', '.join(ROWS)}.")
    for name in ROWS if "all" in names else names:
        overrides = ROWS[name].overrides
        summary = bcirun.run(*overrides.split(), "variant=published,strict", *settings)
        measured = stored() | {name: {"overrides": overrides} | figures_of(summary)}
        MEASURED.write_text(json.dumps(measured, indent=2) + "\n", encoding="utf-8")
    README.write_text(with_table(README.read_text(encoding="utf-8"), stored()), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
