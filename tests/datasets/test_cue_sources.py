"""Triggers, marker files and tables of labels, with the habits that they have in labs."""

import mne
import numpy as np
import pandas as pd
import pytest
from file_writers import (
    NAMES,
    RATE,
    assert_gives_the_trials,
    experiment,
    structs,
    write_brainvision,
    write_csv,
    write_eeglab,
    write_experiment,
)

from bcirun.core.errors import Notice, UserError
from bcirun.datasets.files.dataset import Files

pytestmark = pytest.mark.filterwarnings("ignore")

TRUTH = experiment()
WORDS = np.array(["", "left", "right"])[TRUTH.codes]


def epochs(**options):
    events = np.c_[TRUTH.cues, 0 * TRUTH.cues, TRUTH.codes]
    info = mne.create_info(list(NAMES), RATE, "eeg")
    return mne.EpochsArray(TRUTH.trials(50) / 1e6, info, events, -0.2, verbose="error", **options)


def test_a_key_press_during_a_cue_does_not_repeat_the_cue(tmp_path):
    status = TRUTH.pulses(width=150)
    status[TRUTH.cues[::2, None] + np.arange(80, 100)] += 256
    assert_gives_the_trials(TRUTH, write_experiment(tmp_path / "a.bdf", TRUTH, Status=status))


def test_a_code_left_on_from_the_run_before_is_no_cue(tmp_path):
    status = TRUTH.pulses(width=3)
    status[:200] = 2
    assert_gives_the_trials(TRUTH, write_experiment(tmp_path / "a.bdf", TRUTH, Status=status))


def test_a_trigger_that_keeps_each_code_until_the_next(tmp_path):
    status = np.zeros_like(TRUTH.pulses())
    for cue, code in zip(TRUTH.cues, TRUTH.codes, strict=True):
        status[cue - 40 :], status[cue - 20 :], status[cue:] = 9, 8, code
    assert_gives_the_trials(TRUTH, write_experiment(tmp_path / "a.bdf", TRUTH, Status=status))


def test_a_response_with_the_code_of_a_stimulus_is_no_cue(tmp_path):
    path = write_brainvision(tmp_path / "a.vhdr", TRUTH.x, NAMES, RATE, TRUTH.notes())
    markers = path.with_suffix(".vmrk")
    presses = "".join(
        f"Mk{20 + k}=Response,1,{cue + 100},1,0\n" for k, cue in enumerate(TRUTH.cues)
    )
    markers.write_text(markers.read_text("utf-8").replace("Comment", "Stimulus") + presses, "utf-8")
    (recording,) = assert_gives_the_trials(TRUTH, path)
    assert [event.label for event in recording.events].count("Response/1") == 12


@pytest.mark.parametrize("name", ["a.set", "a.mat"])
def test_eeglab_events_whose_types_are_numbers(name, tmp_path):
    events = structs(type=TRUTH.codes.astype(float), latency=TRUTH.cues + 1.0)
    assert_gives_the_trials(TRUTH, write_eeglab(tmp_path / name, TRUTH.x, NAMES, RATE, events))


def test_the_class_in_another_field_of_eeglab_events(tmp_path):
    events = structs(type=["cue"] * 12, hand=WORDS.tolist(), latency=TRUTH.cues + 1.0)
    path = write_eeglab(tmp_path / "a.set", TRUTH.x, NAMES, RATE, events)
    assert_gives_the_trials(TRUTH, path, ("left", "right"), events="hand")


@pytest.mark.parametrize("columns", [["trial", "label"], ["label", "trial"]])
def test_a_list_of_labels_that_was_sorted_by_class(columns, tmp_path):
    write_experiment(tmp_path / "a.edf", TRUTH, [(cue / RATE, "cue") for cue in TRUTH.cues])
    labels = pd.DataFrame({"trial": np.arange(1, 13), "label": WORDS}).sort_values("label")
    write_csv(tmp_path / "a_events.csv", labels[columns])
    assert_gives_the_trials(TRUTH, tmp_path, ("left", "right"))


def test_onsets_with_a_unit_after_the_labels(tmp_path):
    write_experiment(tmp_path / "a.edf", TRUTH, [(cue / RATE - 1, "cross") for cue in TRUTH.cues])
    events = pd.DataFrame({"label": WORDS, "onset (ms)": TRUTH.cues * 1000 // RATE})
    write_csv(tmp_path / "a_events.csv", events)
    assert_gives_the_trials(TRUTH, tmp_path, ("left", "right"))


def test_an_events_table_does_not_move_the_cues_of_ready_cut_trials(tmp_path):
    epochs().save(tmp_path / "a-epo.fif", verbose="error")
    events = pd.DataFrame({"onset": TRUTH.cues / RATE, "label": WORDS})
    write_csv(tmp_path / "a-epo_events.csv", events)
    assert_gives_the_trials(TRUTH, tmp_path, ("left", "right"))
    write_csv(tmp_path / "a-epo_events.csv", events[1:])
    with pytest.warns(Notice, match="11 rows for 12 ready-cut trials"):
        assert_gives_the_trials(TRUTH, tmp_path)


def test_the_metadata_of_epochs_names_their_subjects_and_runs(tmp_path):
    metadata = pd.DataFrame({"subject": np.repeat(["ann", "bo"], 6), "run": [1, 2] * 6})
    epochs(metadata=metadata.assign(hand=WORDS)).save(tmp_path / "a-epo.fif", verbose="error")
    dataset = Files(path=tmp_path, events="hand", runs=[2])
    assert dataset.all_subjects() == ["ann", "bo"]
    (recording,) = dataset.load("bo")
    assert [event.label for event in recording.events] == WORDS[7::2].tolist()
    np.testing.assert_allclose(recording.signal[:, :300], TRUTH.trials(50)[7], atol=1e-3)


def test_classes_that_differ_from_their_labels_only_in_unicode_form(tmp_path):
    stored = {1: "o\u0308ffnen", 2: "ferme\u0301"}
    notes = TRUTH.notes(stored)[:6] + TRUTH.notes(stored | {1: "\u00f6ffnen"})[6:]
    path = write_experiment(tmp_path / "a.edf", TRUTH, notes)
    assert_gives_the_trials(TRUTH, path, ("\u00f6ffnen", "ferm\u00e9"))


def test_a_class_that_is_called_bad_is_refused_and_not_dropped(tmp_path):
    path = write_experiment(tmp_path / "a.edf", TRUTH, TRUTH.notes({1: "good", 2: "bad"}))
    with pytest.raises(UserError, match="starts with `bad` marks a span"):
        assert_gives_the_trials(TRUTH, path, ("good", "bad"))


@pytest.mark.parametrize(("name", "field"), [("a.mat", None), ("a.set", "type")])
def test_eeglab_events_keep_their_durations(name, field, tmp_path, load):
    events = structs(type=["left", "bad_eye"], latency=[251.0, 1001.0], duration=[500.0, 750.0])
    recording = load(write_eeglab(tmp_path / name, TRUTH.x, NAMES, RATE, events), events=field)
    assert set(recording.events) == {(1, 2, "left"), (4, 3, "bad_eye")}


def test_other_columns_of_labels_are_no_precomputed_features(tmp_path, load):
    names = ("y", "state", "task", "TrialType", "ClassLabel", "SubjectID", "y_true")
    table = TRUTH.table(marker=TRUTH.pulses(), **dict.fromkeys(names, TRUTH.pulses(RATE)))
    recording = load(write_csv(tmp_path / "a.csv", table), events="marker", precomputed=True)
    assert recording.names == NAMES
