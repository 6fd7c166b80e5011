"""How sweeps scale: in jobs, in subjects, in workers, and when run again.

Usage: python scripts/benchmarks/scaling.py [jobs] [subjects] [workers] [memory]
"""

import json
import shutil
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import unquote, urlparse

from processes import BCI_RUN, HERE, run

TRIVIAL = (
    "dataset=simulated",
    "dataset.n_subjects=1",
    "dataset.n_trials=10",
    "features=logvar",
    "model=dummy",
)


def jobs(folder: Path) -> None:
    """All of our time counts as the runner's own, the trivial training and the report included."""
    run([*BCI_RUN, *TRIVIAL, "output_dir=one"], folder)
    for n in (100, 1000):
        ours = run(
            [*BCI_RUN, *TRIVIAL, f"+model.random_state=range({n})", f"output_dir={n}"], folder
        )
        print(
            f"{n} jobs: {1000 * ours.seconds / n:.0f} ms a job, {ours.peak_bytes / 1e6:.0f} MB",
            flush=True,
        )
    _describe_a_run(folder / "one", folder)
    words = ["-m", "--config-dir", ".", "--config-name", "config", "seed=range(1000)"]
    peer = run([sys.executable, HERE / "hydra_peer.py", *words], folder)
    print(
        f"Hydra with MLflow: {peer.seconds:.0f} ms a job. Ours: {ours.seconds / peer.seconds:.2f}x"
    )


def subjects(folder: Path) -> None:
    common = (
        "dataset=simulated",
        "dataset.electrodes=32",
        "dataset.n_trials=40",
        "model=logreg,svm,lda",
    )
    few, many = (
        run([*BCI_RUN, *common, f"dataset.n_subjects={n}", f"output_dir={n}"], folder)
        for n in (8, 80)
    )
    print(f"8 subjects: {few.seconds:.0f} s, {few.peak_bytes / 1e6:.0f} MB")
    print(f"80 subjects: {many.seconds:.0f} s, {many.peak_bytes / 1e6:.0f} MB")


def workers(folder: Path) -> None:
    sweep = (
        *BCI_RUN,
        "dataset=simulated",
        "dataset.effect=0.1",
        "features=psd",
        "model=rf",
        "model.n_estimators=1500",
        "seed=range(8)",
    )
    one = run([*sweep, "output_dir=one"], folder).seconds
    again = run([*sweep, "output_dir=one"], folder).seconds
    print(
        f"One worker: {one:.0f} s. Run again: {again:.1f} s, {again / one:.3f} of that", flush=True
    )
    two = run([*sweep, "workers=2", "output_dir=two"], folder).seconds
    began = time.perf_counter()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda name: run([*sweep, f"output_dir={name}"], folder), "ab"))
    ideal = 2 * one / (time.perf_counter() - began)
    print(
        f"workers=2: {one / two:.2f}x. Two independent processes: {ideal:.2f}x. "
        f"Share: {one / two / ideal:.2f}"
    )


def memory(folder: Path) -> None:
    """The two largest inputs of the papers, simulated at their size."""
    cnn_lstm = (
        "experiment=cnn_lstm_bnci001",
        "features.selector=null",
        "features.rank_with_xgboost=false",
        "variant=published",
        "cv.n_repeats=1",
        "model.epochs=1",
        "dataset.n_subjects=10",
        "dataset.n_runs=9",
        "dataset.n_trials=56",
    )
    ecog = (
        "experiment=snn_ecog",
        "model=lif",
        "variant=strict",
        "dataset.subjects=[3]",
        "dataset.electrodes=64",
        "dataset.n_runs=1",
        "dataset.n_trials=100",
    )
    for name, overrides in (
        ("CNN-LSTM, 15120 x 64 x 250, one epoch", cnn_lstm),
        ("ECoG, 400 s x 64 x 1000 Hz", ecog),
    ):
        finished = run([*BCI_RUN, "dataset=simulated", *overrides], folder)
        print(f"{name}: {finished.peak_bytes / 1e9:.2f} GB, {finished.seconds:.0f} s", flush=True)


def _describe_a_run(output_dir: Path, folder: Path) -> None:
    from bcirun.sweeps.tracking.backend import Backend

    backend = Backend(output_dir, None)
    client = backend.connect()
    runs = client.search_runs([backend.experiment_id(client, "bci-run")])
    (child,) = (one for one in runs if "job" in one.data.tags)
    by_step: list[dict[str, float]] = [{} for _ in range(5)]
    for key in child.data.metrics:
        for metric in client.get_metric_history(child.info.run_id, key):
            by_step[metric.step][key] = metric.value
    artifacts = unquote(urlparse(child.info.artifact_uri).path)
    tags = {key: value for key, value in child.data.tags.items() if not key.startswith("mlflow.")}
    logged = {"params": child.data.params, "tags": tags, "metrics": by_step, "artifacts": artifacts}
    (folder / "logged.json").write_text(json.dumps(logged))
    shutil.copy(Path(artifacts) / "config.yaml", folder)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (jobs, subjects, workers, memory)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
