from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from running import TINY, Heard, cohort_of, done, evaluation_from, read_csv

from bcirun.auditing.check import controls, rungs
from bcirun.auditing.check_run import Evidence
from bcirun.auditing.fixed_classifier import balanced_accuracies
from bcirun.auditing.use import evaluate_now
from bcirun.commands.audit import run_audit
from bcirun.errors import UserError
from bcirun.preprocessing.bandpass import BandPass

COLUMNS = (
    "job parent_job check status reason balanced_accuracy ci_low ci_high chance p_value flagged"
    " used conclusion"
)
CHEAP = (*TINY, "dataset.n_trials=20", "audit.permutations=19")


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("bcirun.report.page.write_report", lambda sweeps, folder: None)


def audit(folder, *overrides):
    sweep = run_audit([*overrides, f"output_dir={folder}"], [], Heard())
    assert sweep.status == "done"
    return sweep, {row["check"]: row for row in read_csv(sweep.folder / "audit.csv")}


def flagged(rows):
    return {check for check, row in rows.items() if row["flagged"] == "true"}


@pytest.mark.parametrize(
    ("confound", "control"),
    [("eog", "eog_only"), ("offset", "offset_only"), ("time", "time_only"), ("pre_cue", "pre_cue")],
)
def test_a_planted_confound_is_flagged_by_its_control(tmp_path, confound, control):
    planted = ("dataset.effect=0", f"dataset.confound={confound}", "audit.permutations=2")
    assert control in flagged(audit(tmp_path, *CHEAP, *planted)[1])


def test_a_real_effect_raises_no_flag_beats_every_permutation_and_is_traced_to_its_source(tmp_path):
    sweep, rows = audit(tmp_path, *CHEAP)
    assert list(rows["as_given"]) == COLUMNS.split()
    assert not flagged(rows)
    assert rows["as_given"]["conclusion"] == "stands"
    assert float(rows["causal"]["p_value"]) == 1 / 20
    assert "p cannot be below 0.050" in rows["causal"]["reason"]
    by_subject = {row["check"]: row for row in read_csv(sweep.folder / "audit_subjects.csv")}
    assert list(by_subject["causal"]) == [
        "job",
        "parent_job",
        "check",
        "subject",
        "balanced_accuracy",
        "p_value",
    ]
    assert float(by_subject["causal"]["p_value"]) == 1 / 20
    assert float(rows["permuted"]["balanced_accuracy"]) == pytest.approx(0.5, abs=0.06)
    (sources,) = sweep.audit["sources"]
    assert set(np.array(sources["channels"])[np.argsort(sources["by_channel"])[-2:]]) == {
        "C3",
        "C4",
    }
    assert set(np.array(sources["bands"])[np.argsort(sources["by_band"])[-2:]]) == {
        "8-13 Hz",
        "13-30 Hz",
    }


def test_the_ladder_closes_one_leak_at_a_time(tmp_path):
    leaky = (
        "task.window=1",
        "cv=shuffle_rows",
        "cv.fit_on=all",
        "cv.select_on=all",
        "preprocessing.eog=true",
        "preprocessing.reject=20",
        "features=psd",
        "features.n_features=30",
        "dataset.effect=0",
    )
    sweep, rows = audit(tmp_path, *CHEAP, *leaky, "audit.permutations=2")
    ladder = [
        "as_given",
        "by_trial",
        "by_run",
        "fit_inside",
        "select_inside",
        "brain_only",
        "causal",
    ]
    assert [check for check in rows if rows[check]["status"] == "done"][:7] == ladder
    assert rows["as_given"]["conclusion"] == "leaks"
    jobs = [sweep.store.job(rows[rung]["job"]) for rung in ladder]
    assert [len(job.record["leaks"]) for job in jobs] == [4, 2, 2, 1, 0, 0, 0]
    assert jobs[2].config()["cv"]["by"] == "run"
    assert [job.config()["preprocessing"]["eog"] for job in jobs[4:]] == [True, False, False]
    assert (
        float(rows["fit_inside"]["balanced_accuracy"])
        > float(rows["select_inside"]["balanced_accuracy"]) + 0.08
    )


def test_a_control_that_cannot_run_says_why(tmp_path):
    _, rows = audit(
        tmp_path,
        *CHEAP,
        "dataset.pause=0",
        "dataset.electrodes=4",
        "dataset.eye_electrodes=[]",
        "audit.permutations=2",
    )
    assert (rows["pre_cue"]["status"], rows["eog_only"]["status"]) == ("skipped", "skipped")
    assert "before the next cue" in rows["pre_cue"]["reason"]
    assert "no EOG channel" in rows["eog_only"]["reason"]


def test_a_control_whose_job_fails_is_no_pass(tmp_path, monkeypatch):
    def crash(step, samples):
        raise MemoryError

    monkeypatch.setattr("bcirun.auditing.controls.mains_only.LineAmplitude.transform", crash)
    overrides = [*CHEAP, "audit.permutations=1", "executor=in_process", f"output_dir={tmp_path}"]
    as_given = run_audit(overrides, [], Heard()).audit["rows"][0]
    assert as_given["conclusion"] == "unclear"
    assert "The control mains_only failed" in as_given["explanation"]


def test_filters_that_only_tuning_chooses_count_too(tmp_path):
    no_eyes = ("dataset.electrodes=[C3,Cz,C4]", "dataset.eye_electrodes=[]")
    _, rows = audit(
        tmp_path, *CHEAP, *no_eyes, "tune.preprocessing.low=0.5,1", "audit.permutations=1"
    )
    assert rows["as_given"]["conclusion"] == "unclear"
    tuned = evaluation_from(tmp_path, *TINY, "preprocessing=none", "tune.preprocessing.low=4,8")
    assert rungs()["causal"].apply(tuned).preprocessing.causal


def test_a_filter_that_cannot_be_made_causal_is_named(tmp_path):
    zero_phase = {"steps": [BandPass(8, 30, "butterworth", 4, False)]}
    evaluation = replace(evaluation_from(tmp_path, *TINY), preprocessing=zero_phase)
    evidence = Evidence({}, {"as_given": evaluate_now(evaluation)})
    assert "looks ahead" in rungs()["causal"].caveat(evidence)


def test_the_channels_of_every_subject_count(tmp_path):
    def evaluation_with(*channels_by_subject):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        for number, names in enumerate(channels_by_subject):
            x = np.random.default_rng(number).normal(0, 10, (20, len(names), 64))
            np.savez(folder / f"s{number}.npz", X=x, y=np.arange(20) % 2, ch_names=names, sfreq=64)
        return evaluation_from(
            folder / "out", "dataset=files", f"dataset.path={folder}", "dataset.unit=uV",
            "dataset.pattern='s{subject}.npz'", "preprocessing=none", "preprocessing.eog=true",
        )  # fmt: skip

    with_eog = evaluation_with(["C3", "C4"], ["C3", "C4", "EOG"])
    assert not rungs()["brain_only"].apply(with_eog).preprocessing.eog
    half_blind = evaluation_with(["C3", "F7", "F8"], ["C3", "Fpz"])
    assert "A glance to the side hardly shows" in controls()["eog_only"].note(half_blind)
    with pytest.raises(UserError, match="Every electrode is next to the eyes"):
        controls()["eyes_removed"].apply(evaluation_with(["C3", "F7", "F8"], ["F7", "F8"]))


def test_the_quick_permutation_scores_are_those_of_the_ordinary_job(tmp_path):
    overrides = (
        *TINY,
        "features=control",
        "model=nearest_mean",
        "dataset.effect=0.1",
        "cv.n_repeats=2",
    )
    cohort = cohort_of(tmp_path, *overrides)
    samples = cohort.samples
    quick = balanced_accuracies(samples, [cohort.folds(0), cohort.folds(1)], samples.y[None])
    assert quick.item() == pytest.approx(
        done(tmp_path, *overrides)[0].scoring.summary["balanced_accuracy"]
    )


def test_the_eyes_give_away_the_first_papers_classes(tmp_path, data_dir):
    _, rows = audit(
        tmp_path,
        "experiment=snn_bnci002",
        "model=logreg",
        "variant=published",
        f"data_dir={data_dir}",
        "audit.permutations=5",
    )
    assert "eog_only" in flagged(rows)
    assert float(rows["eog_only"]["balanced_accuracy"]) > 0.75


def test_channel_means_give_away_the_wrist_samples_classes(tmp_path, data_dir):
    _, rows = audit(
        tmp_path,
        "experiment=neucube_adl",
        "model.reservoir=false",
        "variant=strict",
        "budget=quick",
        f"data_dir={data_dir}",
        "audit.permutations=2",
    )
    assert "offset_only" in flagged(rows)
    assert 0.85 < float(rows["offset_only"]["balanced_accuracy"]) < 0.95
    assert "order is unknown" in rows["time_only"]["reason"]
    assert rows["as_given"]["conclusion"] != "stands"


def test_a_motor_potential_in_ecog_is_no_offset(tmp_path):
    ecog = ("dataset.signal=ecog", "dataset.sfreq=400", "dataset.n_runs=2", "preprocessing=none")
    slow = ("features=raw", "features.decimate=200", "audit.permutations=3")
    _, rows = audit(tmp_path, *CHEAP, *ecog, *slow)
    assert rows["offset_only"]["flagged"] == "false"
    assert rows["eog_only"]["reason"] == rows["muscle_only"]["reason"] == "It is for scalp EEG."
    assert rows["as_given"]["conclusion"] == "stands"


def test_the_pause_between_bare_markers_is_found_from_the_window(tmp_path):
    rng = np.random.default_rng(0)
    markers = np.zeros(8500, int)
    markers[400::400][:20] = rng.permutation(np.tile([1, 2], 10))
    table = pd.DataFrame(rng.normal(0, 10, (8500, 2)), columns=["C3", "C4"]).assign(marker=markers)
    table.to_csv(tmp_path / "run.csv", index=False)
    _, rows = audit(
        tmp_path, "dataset=files", f"dataset.path={tmp_path / 'run.csv'}", "dataset.sfreq=100",
        "dataset.unit=uV", "task.tmax=2", "features=logvar", "model=lda", "audit.permutations=1",
    )  # fmt: skip
    assert (rows["pre_cue"]["status"], rows["by_time"]["status"]) == ("done", "done")


def test_a_slow_decoder_of_eegmmidb_is_an_eye_tracker(tmp_path, data_dir):
    """The figures are the means of people 2, 3 and 7 in the data's SOURCE.md."""
    sweep, rows = audit(
        tmp_path, "dataset=eegmmidb", f"data_dir={data_dir}", "dataset.subjects=[2,3,7]",
        "cv=leave_run_out", "preprocessing.low=0.3", "preprocessing.high=3", "features=raw",
        "features.decimate=32", "model=lda", "audit.permutations=1",
    )  # fmt: skip
    assert float(rows["eog_only"]["balanced_accuracy"]) == pytest.approx(0.919, abs=0.06)
    assert float(rows["eyes_removed"]["balanced_accuracy"]) == pytest.approx(0.488, abs=0.1)
    assert (rows["eog_only"]["used"], rows["as_given"]["conclusion"]) == ("true", "confounded")
    eyes = [row for row in sweep.audit["subjects"] if row["check"] == "eog_only"]
    assert [row["p_value"] for row in eyes] == [0.001] * 3
