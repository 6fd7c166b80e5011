"""The first paper's network on its own recording. Only training rows are predicted."""

import numpy as np
import pytest
from running import cohort_of

from bcirun.core.pipeline import fit_model
from bcirun.evaluation.engine import prepare_fold


@pytest.mark.parametrize("variant", ["published", "strict"])
def test_the_network_fires_seldom_ties_and_uses_both_classes(variant, tmp_path, data_dir):
    overrides = ("experiment=snn_bnci002", "model=snn", f"variant={variant}")
    cohort = cohort_of(tmp_path, *overrides, f"data_dir={data_dir}")
    prepared = prepare_fold(cohort, cohort.folds(0)[0])
    train = prepared.data.train
    model = fit_model(prepared.model, train, prepared.seed)
    statistics = model.fold_statistics(train)
    assert all(0.02 < rate < 0.8 for rate in statistics["firing_rate"].values())
    assert statistics["tied"]["rows"] < 0.15
    assert 0.2 < np.mean(model.scores(train).argmax(axis=1)) < 0.8
