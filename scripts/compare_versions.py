"""Show that a change to the code changes no result, by running the same commands before and after.

    python scripts/compare_versions.py record FOLDER [CASE ...]
    python scripts/compare_versions.py compare BEFORE AFTER [CASE ...]

To record another version, put its `src` folder on PYTHONPATH. Record both on the same machine,
as the last digits of a result depend on the CPU.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
DATA_DIR = os.environ.get("BCIRUN_DATA", ROOT.parent / "shared" / "data")
OWN_METHODS = ROOT / "tests" / "released" / "own_methods"

SMALL = "dataset=simulated dataset.n_subjects=2 dataset.n_runs=3 dataset.n_trials=12"
SIMPLE = f"{SMALL} features=logvar model=lda"
REAL = "dataset=eegmmidb dataset.subjects=[1,2,3]"
ECOG = (
    "dataset=simulated dataset.n_subjects=1 dataset.signal=ecog dataset.electrodes=6 "
    "dataset.sfreq=400 task=continuous task.step=0.2 task.stack=2 preprocessing=none "
    "features=lmp_gamma features.step=0.2 features.n_features=4 model=lda"
)
AUDIT = "audit audit.permutations=9"
QUICK = "dataset=simulated budget=quick"
CASES = {
    "snn_bnci002_real": "experiment=snn_bnci002",
    "models": f"{SMALL} features=logvar model.epochs=3 model.max_iter=20 "
    "model=lda,rf,snn,lif,cnn,gradient_boosting,knn,svm,logreg,dummy,nearest_mean",
    "networks": f"{SMALL} cv=leave_run_out features=raw task.tmax=1 model.epochs=2 "
    "model.n_neurons=100 model=eegnet,shallow_convnet,cnn_lstm,neucube",
    "features": f"{SMALL} model=lda features=csp,fbcsp,tangent,entropy,psd,control "
    "preprocessing.ica=true preprocessing.reject=6 cv=leave_run_out",
    "recentring": f"{SMALL} features=covariances model=mdm cv=leave_subject_out,kfold "
    "features.recenter=null,riemannian",
    "protocols": f"{SIMPLE} task.window=1 cv=kfold,blocked,forward,leave_run_out,"
    "leave_subject_out,shuffle_rows,split_rows,split_trials",
    "leaks": f"{SMALL} features=psd features.n_features=5 features.balance=random model=lda "
    "cv.fit_on=train,all cv.select_on=train,all cv.pooled=true,false",
    "permutations": f"{SIMPLE} cv.permutations=5",
    "tuning": f"{SMALL} features=csp model=svm tune.model.C=0.1,1 tune.preprocessing.low=4,8",
    "optuna": f"{SMALL} features=logvar model=svm tune.search=optuna tune.n_candidates=4 "
    "tune.model.C=interval(0.1,10)",
    "own_steps": f"{SMALL} features=own_steps,library_steps model=logreg,own_network",
    "own_pipeline": f"{SMALL} features=raw model=library_pipeline",
    "eegmmidb": f"{REAL} features=csp,tangent model=lda cv=leave_run_out",
    "audit_rows": f"{AUDIT} {SMALL} dataset.confound=eog task.window=1 features=psd model=lda "
    "features.n_features=5 cv=shuffle_rows cv.fit_on=all cv.select_on=all preprocessing.eog=true",
    "audit_blocks": f"{AUDIT} {SIMPLE} cv=blocked",
    "audit_subjects": f"{AUDIT} {SIMPLE} cv=leave_subject_out",
    "audit_fixation": f"{AUDIT} {SIMPLE} task=fixation",
    "audit_ecog": f"{AUDIT} {ECOG} cv=shuffle_rows",
    "audit_tuned": f"{AUDIT} {SMALL} features=logvar model=svm tune.model.C=0.1,1",
    "audit_wrist": f"{AUDIT} dataset=neucube_wrist task.tmax=1 features=logvar model=lda",
    "audit_eegmmidb": f"{AUDIT} {REAL} features=tangent model=logreg",
    **{
        name: f"experiment={name} {QUICK}" + " model.epochs=2" * ("cnn" in name or "snn" in name)
        for name in sorted(path.stem for path in (ROOT / "conf" / "experiment").glob("*.yaml"))
    },
}
# These differ between any two runs, or between any two versions of the code.
VOLATILE = (
    "job",
    "parent_job",
    "seconds",
    "_ms",
    "_s",
    "bytes",
    "feature_share",
    "finished",
    "versions",
    "started",
    "sizes",
)


def record(folder: Path, cases: list[str]) -> None:
    for case in cases:
        (folder / case).mkdir(parents=True, exist_ok=True)
        command = [*CASES[case].split(), f"data_dir={DATA_DIR}", "--config-dir", str(OWN_METHODS)]
        with (folder / case / "terminal.txt").open("w") as log:
            status = subprocess.call(
                [sys.executable, "-m", "bcirun", *command],
                cwd=folder / case,
                stdout=log,
                stderr=log,
            )
        print(f"{case}: exit status {status}", flush=True)


def differences(before: Path, after: Path) -> Iterator[str]:
    (old,), (new,) = (folder.glob("outputs/sweeps/[!.]*") for folder in (before, after))
    for path in sorted(old.rglob("*.*")):
        other = new / path.relative_to(old)
        if not other.exists():
            yield f"{path.name} is missing"
        elif path.suffix == ".csv" and path.parent == old:
            yield from _table_differences(path.name, pd.read_csv(path), pd.read_csv(other))
    jobs = (pd.read_csv(sweep / "summary.csv")["job"] for sweep in (old, new))
    for old_job, new_job in zip(*jobs, strict=False):
        folders = before / "outputs/jobs" / old_job, after / "outputs/jobs" / new_job
        if not (folders[0] / "job.json").exists():
            continue
        tables = (pd.read_parquet(folder / "predictions.parquet") for folder in folders)
        yield from _table_differences(f"predictions of {old_job}", *tables)
        for name in ("job.json", "notes.json"):
            was, now = (_stable(json.loads((folder / name).read_text())) for folder in folders)
            if name == "notes.json":
                was, now = dict(enumerate(was)), dict(enumerate(now))
            for key in was:
                if was[key] != now.get(key):
                    yield f"{name} of {old_job}, {key}: {was[key]!s:.200} -> {now.get(key)!s:.200}"


def _table_differences(name: str, old: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    for column in old:
        if column not in new:
            yield f"{name} lacks {column}"
        elif not column.endswith(VOLATILE) and not old[column].equals(new[column]):
            yield f"{name} differs in {column}"


def _stable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _stable(part) for key, part in value.items() if not key.endswith(VOLATILE)}
    return [_stable(part) for part in value] if isinstance(value, list) else repr(value)


def compare(before: Path, after: Path, cases: list[str]) -> bool:
    all_same = True
    for case in cases:
        found = list(differences(before / case, after / case))
        print(f"{case}: {len(found)} differences", *found[:8], sep="\n  ")
        all_same &= not found
    return all_same


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["record", folder, *cases]:
            record(Path(folder), cases or list(CASES))
        case ["compare", before, after, *cases]:
            sys.exit(not compare(Path(before), Path(after), cases or list(CASES)))
        case _:
            sys.exit(__doc__)
