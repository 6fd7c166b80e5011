"""Whether the spiking models fire, tie or favour one class, on each fold's training rows.

No test row is predicted, so settings can be chosen by this table. It takes the usual overrides:

    python scripts/benchmarks/firing.py experiment=snn_bnci002 model=snn seed=0,1,2,3,4
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bcirun.config.expand import read_request
from bcirun.config.job import Job
from bcirun.core.errors import Notice
from bcirun.core.pipeline import fit_model
from bcirun.evaluation.cohort import prepare_cohort
from bcirun.evaluation.engine import prepare_fold
from bcirun.results.text_table import as_text
from bcirun.sweeps.evaluations import evaluation_of


def measure_fits(job: Job) -> Iterator[dict[str, float]]:
    evaluation = evaluation_of(job)
    for subjects in evaluation.cohorts:
        cohort = prepare_cohort(evaluation, subjects)
        for repeat in range(evaluation.protocol.total_repeats):
            for fold in cohort.folds(repeat):
                prepared = prepare_fold(cohort, fold)
                train = prepared.data.train
                model = fit_model(prepared.model, train, prepared.seed)
                statistics, predicted = model.fold_statistics(train), model.scores(train).argmax(1)
                yield {
                    **{f"rate, {name}": rate for name, rate in statistics["firing_rate"].items()},
                    **{f"{what} tied": share for what, share in statistics.get("tied", {}).items()},
                    "commonest prediction": np.bincount(predicted).max() / len(predicted),
                    "accuracy": float(np.mean(predicted == train.y)),
                }


def main() -> None:
    warnings.simplefilter("ignore", Notice)
    fits = defaultdict(list)
    for job in read_request(sys.argv[1:]).jobs():
        fits[job.title] += measure_fits(job)
    for title, own in fits.items():
        columns = {name: [fit[name] for fit in own] for name in own[0]}
        rows = [
            {"": name, "lowest": f"{min(values):.3f}", "highest": f"{max(values):.3f}"}
            for name, values in columns.items()
        ]
        print(f"\n{title}: {len(own)} fits", *as_text(rows), sep="\n")


if __name__ == "__main__":
    main()
