"""Write the files of a new format version, from simulated data, with the installed bci-run.

    python tests/released/make_files.py decoders|results VERSION

It uses only what is promised to users, and never replaces a file that is there already.
"""

import json
import shutil
import sys
import tempfile
from contextlib import chdir, suppress
from pathlib import Path

import mne
import numpy as np

import bcirun
from bcirun.cli.main import app

HERE = Path(__file__).resolve().parent
OWN_METHODS = HERE / "own_methods"

DATA = "dataset=simulated dataset.n_subjects=1 dataset.n_runs=2 dataset.n_trials=10"
ECOG = (
    "dataset.signal=ecog dataset.electrodes=4 dataset.sfreq=400 task=continuous task.step=0.2 "
    "task.stack=2 preprocessing=none features=lmp_gamma features.step=0.2 features.n_features=4"
)
TRACES = ECOG.replace("continuous", "trajectory").replace(" features.n_features=4", "")
DECODERS = {
    "dummy": "features=logvar model=dummy",
    "forest": "features=logvar model=rf model.n_estimators=3",
    "boosting": "features=logvar model=gradient_boosting model.max_iter=3",
    "knn": "features=logvar features.scale=minmax model=knn",
    "svm_three_classes": "features=logvar model=svm dataset.events=[a,b,c]",
    "control_nearest_mean": "preprocessing=none features=control model=nearest_mean",
    "all_preprocessing": "features=csp model=lda preprocessing.notch=50 preprocessing.design=fir "
    "preprocessing.reference=average preprocessing.resample=100 preprocessing.reject=6 "
    "preprocessing.ica=true preprocessing.ica_threshold=0.01 preprocessing.low=1",
    "causal_with_twin": "features=tangent preprocessing.causal=true preprocessing.resample=100",
    "recentred": "features=covariances features.recenter=riemannian model=mdm",
    "raw_flattened": "features=raw features.decimate=32 features.scale=standard "
    "features.recenter=euclidean model=logreg",
    "fixed_channels": "features=channels features.selector=fixed features.fixed=[C3,C4] "
    "task.tmax=0.25 model=lda",
    "before_cue": "task=before_cue features=logvar model=lda",
    "tuned_windows": "task.window=1 features=psd features.n_features=5 features.balance=first "
    "model=svm tune.model.C=0.1,1",
    "ecog_svm": f"{ECOG} model=svm",
    "recentred_tangent": "features=tangent features.recenter=riemannian",
    "augmented_eegnet": "features=raw task.tmax=1 model=eegnet model.epochs=2 "
    "model.augment.noise=0.1",
    "eyes_regressed": "features=logvar model=lda preprocessing.regress_eyes=true",
    "entropy_snn": "features=entropy task.tmax=0.5 model=snn model.epochs=2",
    "traces_ridge": f"{TRACES} model=ridge",
    "traces_lif": f"{TRACES} model=lif model.epochs=2",
    "own_steps": "features=own_steps model=lda",
    "own_network": "features=logvar model=own_network",
    "library_steps": "features=library_steps model=logreg",
    "library_pipeline": "features=raw model=library_pipeline",
}
COMMANDS = [
    f"run {DATA} name=models cv=leave_run_out features=logvar model.epochs=2 model.max_iter=3 "
    "model.n_estimators=3 model=lda,rf,snn,lif,cnn,gradient_boosting,mdm",
    f"run {DATA} name=networks cv=leave_run_out features=raw task.tmax=1 model.epochs=2 "
    "model.n_neurons=100 model=eegnet,shallow_convnet,cnn_lstm,neucube",
    f"run {DATA} name=features cv=leave_run_out model=lda features=csp,fbcsp,tangent,entropy "
    "preprocessing.ica=true preprocessing.reject=6",
    f"run {DATA} name=channels cv=leave_run_out features=channels features.selector=forest "
    "features.view=logvar features.n_channels=2 features.compare_with={centre:[C3,C4]} "
    "model=dummy",
    f"run {DATA} name=online task=fixation features=psd features.keep_per_row=1 model=lda "
    "cv=pseudo_online cv.n_splits=2 cv.step=0.5",
    f"run {DATA} name=ecog {ECOG} cv=blocked cv.n_splits=2 model=lif model.epochs=2",
    f"run {DATA} name=tuned dataset.n_subjects=2 cv=leave_subject_out features=logvar model=svm "
    "tune.model.C=0.1,1 preprocessing.low=4,8",
    f"audit {DATA} name=audit dataset.confound=eog task.window=1 features=logvar model=lda "
    "cv=shuffle_rows cv.n_splits=2 audit.permutations=3",
    f"train {DATA} features=logvar model=lda --out logged.bci",
]


def noise_for(decoder):
    """20 s with a cue of each class. NumPy promises that this generator will never change."""
    n_times = round(20 * decoder.sfreq)
    volts = 1e-5 * np.random.RandomState(1).standard_normal((len(decoder.channels), n_times))
    info = mne.create_info(list(decoder.channels), decoder.sfreq, "eeg")
    raw = mne.io.RawArray(volts, info, verbose="error")
    cues = [name for name in decoder.classes if name != "fixation"][:3]
    return raw.set_annotations(mne.Annotations(3 + 5 * np.arange(len(cues)), 3, cues))


def scores_on_noise(path):
    """The decoder's scores for each trial, then for a window that slides."""
    decoder = bcirun.load(path, trusted=["fixture_methods", "sklearn.feature_selection"])
    raw = noise_for(decoder)
    tables = decoder.predict(raw, step=1.0), decoder.predict(raw).head(3)
    return np.vstack([table.filter(regex="^score_|^y_pred_").to_numpy() for table in tables])


def bci_run(command):
    with suppress(SystemExit):
        app([*command.split(), "data_dir=.", "--config-dir", "own_methods"])


def make_decoders(version):
    for name, overrides in DECODERS.items():
        path = HERE / "decoders" / f"format{version}_{name}.bci"
        if not path.exists():
            bci_run(f"train {DATA} {overrides} output_dir=scratch --out decoder.bci")
            shutil.move("decoder.bci", path)
    for path in HERE.glob(f"decoders/format{version}_*.bci"):
        if not path.with_suffix(".json").exists():
            scores = scores_on_noise(path).round(6).tolist()
            path.with_suffix(".json").write_text(json.dumps(scores) + "\n")


def make_results(version):
    archive = HERE / "results" / f"format-{version}-all-methods"
    if archive.with_suffix(".zip").exists():
        return
    for command in COMMANDS:
        bci_run(command)
    # What a report draws again, and MLflow's copies of the jobs, would only add weight.
    for pattern in ("cache", "sweeps/*/figures", "artifacts/*/*/artifacts"):
        for folder in Path("outputs").glob(pattern):
            shutil.rmtree(folder)
    for page in Path("outputs").glob("sweeps/*/report.html"):
        page.unlink()
    for log in Path("outputs").glob("jobs/*/log.txt"):  # A failed job names our folder.
        log.write_text(log.read_text().replace(str(Path(bcirun.__file__).parents[1]), ""))
    shutil.make_archive(str(archive), "zip", "outputs")


def main(kind, version):
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        shutil.copytree(OWN_METHODS, "own_methods")
        sys.path.append(str(Path("own_methods").absolute()))
        {"decoders": make_decoders, "results": make_results}[kind](version)


if __name__ == "__main__":
    main(*sys.argv[1:])
