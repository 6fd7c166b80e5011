import os
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from bcirun.core.errors import UserError
from bcirun.datasets.files.dataset import Files
from bcirun.datasets.moabb import Moabb
from bcirun.tasks.trials import Trials

pytestmark = pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")
EYES = ["eog-l", "eog-m", "eog-r"]


@pytest.fixture(autouse=True)
def untouched_home(tmp_path, monkeypatch):
    import moabb.datasets  # noqa: F401 - Matplotlib makes its cache on import

    (home := tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.delenv("MNE_DATA", raising=False)
    yield
    assert not list(home.iterdir())
    assert "MNE_DATA" not in os.environ


def test_bnci_001_2019_from_download_to_recording(server, tmp_path, monkeypatch, write_gdf):
    signal = np.random.default_rng(0).normal(0, 20, (6, 3000))
    signal[:, 100:200] = np.nan
    with zipfile.ZipFile(tmp_path / "P01.zip", "w") as archive:
        for run in (3, 10):
            path = tmp_path / f"P01 Run {run}.gdf"
            write_gdf(path, signal, ["C3", "Cz", "C4", *EYES], 256, [(512, 768), (1024, 925)])
            archive.write(path, path.name)
    monkeypatch.setattr("moabb.datasets.bnci.bnci_2019.BNCI_URL_001_2019", f"{server.url}/")
    dataset = Moabb(name="BNCI2019_001", data_dir=tmp_path / "data", subjects=[1])
    assert [one.address for one in dataset.missing()] == [f"{server.url}/P01.zip"]
    assert not dataset.data_dir.exists()
    with pytest.raises(UserError, match=r"(?s)HTTP 404.*dataset=simulated"):
        dataset.fetch(lambda *_: None)

    server.files["/P01.zip"] = (tmp_path / "P01.zip").read_bytes()
    dataset.fetch(lambda *_: None)
    server.files.clear()
    assert not dataset.missing()
    first, second = dataset.load("1")
    assert (first.session, first.run, second.run) == ("1", "3", "10")
    assert first.events == ((4.0, 3.0, "palmar_grasp"),)
    assert first.types == ("eeg",) * 3 + ("eog",) * 3
    np.testing.assert_allclose(first.signal, signal, atol=1e-3)

    list(dataset.files("1").values())[1].write_bytes(b"GDF 2.20")
    with pytest.raises(UserError, match=r"P01 Run 10\.gdf"):
        dataset.load("1")


def test_time_zero_is_the_cue_where_a_set_marks_the_start_of_the_trial(tmp_path, offline):
    signal = np.random.default_rng(0).normal(0, 10, (5000, 25))
    signal[1000 + 2 * 250, 7] = 900
    classes = np.array(["left hand", "right hand", "feet", "tongue"], dtype=object)
    run = {"X": signal, "fs": 250, "trial": [1001, 3001], "y": [2, 4], "classes": classes}
    run |= {"age": 30, "gender": "female", "artifacts": [0, 0]}
    dataset = Moabb(name="BNCI2014_001", data_dir=tmp_path, subjects=[1])
    for _ in ("first day", "second day"):
        path = dataset.missing()[0].destination
        path.parent.mkdir(parents=True, exist_ok=True)
        savemat(path, {"data": run})
    first, second = dataset.load("1")
    assert (first.session, second.session, first.events[0].label) == ("1", "2", "right_hand")
    assert first.pick(["C3"]).signal[0, round(first.events[0].onset * 250)] == pytest.approx(900)

    labels = {1500: "right_hand", 3500: "tongue"}
    lines = (f"{value},{labels.get(place, '')}" for place, value in enumerate(signal[:, 7]))
    (path := tmp_path / "marked_at_the_cue.csv").write_text("\n".join(["C3,label", *lines]))
    both = [first.pick(["C3"]), *Files(path=path, sfreq=250, unit="uV").load("1")]
    task = Trials(tmax=1).with_defaults(both, list(labels.values()), None)
    from_the_start, from_the_cue = (task.cut([one], None)[0].x for one in both)
    assert from_the_cue[0, 0, 0] == pytest.approx(900)
    np.testing.assert_allclose(from_the_start, from_the_cue, atol=1e-3)


@pytest.mark.parametrize(
    "folder", ["MNE-bnci-data/database/data-sets/001-2014", "NEMAR/nm000139/sourcedata"]
)
def test_files_of_an_earlier_moabb_and_of_its_mirror_are_reused(folder, tmp_path, offline):
    (tmp_path / folder).mkdir(parents=True)
    for name in ("A01T.mat", "A01E.mat"):
        (tmp_path / folder / name).write_text(name)
    dataset = Moabb(name="BNCI2014_001", data_dir=tmp_path, subjects=[1, 2])
    assert [missing.destination.name for missing in dataset.missing()] == ["A02T.mat"]
    assert [file.read_text() for file in dataset.files("1").values()] == ["A01T.mat", "A01E.mat"]
    assert (tmp_path / folder / "A01T.mat").exists()


def test_ofner_gives_executed_movement(tmp_path, write_gdf, offline):
    signal = np.random.default_rng(0).normal(0, 20, (96, 600))
    names = [f"eeg-{i}" for i in range(61)] + EYES + [f"sensor-{i}" for i in range(32)]
    options = {"imagined": False}
    dataset = Moabb(name="Ofner2017", data_dir=tmp_path, subjects=[1], runs=[10], options=options)
    for _ in range(10):
        write_gdf(dataset.missing()[0].destination, signal, names, 128, [(128, 1540)])
    (recording,) = dataset.load("1")
    assert recording.events == ((1.0, 3.0, "right_hand_close"),)
    np.testing.assert_allclose(recording.signal, signal[:64], atol=1e-3)


def test_physionet_needs_no_feet_runs_and_keeps_its_run_numbers(data_dir, offline):
    dataset = Moabb(name="PhysionetMI", data_dir=data_dir, subjects=[1])
    assert [one.run for one in dataset.load("1")] == ["4", "8", "12"]


@pytest.mark.parametrize(("name", "text"), [("cho217", "Cho2017"), ("BNCI2014_008", "p300")])
def test_a_wrong_name_is_explained(name, text, tmp_path):
    with pytest.raises(UserError, match=text):
        Moabb(name=name, data_dir=tmp_path).all_subjects()
