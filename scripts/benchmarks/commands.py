"""Whole commands beside MOABB, and the start of the command line beside MLflow's import."""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from processes import BCI_RUN, HERE, Finished, run
from timing import Row, largest_difference

_EXPERIMENT = """# @package _global_
sweep:
  variants:
    csp: [features=csp, model=lda, "model.shrinkage={shrinkages}"]
    tangent: [features=tangent, model=logreg, "model.C={strengths}"]
"""


def rows(data_dir: Path) -> Iterator[Row]:
    work = "CSP with LDA, and tangent space, on EEGMMIDB: the whole command"
    yield _beside_moabb(data_dir, 1, work, "MOABB's WithinSessionEvaluation", 1, 3)
    yield _beside_moabb(
        data_dir, 10, "The same with 20 classifier settings", "MOABB, its cache on", 3, 10
    )
    peer = _best([sys.executable, "-c", "import mlflow"])
    for word in ("--help", "list"):
        yield Row(f"bci-run {word}", "import mlflow", _best([*BCI_RUN, word]), peer, 0, "", 4, 8)


def _best(words: list[str]) -> float:
    return min(run(words, HERE).cpu_seconds for _ in range(7))


def _beside_moabb(data_dir: Path, n: int, work: str, peer: str, must: float, goal: float) -> Row:
    """Cold: a new process and result folder. Making MLflow's empty database counts as compiling."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        first = _ours(folder, data_dir, n, "first")
        ours = _ours(folder, data_dir, n, "second")
        aucs = _our_aucs_and_folds(Path(ours.last_line), folder / "folds.json")
        theirs = run(
            [sys.executable, HERE / "moabb_peer.py", folder / "folds.json", n],
            folder,
            MNE_DATA=str(data_dir),
            MNE_DATASETS_EEGBCI_PATH=str(data_dir),
            MOABB_DOWNLOAD_PROVIDER="upstream",
            _MNE_FAKE_HOME_DIR=scratch,
        )
    their_aucs = json.loads(theirs.last_line)
    # Two of a fold's 20 pairs of trials, in one of five folds.
    difference = largest_difference(
        [aucs[key] for key in their_aucs], list(their_aucs.values()), 0.0201, work
    )
    agreement = f"{len(aucs)} AUCs on the same folds, within {difference:.2g}"
    note = "ours also writes its report and logs to MLflow"
    return Row(
        work,
        peer,
        ours.cpu_seconds,
        theirs.cpu_seconds,
        max(first.cpu_seconds - ours.cpu_seconds, 0),
        agreement,
        must,
        goal,
        note,
    )


def _ours(folder: Path, data_dir: Path, n: int, output: str) -> Finished:
    steps = range(1, n + 1)
    (folder / "experiment").mkdir(exist_ok=True)
    (folder / "experiment" / "peer.yaml").write_text(
        _EXPERIMENT.format(
            shrinkages=",".join(str(i / 20) for i in steps), strengths=",".join(map(str, steps))
        )
    )
    data = ["dataset=eegmmidb", f"dataset.subjects={list(range(1, 13))}", f"data_dir={data_dir}"]
    words = [*BCI_RUN, "--config-dir", ".", "experiment=peer", *data, f"output_dir={output}"]
    return run(words, folder, XDG_CACHE_HOME=str(folder / "user"))


def _our_aucs_and_folds(sweep: Path, folds_file: Path) -> dict[str, float]:
    summary = pd.read_csv(sweep / "summary.csv", dtype={"job": str})
    names = summary["variant"] + " " + (summary.groupby("variant").cumcount() + 1).astype(str)
    name_of = dict(zip(summary["job"], names, strict=True))
    results = pd.read_csv(sweep / "results.csv", dtype={"job": str})

    predictions = pd.read_parquet(
        sweep.parents[1] / "jobs" / summary["job"][0] / "predictions.parquet"
    )
    folds = {}
    for _, own in predictions.astype({"run": int}).sort_values(["run", "trial"]).groupby("subject"):
        folds["".join(map(str, (own["y_true"] == "right_fist").astype(int)))] = own["fold"].tolist()
    folds_file.write_text(json.dumps(folds))
    means = results.groupby(["job", "subject"])["roc_auc"].mean()
    return {f"{name_of[job]} {subject}": auc for (job, subject), auc in means.items()}
