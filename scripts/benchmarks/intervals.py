"""How often an interval covers the truth, and a permutation test rejects a true null.

Usage: python scripts/benchmarks/intervals.py [WORKERS]
"""

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bcirun.commands.audit import run_audit
from bcirun.commands.run import run_sweep
from bcirun.config.expand import read_request
from bcirun.evaluation.cohort import load_windows, prepare_cohort
from bcirun.sweeps.evaluations import evaluation_of
from bcirun.sweeps.listener import Listener

N_SEEDS = 200
CHEAP = (
    "dataset=simulated",
    "dataset.n_subjects=1",
    "features=logvar",
    "model=lda",
    "preprocessing.causal=true",
    f"seed=range({N_SEEDS})",
)
EFFECT = "dataset.effect=0.04"
N_FRESH_RUNS = 25


def without_an_effect(settings: Sequence[str]) -> None:
    sweep = run_audit([*CHEAP, *settings, "dataset.effect=0"], [], Listener())
    rows = (sweep.audit or {})["rows"]
    given = [row for row in rows if row["check"] == "as_given"]
    covered = sum(row["ci_low"] <= 0.5 <= row["ci_high"] for row in given)
    print(f"Intervals that cover chance: {covered}")
    p_values = [row["p_value"] for row in rows if row["check"] == "by_run"]  # The last rung.
    print(f"Permutation p at most 0.05: {sum(p <= 0.05 for p in p_values)}", flush=True)


def with_an_effect(settings: Sequence[str]) -> None:
    """The truth is what the folds' own decoders score on 500 fresh trials of the same person."""
    overrides = [*CHEAP, *settings, EFFECT]
    sweep = run_sweep(overrides, [], Listener())
    request = read_request([*overrides, "cache.max_gb=0"])
    covered, truths = 0, []
    for job, (_, stored) in zip(request.jobs(), sweep.ended(), strict=True):
        cohort = prepare_cohort(evaluation_of(job), ("1",))
        longer = job.with_values({"dataset.n_runs": 3 + N_FRESH_RUNS})
        everything = load_windows(evaluation_of(longer), ("1",)).samples
        fresh = everything.take(everything.rows["run"].astype(int) > 3)
        samples = load_windows(cohort.evaluation, ("1",)).samples
        decoders = (
            cohort.evaluation.pipeline.fitted(samples.take(fold.train), cohort.evaluation.seed)
            for fold in cohort.folds(0)
        )
        truths.append(np.mean([one.score(fresh)[1].argmax(axis=1) == fresh.y for one in decoders]))
        summary = stored.scoring.summary
        covered += summary["ci_low"] <= truths[-1] <= summary["ci_high"]
    print(f"With {EFFECT}: true score {np.mean(truths):.3f}, intervals that cover it: {covered}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        common = [f"output_dir={Path(scratch)}", f"workers={sys.argv[1] if sys.argv[1:] else 1}"]
        without_an_effect(common)
        with_an_effect(common)
