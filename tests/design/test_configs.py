"""Every config builds, and every model keeps one contract."""

import pickle

import numpy as np
import pytest
from running import TINY, checked_jobs
from sklearn.base import clone, is_classifier

from bcirun.config import catalogue
from bcirun.config.expand import read_request
from bcirun.evaluation.cohort import prepare_cohort
from bcirun.sweeps.evaluations import check_configs, evaluation_of

NEEDS = {
    "files": ["dataset.path=."],
    "moabb": ["dataset.name=PhysionetMI"],
    "holdout": ["cv.test_runs=[1]"],
}
OPTIONS = [
    (group, name)
    for group in ("experiment", *catalogue.JOB_GROUPS)
    for name in catalogue.options(group)
]


@pytest.mark.parametrize(("group", "name"), OPTIONS)
def test_every_option_composes_builds_and_says_what_it_is(group, name):
    request = read_request(["dataset=simulated", f"{group}={name}", *NEEDS.get(name, [])])
    jobs = request.jobs()
    check_configs(jobs)
    assert all(name in (job.experiment, job.choices.get(group)) for job in jobs)
    assert catalogue.description(catalogue.find(group, name)).endswith(".")


@pytest.mark.parametrize("name", sorted(set(catalogue.options("model")) - {"ridge"}))
def test_every_classifier_keeps_the_estimator_contract(tmp_path, name, request):
    if name == "braindecode":
        request.getfixturevalue(name)
    (job,) = checked_jobs(tmp_path, *TINY, f"model={name}")
    estimator = job.build("model")
    features = {"signal": "raw", "covariances": "covariances"}.get(
        getattr(estimator, "takes", ""), "logvar"
    )
    (job,) = checked_jobs(
        tmp_path, *TINY, f"features={features}", "task.tmax=1", "dataset.events=[a,b,c]"
    )
    samples = prepare_cohort(evaluation_of(job), ("1",)).samples
    x, y = samples.x.astype(float), np.array(samples.classes)[samples.y]
    settings = {
        "random_state": 0,
        "epochs": 2,
        "n_neurons": 200,
        "sfreq": samples.sfreq,
        "ch_names": samples.names,
    }
    estimator.set_params(
        **{key: value for key, value in settings.items() if key in estimator.get_params()}
    )
    before, untouched = repr(estimator.get_params()), x.copy()

    assert is_classifier(estimator)
    assert estimator.fit(x, y) is estimator
    assert repr(estimator.get_params()) == before
    assert estimator.classes_.tolist() == ["a", "b", "c"]
    predicted = estimator.predict(x)
    assert np.array_equal(x, untouched)
    assert np.array_equal(clone(estimator).fit(x, y).predict(x), predicted)
    assert np.array_equal(pickle.loads(pickle.dumps(estimator)).predict(x), predicted)
    assert np.array_equal(estimator.predict(x[::-1][:5]), predicted[::-1][:5])
    if hasattr(estimator, "predict_proba"):
        scores = estimator.predict_proba(x)
        np.testing.assert_allclose(scores.sum(axis=1), 1, rtol=1e-5)
        assert np.array_equal(estimator.classes_[scores.argmax(axis=1)], predicted)
