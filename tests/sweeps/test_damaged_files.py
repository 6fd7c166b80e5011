import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from pickle import UnpicklingError
from zipfile import ZipFile

import numba
import pytest
from running import TINY, Heard

from bcirun.commands.stored import past_sweeps, redraw
from bcirun.commands.sweep_folder import has_whole_write_up, write_up
from bcirun.core.errors import UserError
from bcirun.deploy import decoder_file
from bcirun.results.store import Store, Sweep
from bcirun.sweeps.failure import Failure
from bcirun.sweeps.tracking import backend

RELEASED = Path(__file__).parents[1] / "released"


def overwritten(data, start=None):
    start = len(data) // 2 if start is None else start
    return (data[:start] + b"\xff" * 64 + data[start + 64 :])[: len(data)]


DAMAGE_TO_JSON = (
    overwritten,
    lambda data: b"{}",
    lambda data: b"[1]",
    lambda data: b"",
    lambda data: b'{"format_version": 1, "status": "done"}',
)
DAMAGE = {
    "job.json": (*DAMAGE_TO_JSON, lambda data: data.replace(b'"n_folds": 5', b'"n_folds": 4')),
    "predictions.parquet": (
        lambda data: overwritten(data, data.index(b"index_columns")),
        overwritten,
    ),
    "notes.json": (overwritten,),
    "config.yaml": (overwritten,),
    "log.txt": (overwritten,),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_a_job_with_a_damaged_file_is_named_by_report_and_run_again(sweep_here, name):
    ((_, job),) = sweep_here(*TINY).ended()
    expected, path = job.predictions(), job.folder / name
    for damage in DAMAGE[name]:
        path.write_bytes(damage(path.read_bytes()))
        with pytest.raises(UserError, match=f"{job.id}.{name} is missing or damaged"):
            redraw([], [])
        heard = Heard()
        ((_, again),) = sweep_here(*TINY, listener=heard).ended()
        assert f"its {name} is damaged" in heard.text
        assert again.predictions().equals(expected)


def test_a_damaged_sweep_is_named_and_written_again_and_hides_no_other(sweep_here):
    sweep_here(*TINY, "name=earlier")
    folder = sweep_here(*TINY, "name=mine").folder
    path = folder / "sweep.json"
    for damage in (*DAMAGE_TO_JSON, lambda data: data.replace(b"simulated", b"original")):
        path.write_bytes(damage(path.read_bytes()))
        with pytest.raises(UserError, match=r"mine.sweep\.json is missing or damaged"):
            redraw([], [])
        assert [row["status"] for row in past_sweeps([])] == ["done", "damaged sweep.json"]
        sweep_here(*TINY, "name=mine")
        assert Sweep.read(folder).status == "done"


def test_a_table_that_was_changed_is_written_again(sweep_here, monkeypatch):
    monkeypatch.setattr("bcirun.commands.sweep.write_up", write_up)
    monkeypatch.setattr("bcirun.commands.sweep.has_whole_write_up", has_whole_write_up)
    monkeypatch.setattr(
        "bcirun.report.page.write_report", lambda sweeps, folder: (folder / "report.html").touch()
    )
    first = sweep_here(*TINY)
    assert sweep_here(*TINY).date == first.date
    whole = (first.folder / "summary.csv").read_bytes()
    (first.folder / "summary.csv").write_bytes(whole.replace(b"0.5", b"0.1"))
    assert (sweep_here(*TINY).folder / "summary.csv").read_bytes() == whole


def test_a_damaged_empty_database_in_the_users_cache_is_made_again(tmp_path, monkeypatch):
    def migrate(path, is_new):
        with closing(sqlite3.connect(path)) as database:
            database.execute("CREATE TABLE runs (id)")

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(backend, "_migrate", migrate)  # MLflow's own takes seconds.
    backend._create_database(tmp_path / "first.db")
    (empty,) = tmp_path.glob("cache/*/mlflow-*.db")
    empty.write_bytes(overwritten(empty.read_bytes(), 0))
    backend._create_database(tmp_path / "second.db")
    for path in (empty, tmp_path / "second.db"):
        assert path.read_bytes() == (tmp_path / "first.db").read_bytes()


def test_damaged_compiled_code_is_named(tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert numba.njit(cache=True)(double)(1) == 2
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(overwritten(index.read_bytes(), 0))
    with pytest.raises(UnpicklingError) as caught:
        numba.njit(cache=True)(double)(1)
    assert f"{tmp_path} is damaged" in Failure.of(caught.value).message


def test_damage_is_found_in_results_from_before_there_were_checksums(tmp_path):
    shutil.unpack_archive(RELEASED / "results" / "format-1.zip", tmp_path)
    folder = min(tmp_path.rglob("jobs/*/predictions.parquet")).parent
    store = Store(folder.parents[1])
    for name in ("job.json", "predictions.parquet", "notes.json", "config.yaml"):
        assert store.reread(folder.name).status == "done"
        whole = (folder / name).read_bytes()
        (folder / name).write_bytes(DAMAGE[name][0](whole))
        assert store.reread(folder.name).status is None
        (folder / name).write_bytes(whole)
    path = store.sweep_folders()[0] / "sweep.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"papers": None}))
    with pytest.raises(UserError, match=r"sweep\.json is missing or damaged"):
        Sweep.read(path.parent)


@pytest.mark.parametrize("wrong", [None, "text", [None], {"a": [1]}])
def test_a_wrong_value_in_a_decoders_header_names_the_file(tmp_path, wrong):
    with ZipFile(RELEASED / "decoders" / "format1_csp_lda.bci") as archive:
        header, parts = json.loads(archive.read("decoder.json")), archive.read("parts.skops")
    for key in header.keys() - {"classes", "window", "causal"}:  # These are for people to read.
        with ZipFile(tmp_path / "bad.bci", "w") as archive:
            archive.writestr("decoder.json", json.dumps(header | {key: wrong}))
            archive.writestr("parts.skops", parts)
        with pytest.raises(UserError, match=r"bad\.bci is damaged"):
            decoder_file.read(tmp_path / "bad.bci")
