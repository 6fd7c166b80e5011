"""Odd data and odd requests, when a new person or a new data set is tested."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from builders import samples_from
from running import cohort_of, done, jobs_of, refusal

import bcirun
from bcirun.commands.labels import new_sweep
from bcirun.core.errors import NothingToLearn, UserError, collecting_warnings
from bcirun.core.samples import with_columns
from bcirun.datasets.pair import Pair
from bcirun.datasets.simulated.dataset import Simulated
from bcirun.evaluation.calibration import Calibration
from bcirun.results.cautions import cautions
from bcirun.results.learning import learning_curves
from bcirun.results.reference import contrasts
from bcirun.results.view import read_results

SMALL = {"n_subjects": 2, "n_runs": 2, "n_trials": 6, "sfreq": 100}
DATA = ("dataset=simulated", *(f"dataset.{key}={value}" for key, value in SMALL.items()))
TWIN = tuple(f"test_{word}" for word in DATA)
QUICK = ("task.tmax=1", "features=logvar", "model=logreg")


def one_person(runs, **columns):
    number = np.unique(runs, return_inverse=True)[1]
    x, y = np.zeros((len(runs), 1)), np.arange(len(runs)) % 2
    return samples_from(x, y, run=runs, recording_id=1000 * number, **columns)


def results_of(folder, *overrides):
    done(folder, *overrides)
    return read_results([new_sweep(jobs_of(*overrides, f"output_dir={folder}"), "", "")])


def test_the_earliest_trials_are_found_by_their_time():
    samples = one_person(list("111122"), cue=[30, 20, 10, 0, 0, 10])
    (fold,) = Calibration(n_trials=2, others=False).folds(samples, 0, 0)
    assert fold.train.tolist() == [2, 3]


def test_rows_that_go_back_and_forth_between_runs_are_refused():
    with pytest.raises(UserError, match="sort them by session, run and time"):
        Calibration(n_trials=2, others=False).folds(one_person(list("11221122")), 0, 0)


@pytest.mark.parametrize(
    ("runs", "doubtful"), [(["r2", "r10"], False), (["post", "pre"], True), (["3", "1"], True)]
)
def test_run_names_that_do_not_tell_the_order_are_shown(runs, doubtful):
    with collecting_warnings() as notices:
        Calibration(n_trials=2, others=False).folds(one_person(np.repeat(runs, 2)), 0, 0)
    assert any("tests the last" in notice for notice in notices) == doubtful


def test_a_shuffle_leaves_every_class_among_the_calibration_trials():
    samples = one_person(np.repeat(["1", "2"], 20))
    protocol = Calibration(n_trials=2, others=False, permutations=30)
    folds = [protocol.folds(samples, 0, repeat)[0] for repeat in range(30)]
    assert {tuple(fold.relabelling.apply(samples).y[:2]) for fold in folds} == {(0, 1), (1, 0)}


def test_a_copy_of_the_person_is_not_among_the_others(tmp_path):
    cohort = cohort_of(tmp_path, *DATA, *TWIN, *QUICK, "cv=calibration", "cv.n_trials=0")
    subject = cohort.samples.rows["subject"]
    sides = [(set(subject[fold.train]), set(subject[fold.test])) for fold in cohort.folds(0)]
    assert sides == [({"train/2"}, {"test/1"}), ({"train/1"}, {"test/2"})]
    with pytest.raises(NothingToLearn):  # The copies are not to blame.
        Calibration(n_trials=0, others=False).folds(cohort.samples, 0, 0)


def test_no_trial_at_all_is_nothing_to_learn_traces_from():
    samples = one_person(np.repeat(["1", "2"], 8))
    rows = with_columns(samples.rows, label=0, target=np.ones((16, 1)))
    with pytest.raises(NothingToLearn, match="thumb"):
        Calibration(n_trials=0, others=False).folds(
            replace(samples, rows=rows, classes=(), trace_names=("thumb",)), 0, 0
        )


def test_a_search_asks_no_calibration_of_the_people_that_it_trains_on(tmp_path):
    keys = "dataset.n_runs=1", "test_dataset.sfreq=110", "cv=calibration", "cv.n_trials=4"
    done(tmp_path, *DATA, *TWIN, *QUICK, *keys, "tune.model.C=1,10")


def test_a_search_cannot_choose_how_to_fine_tune(tmp_path):
    keys = "features=raw", "model=eegnet", "tune.model.fine_tune_epochs=1,2"
    assert "no effect" in refusal(tmp_path, *DATA, *keys, "cv=calibration", "cv.n_trials=4")


@pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")
def test_a_network_that_was_edited_in_a_notebook_is_trained_again():
    from torch import nn

    from bcirun.models import TorchClassifier

    def network(n_times, n_outputs, last):
        return nn.Sequential(nn.Flatten(), nn.Linear(n_times, n_outputs), last())

    layers, x = [nn.Identity], np.random.default_rng(0).normal(size=(88, 3))
    module = partial(network, last=lambda: layers[-1]())
    model = TorchClassifier(module, epochs=1, fine_tune_epochs=1)
    places = {"subject": np.repeat([1, 2], 44), "run": np.tile(np.repeat([1, 2], 22), 2)}

    def scores():
        result = bcirun.evaluate(model, x, np.arange(88) % 2, cv="calibration", **places)
        return result.predictions["score_0"].to_numpy()

    before = scores()
    layers.append(nn.Sigmoid)
    assert not np.allclose(scores(), before)


@pytest.mark.parametrize(
    ("ours", "theirs", "called"),
    [
        (["l", "r"], ["r", "l"], {"l": "l", "r": "r"}),
        (["l", "r"], ["b", "a"], {"b": "l", "a": "r"}),
        (["l", "r"], ["a", "l"], {"l": "l", "a": "r"}),
        (["L", "R"], ["r", "l", "a"], {"l": "L", "r": "R"}),
        (["l", "r"], {"r": "a", "l": "b"}, {"b": "l", "a": "r"}),
        ({"x": "l", "y": "r"}, {"x": "r", "y": "l"}, {"r": "l", "l": "r"}),
        ({"x": "l", "y": "r"}, ["r", "l"], {"l": "l", "r": "r"}),
    ],
)
def test_classes_are_paired_by_name_and_else_by_order(ours, theirs, called):
    test = Simulated(**SMALL | {"n_runs": 1}, events=["l", "r", "a", "b"], classes=theirs)
    pair = Pair(train=replace(test, classes=ours, seed=1), test=test)
    with collecting_warnings():
        before, after = (data.load(who)[0].events for data, who in ((test, "1"), (pair, "test/1")))
    found = {old.label: new.label for old, new in zip(before, after, strict=True)}
    wanted = set(ours.values() if isinstance(ours, dict) else ours)
    assert {old: new for old, new in found.items() if new in wanted} == called


@pytest.mark.parametrize(("subjects", "told"), [([1], True), ([2], False)])
def test_people_who_are_in_both_data_sets_are_named(subjects, told):
    train = Simulated(**SMALL, subjects=[1], runs=[1])
    with collecting_warnings() as notices:
        Pair(train=train, test=replace(train, subjects=subjects, runs=[2])).load("train/1")
    assert any("no score for new people" in notice for notice in notices) == told


def test_an_eye_channel_of_one_data_set_is_an_eye_channel_of_both(tmp_path):
    cohort = cohort_of(tmp_path, *DATA, *TWIN, "features=raw", "test_dataset.eog=[Fp1]")
    assert cohort.samples.names == ("Fp2", "Fz", "C3", "Cz", "C4", "P3", "P4")


def test_nothing_trains_on_the_whole_of_test_dataset(tmp_path):
    from bcirun.commands.train import train
    from bcirun.sweeps.listener import Listener

    with pytest.raises(UserError, match="would mix test_dataset"):
        jobs_of(*DATA, *TWIN, "cv=kfold")
    with pytest.raises(UserError, match="learn from test_dataset"):
        train([*DATA, *TWIN, f"output_dir={tmp_path}"], tmp_path / "a.bci", [], Listener())


def test_an_experiment_that_calibrates_still_does_on_test_dataset(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "new.yaml").write_text(
        "# @package _global_\ndefaults: [{override /cv: calibration}]\n"
    )
    (job,) = jobs_of("experiment=new", *DATA, *TWIN, config_dirs=[tmp_path])
    assert job.choices["cv"] == "calibration"


def test_an_added_method_can_be_tuned():
    keys = "experiment=baselines", "dataset=simulated", "variant=mine", "add.model=svm"
    (job,) = jobs_of(*keys, "add.tune.model.C=1,10")
    assert job.config["tune"]["space"] == {"model.C": [1, 10]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("add.model=svm add.cv.n_splits=3", "same data and folds"),
        ("add.model=svm add.seed=1", "same data and folds"),
        ("add.model=svm add.dataset.runs=[1]", "same data and folds"),
        ("add.model=svm variant=mdm", "variant= lacks mine"),
        ("add.features=csp add.model=lda", "that very method"),
    ],
)
def test_an_added_method_that_cannot_be_compared_is_refused(keys, message):
    with pytest.raises(UserError, match=message):
        jobs_of("experiment=baselines", "dataset=simulated", *keys.split())


def test_the_reference_is_the_variant_and_a_person_counts_once(tmp_path):
    keys = "experiment=baselines", "variant=tangent,logreg", "cv.n_splits=2", "task.tmax=1"
    mine = "add.name=logreg", "add.features=logvar", "add.model=logreg"
    results = results_of(tmp_path, *DATA, *keys, *mine)
    (contrast,) = contrasts(results)
    assert (contrast.result.variant, len(contrast.differences)) == ("tangent", 2)
    for result in results:
        result.job.record["same_people"] = [["1", "2"]]
    assert contrasts(results)[0].differences == pytest.approx([contrast.differences.mean()])


def test_the_curves_of_two_sweeps_stay_apart_and_one_person_has_an_interval(tmp_path):
    keys = *DATA, *QUICK, "cv=calibration", "cv.n_trials=4,6"
    both = results_of(tmp_path, *keys, "cv.others=true,false")
    alone = results_of(tmp_path, *keys, "cv.others=false", "dataset.subjects=[1]")
    (curve,) = learning_curves(alone)
    np.testing.assert_allclose(curve.intervals().T, [result.interval for result in alone])
    assert list(cautions(both + alone)) == list(cautions(both)) != []


def test_a_recording_that_would_spoil_a_decoder_is_not_taken_in_silence(tmp_path, monkeypatch):
    from bcirun.commands.calibrate import calibrate
    from bcirun.commands.predict import Source
    from bcirun.deploy.calibration import calibrated
    from bcirun.deploy.trained import Channel, TrainedDecoder
    from bcirun.evaluation.engine import fit_pipeline

    keys = "task.tmax=1", "features=raw", "features.recenter=euclidean", "model=eegnet"
    cohort = cohort_of(tmp_path, *DATA, *keys, "model.epochs=1", "model.fine_tune_epochs=1")
    run = cohort.evaluation.source.load("2")[0]
    trained = TrainedDecoder(
        pipeline=fit_pipeline(cohort), task=cohort.windows.task, sfreq=100, step=1,
        channels=tuple(map(Channel, run.names, run.types)),
    )  # fmt: skip
    with pytest.raises(UserError, match="is flat"):
        calibrated(trained, [replace(run, signal=np.ones_like(run.signal))])
    lefts = tuple(event for event in run.events if event.label == "left")
    with pytest.warns(UserWarning, match="no trial of right"):
        calibrated(trained, [replace(run, events=lefts)])

    monkeypatch.setattr("bcirun.commands.calibrate.open_decoder", lambda *_: trained)
    heard = []
    source = Source(tmp_path, [], [*DATA, "dataset.subjects=[2]", "dataset.events=[a,b]"])
    calibrate(source, tmp_path / "own.bci", True, SimpleNamespace(notices=heard.extend))
    assert any("not fine-tuned" in notice for notice in heard)
