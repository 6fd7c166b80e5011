"""No effect gives chance, and a planted one is found. The seeds are 0 to 4, always."""

import pytest
from running import done, excess_over_chance

from bcirun.config import catalogue

SEEDS = ("dataset=simulated", "seed=range(5)")
ONE = ("dataset.n_subjects=1",)
SMALL_ECOG = (
    "dataset.subjects=[1]",
    "dataset.electrodes=8",
    "dataset.sfreq=400",
    "dataset.n_runs=1",
    "features.n_lmp=null",
    "features.n_band=null",
)
# Fewer channels and models than the papers have, to keep the suite short.
CUTS = {
    "baselines": [*ONE, "model=lda,logreg,mdm"],
    "snn_bnci002": ["model=snn,logreg"],
    "snn_bnci002_channels": ["model=knn", "features.channel=C4"],
    "cnn_lstm_bnci001": [
        *ONE,
        "dataset.electrodes=8",
        "features.n_channels=4",
        "features.selector=chi2",
        "features.rank_with_xgboost=false",
        "model.epochs=3",
    ],
    "cnn_lstm_bnci001_folds": [
        *ONE,
        "dataset.electrodes=8",
        "features.n_channels=4",
        "features.n_points=200",
        "features.rank_with_xgboost=false",
        "model.epochs=3",
    ],
    "psd_lda": [
        *ONE,
        "dataset.sfreq=256",
        "task.problem=movement",
        "dataset.n_runs=2",
        "dataset.pause=2",
    ],
    "psd_lda_online": [
        *ONE,
        "dataset.sfreq=256",
        "task.problem=movement",
        "dataset.n_runs=2",
        "dataset.pause=2",
    ],
    "snn_ecog": [*SMALL_ECOG, "model=lif"],
    "snn_ecog_lag": [*SMALL_ECOG, "features.kinds=[hg1]", "features.epoch=2.0", "task.lag=0.4"],
    "snn_ecog_stack": [*SMALL_ECOG, "features.kinds=[lmp]", "features.epoch=1.0", "task.stack=26"],
    "snn_ecog_features": [*SMALL_ECOG, "features.n_features=5"],
    "neucube_adl": ["model.reservoir=true", "model.n_neurons=300"],
}
SEES = {
    "braindecode": ["features=raw", "task.tmax=1", "model.name=ShallowFBCSPNet", "model.epochs=10"],
    "mdm": ["features=covariances"],
    "eegnet": ["features=raw", "task.tmax=1", "model.epochs=30"],
    "shallow_convnet": ["features=raw", "task.tmax=1", "model.epochs=20"],
    "cnn_lstm": [
        "features=raw",
        "task.tmax=1",
        "preprocessing=none",
        "dataset.shift=60",
        "model.epochs=15",
        "model.batch_size=8",
    ],
    "neucube": [
        "features=raw",
        "task.tmax=1",
        "preprocessing=none",
        "dataset.shift=80",
        "model.n_neurons=300",
    ],
}


def by_method(jobs):
    groups = {}
    for job in jobs:
        groups.setdefault(str(job.config() | {"seed": 0}), []).append(job)
    return groups.values()


@pytest.mark.parametrize("experiment", catalogue.options("experiment"))
def test_with_no_effect_every_experiment_is_at_chance_when_strict(tmp_path, experiment):
    variant = [] if experiment == "baselines" else ["variant=strict"]
    jobs = done(
        tmp_path,
        f"experiment={experiment}",
        *SEEDS,
        "dataset.effect=0",
        "budget=quick",
        *variant,
        *CUTS[experiment],
    )
    for seeds in by_method(jobs):
        assert len(seeds) == 5
        assert not seeds[0].record["leaks"]
        assert excess_over_chance(seeds) < 3.5


@pytest.mark.parametrize("model", sorted(set(catalogue.options("model")) - {"ridge"}))
def test_every_model_but_dummy_finds_a_planted_effect(tmp_path, model, request):
    if model == "braindecode":
        request.getfixturevalue(model)
    jobs = done(
        tmp_path,
        *SEEDS,
        *ONE,
        "cv=holdout",
        "cv.test_runs=[3]",
        f"model={model}",
        *SEES.get(model, ["features=logvar", "features.scale=standard"]),
    )
    assert (excess_over_chance(jobs) > 3.5) == (model != "dummy")


def test_the_first_papers_six_models_find_a_planted_effect(tmp_path):
    jobs = done(tmp_path, "experiment=snn_bnci002", *SEEDS, "variant=strict", "budget=quick")
    excess = {
        seeds[0].config()["model"]["_target_"]: excess_over_chance(seeds)
        for seeds in by_method(jobs)
    }
    assert len(excess) == 6
    assert min(excess.values()) > 3.5, excess


def test_selecting_on_all_rows_lifts_noise_above_chance(tmp_path):
    jobs = done(
        tmp_path,
        "experiment=psd_lda",
        *SEEDS,
        "dataset.effect=0",
        "budget=quick",
        "variant=published",
        *CUTS["psd_lda"],
    )
    assert excess_over_chance(jobs) > 3.5
    assert "select_on_test" in jobs[0].record["leaks"]


def test_shuffled_folds_let_boosting_memorise_noise_and_purged_blocks_do_not(tmp_path):
    overrides = (
        "experiment=snn_ecog",
        *SEEDS,
        "dataset.effect=0",
        *SMALL_ECOG,
        "model=gradient_boosting",
        "model.max_iter=5",
        "model.learning_rate=0.5",
        "task.stack=1",
    )
    shuffled, blocked = (
        done(tmp_path, *overrides, f"variant={one}") for one in ("published", "strict")
    )
    assert min(job.scoring.summary["balanced_accuracy"] for job in shuffled) > 0.6
    assert excess_over_chance(blocked) < 3.5
