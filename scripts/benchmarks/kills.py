"""Kill a sweep at 20 random moments, run it to its end, and compare with an unbroken one.

Usage: python scripts/benchmarks/kills.py
"""

import random
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pandas as pd
from processes import BCI_RUN, run

SWEEP = (
    *BCI_RUN,
    "dataset=simulated",
    "dataset.effect=0.2",
    "features=csp",
    "model=rf,lda,snn",
    "seed=range(8)",
)
N_KILLS = 20


def predictions(folder: Path) -> dict[str, pd.DataFrame]:
    return {path.parent.name: pd.read_parquet(path) for path in folder.glob("jobs/*/*.parquet")}


def check(folder: Path, expected: dict[str, pd.DataFrame]) -> None:
    found = predictions(folder)
    if found.keys() != expected.keys() or not all(
        found[job].equals(expected[job]) for job in found
    ):
        raise SystemExit(f"The predictions in {folder} differ from the unbroken sweep's.")
    with closing(sqlite3.connect(folder / "mlflow.db")) as database:
        statuses = [status for (status,) in database.execute("SELECT status FROM runs")]
    if statuses != ["FINISHED"] * (1 + len(expected)):
        raise SystemExit(f"MLflow should hold each job once, finished, and holds {statuses}.")


def main(folder: Path) -> None:
    seconds = run([*SWEEP, "output_dir=unbroken"], folder).seconds
    expected, rng = predictions(folder / "unbroken"), random.Random(0)
    kills = sweeps = 0
    while kills < N_KILLS:  # A sweep that ends before its kill is checked, and another begins.
        words = [*SWEEP, f"output_dir={sweeps}", f"workers={rng.choice((1, 2))}"]
        try:
            subprocess.run(
                words,
                cwd=folder,
                capture_output=True,
                check=True,
                timeout=rng.uniform(1, seconds / 2),
            )
        except subprocess.TimeoutExpired:  # It has been sent SIGKILL.
            kills += 1
        else:
            check(folder / str(sweeps), expected)
            sweeps += 1
    run([*SWEEP, f"output_dir={sweeps}"], folder)
    check(folder / str(sweeps), expected)
    print(
        f"{kills} kills over {sweeps + 1} sweeps of {len(expected)} jobs: "
        "the same predictions, and each job once in MLflow."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
