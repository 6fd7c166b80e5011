import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from own_methods import calls
from running import TINY, all_predictions, assert_same_predictions, checked_jobs, done
from user_project import score, write_files

from bcirun.core.errors import Notice, notify
from bcirun.sweeps import blobs
from bcirun.sweeps.cache import DiskCache, open_cache
from bcirun.sweeps.evaluations import JobCache


def test_shared_work_is_done_once_and_fitted_steps_once_a_fold(tmp_path, mine):
    done(
        tmp_path,
        *TINY,
        "features=centred",
        "model=lda,knn,logreg",
        "cv=kfold,leave_run_out",
        config_dirs=[mine],
    )
    assert (calls(mine, "fixed"), calls(mine, "fitted")) == (1, 5 + 3)


def test_editing_a_module_that_the_users_step_imports_gives_a_new_job_and_no_stale_hit(
    tmp_path, mine
):
    (before,) = done(tmp_path, *TINY, "features=centred", config_dirs=[mine])
    (mine / "my_constants.py").write_text("POWER = 4\n")
    (after,) = done(tmp_path, *TINY, "features=centred", config_dirs=[mine])
    (fresh,) = done(tmp_path / "fresh", *TINY, "features=centred", config_dirs=[mine])
    assert before.id != after.id == fresh.id
    assert after.predictions().equals(fresh.predictions())
    assert not after.predictions().equals(before.predictions())


@pytest.mark.parametrize(
    "axis",
    [
        "preprocessing.order=2,4",
        "features.n_components=2,4",
        "task.tmax=1,2",
        "dataset.effect=0,0.1",
        "seed=0,1",
        "cv.fit_on=train,all",
    ],
)
def test_jobs_that_differ_in_one_setting_each_get_their_own_result(tmp_path, axis):
    common = (*TINY, "features=csp", "dataset.effect=0.1")
    together = done(tmp_path / "together", *common, axis)
    key, values = axis.split("=")
    (alone,) = done(tmp_path / "alone", *common, f"{key}={values.split(',')[1]}")
    assert together[1].predictions().equals(alone.predictions())
    assert not together[0].predictions().equals(alone.predictions())


def test_a_model_that_overwrites_its_input_changes_no_other_models_result(sweep_here):
    write_files(
        {
            "model/wipes.yaml": "_target_: wipes.Wipes",
            "wipes.py": """
                from sklearn.dummy import DummyClassifier

                class Wipes(DummyClassifier):
                    def fit(self, X, y):
                        X[:] = X[::-1].copy()
                        return super().fit(X, y)
            """,
        }
    )
    _, (_, together) = sweep_here(*TINY, "model=wipes,lda").ended()
    ((_, alone),) = sweep_here(*TINY, "output_dir=alone").ended()
    assert together.predictions().equals(alone.predictions())


def test_a_step_that_cannot_be_pickled_runs_and_hides_no_other_step(sweep_here):
    module = """
        import numpy as np

        class Power:
            def __call__(self, x):
                return np.log(x.var(axis=-1))

            def __reduce__(self):
                raise RuntimeError("It holds a device.")
    """
    write_files({"held.py": module, "features/held.yaml": "_target_: held.Power"})
    assert score(sweep_here(*TINY, "features=held")) > 0.5
    (job,) = checked_jobs(Path.cwd(), *TINY)
    key, unpicklable = JobCache(job, job.dataset).key, lambda x: x
    assert key((np.sin, unpicklable)) != key((np.cos, unpicklable))


def test_a_jobs_id_follows_the_datas_content_and_not_its_place(tmp_path):
    def job_id(folder, *more):
        return checked_jobs(tmp_path, "dataset=files", f"dataset.path={folder}", *more)[0].id

    table = "time,C3\n" + "".join(f"{i / 100},{i % 7}\n" for i in range(900))
    for folder in ("here", "there"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.csv").write_text(table + "9,2\n")
    assert job_id(tmp_path / "here") == job_id(
        tmp_path / "there", "workers=3", "device=cpu", "data_dir=x"
    )
    (tmp_path / "there" / "a.csv").write_text(table + "9,3\n")
    assert job_id(tmp_path / "here") != job_id(tmp_path / "there")


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:100], lambda data: data[:-500] + bytes(8) + data[-492:], lambda data: b""],
)
def test_a_warm_or_damaged_cache_gives_the_same_predictions(tmp_path, damage):
    def rerun():
        shutil.rmtree(tmp_path / "jobs", ignore_errors=True)
        open_cache.cache_clear()
        done(tmp_path, *TINY, "features=csp")
        return all_predictions(tmp_path)

    cold = rerun()
    assert_same_predictions(rerun(), cold)
    for path in [path for path in tmp_path.glob("cache/*/*") if path.parent.name != "locks"]:
        path.write_bytes(damage(path.read_bytes()))
    assert_same_predictions(rerun(), cold)


def test_the_cap_drops_the_oldest_entries(tmp_path):
    cache = DiskCache(tmp_path, 30_000)
    for number in range(6):
        cache.remember("features", f"key{number}", lambda: np.zeros(1000))
    assert cache.usage()["features"][0] == 3
    assert (tmp_path / "features" / "key5").exists()
    cache.clear()
    assert cache.usage()["features"] == (0, 0)


def test_a_hit_tells_the_same_notices(tmp_path):
    for compute in (lambda: notify("mind this"), pytest.fail):
        with pytest.warns(Notice, match="mind this"):
            DiskCache(tmp_path, 1e6).remember("features", "key", compute)


def test_a_working_file_cannot_run_code(tmp_path):
    class Trap:
        def __reduce__(self):
            return shutil.rmtree, (str(tmp_path / "precious"),)

    (tmp_path / "precious").mkdir()
    blobs.write_blob(tmp_path / "blob", Trap())
    with pytest.raises(blobs.Damaged) as caught:
        blobs.read_blob(tmp_path / "blob")
    assert isinstance(caught.value.__cause__, pickle.UnpicklingError)
    assert (tmp_path / "precious").exists()
