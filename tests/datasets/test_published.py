import io
import zipfile
from collections import Counter

import numpy as np
import pytest
from scipy.io import savemat

from bcirun.core.errors import UserError, collecting_warnings
from bcirun.datasets import bciiv4
from bcirun.datasets.bnci2015_002 import Bnci2015002
from bcirun.datasets.eegmmidb import Eegmmidb
from bcirun.datasets.files.dataset import Files
from bcirun.datasets.neucube_wrist import NeucubeWrist
from bcirun.datasets.pair import Pair

pytestmark = pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")


def test_bnci_002_has_its_trials_at_the_cue_and_needs_no_network(data_dir, offline):
    dataset = Bnci2015002(data_dir=data_dir)
    dataset.fetch(print)
    runs = dataset.load("1")
    assert [sum(event.label == "Open" for event in run.events) for run in runs] == [9, 8, 10]
    assert runs[0].types == ("eeg",) * 5 + ("eog",)
    assert runs[0].events[0].onset * 200 == pytest.approx(1026)
    assert {event.duration * run.sfreq for run in runs for event in run.events} == {1000}


@pytest.mark.parametrize("kind", [Bnci2015002, Eegmmidb, NeucubeWrist])
def test_absent_and_truncated_files_are_named(kind, data_dir, tmp_path, offline):
    dataset = kind(data_dir=tmp_path, subjects=[1])
    with pytest.raises(UserError, match=r"https://.*dataset=simulated"):
        dataset.load("1")
    originals = kind(data_dir=data_dir).files("1")
    for missing in dataset.missing():
        missing.destination.parent.mkdir(parents=True, exist_ok=True)
        whole = originals[missing.destination.name].read_bytes()
        missing.destination.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(UserError, match=f"{next(iter(originals))} cannot be read"):
        dataset.load("1")


def test_eegmmidb_is_the_same_through_files(data_dir, offline):
    named = Eegmmidb(data_dir=data_dir, runs=[4, 12]).load("2")
    own = Files(path=data_dir / "MNE-eegbci-data", runs=[4, 12]).load("2")
    for one, other, run in zip(named, own, ("4", "12"), strict=True):
        assert np.array_equal(one.signal, other.signal)
        assert one.names == other.names
        assert (one.subject, one.session, one.run) == ("2", "1", run)
        assert (other.subject, other.session, other.run) == ("2", "1", run)
        assert [event[:2] for event in one.events] == [event[:2] for event in other.events]
    counts = Counter(event.label for event in named[0].events)
    assert counts == {"rest": 15, "left_fist": 7, "right_fist": 8}


def test_eegmmidb_runs_follow_the_movement_and_classes_follow_the_runs(tmp_path):
    executed = Eegmmidb(data_dir=tmp_path, subjects=[1], movement="executed")
    assert [one.destination.stem[-2:] for one in executed.missing()] == ["03", "07", "11"]
    assert Eegmmidb(data_dir=tmp_path, runs=[6]).default_classes() == ["both_fists", "both_feet"]


def test_neucube_trials_are_in_number_order(data_dir):
    (recording,) = NeucubeWrist(data_dir=data_dir).load("1")
    start = round(recording.events[9].onset * 128)
    tenth = np.loadtxt(data_dir / "neucube-wrist" / "sam10_eeg.csv", delimiter=",")
    assert np.array_equal(recording.signal[:, start : start + 128], tenth.T)
    assert "".join(event.label for event in recording.events) == "1" * 20 + "2" * 20 + "3" * 20
    assert not recording.timed


def test_bciiv4_is_downloaded_and_read_from_its_archive(server, tmp_path, monkeypatch):
    ecog = np.arange(400 * 48, dtype=np.int16).reshape(400, 48)
    glove = np.linspace(0, 1, 2000).reshape(400, 5)
    members = {
        "sub2_comp": {"train_data": ecog, "train_dg": glove, "test_data": ecog[:200]},
        "sub2_testlabels": {"test_dg": glove[:200]},
    }
    with zipfile.ZipFile(body := io.BytesIO(), "w") as archive:
        for name, variables in members.items():
            savemat(file := io.BytesIO(), variables)
            archive.writestr(f"set/{name}.mat", file.getvalue())
    server.files["/set.zip"] = body.getvalue()
    monkeypatch.setattr(bciiv4, "ADDRESS", f"{server.url}/set.zip")
    dataset = bciiv4.Bciiv4(data_dir=tmp_path, drop_bad_channels=True)
    assert len(dataset.missing()) == 1
    dataset.fetch(lambda *_: None)
    train, test = dataset.load("2")
    assert np.array_equal(train.signal.T, np.c_[np.delete(ecog, [20, 37], axis=1), glove])
    assert (test.run, test.duration, test.names[-5], test.types[-5]) == (
        "test",
        0.2,
        "thumb",
        "trace",
    )


def test_bciiv4_refuses_a_glove_of_another_length(tmp_path):
    (tmp_path / "bciiv4").mkdir()
    path, dataset = tmp_path / "bciiv4" / "sub1_comp.mat", bciiv4.Bciiv4(data_dir=tmp_path)
    savemat(path, {"train_data": np.ones((400, 62)), "train_dg": np.ones((400, 5))})
    assert [one.run for one in dataset.load("1")] == ["train"]
    savemat(path, {"train_data": np.ones((400, 62)), "train_dg": np.ones((10, 5))})
    with pytest.raises(UserError, match="400 samples, but the glove has 10"):
        dataset.load("1")


def test_imagined_and_executed_runs_are_of_the_same_people(data_dir):
    imagined = Eegmmidb(data_dir=data_dir, subjects=[1, 2])
    executed = Eegmmidb(data_dir=data_dir, subjects=[2, 3], movement="executed")
    with collecting_warnings() as notices:
        Pair(train=imagined, test=executed).load("test/2")
    assert any("both hold the subjects 2," in notice for notice in notices)
