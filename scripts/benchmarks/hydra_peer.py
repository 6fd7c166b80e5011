"""The peer's side of scaling.py: Hydra's basic launcher, with plain MLflow calls.

It trains nothing. Each job logs what one of bci-run's jobs logged, given as logged.json.
Usage: hydra_peer.py -m --config-dir . --config-name config 'seed=range(N)'
"""

import json
import shutil
from pathlib import Path

import hydra
import matplotlib.pyplot as plt
import mlflow
import numpy as np
from omegaconf import DictConfig

LOGGED = json.loads(Path("logged.json").read_text())


@hydra.main(version_base="1.3", config_path=None)
def job(config: DictConfig) -> None:
    with mlflow.start_run(nested=True, tags=LOGGED["tags"]):
        mlflow.log_params(LOGGED["params"] | {"seed": config.seed})
        for step, metrics in enumerate(LOGGED["metrics"]):
            mlflow.log_metrics(metrics, step=step)
        folder = Path(hydra.core.hydra_config.HydraConfig.get().runtime.output_dir) / "files"
        shutil.copytree(LOGGED["artifacts"], folder, ignore=shutil.ignore_patterns("*.png"))
        figure, axes = plt.subplots(figsize=(3, 3))
        counts = np.array([[15, 0], [15, 0]])
        axes.imshow(counts, cmap="Blues")
        for (row, column), count in np.ndenumerate(counts):
            axes.text(column, row, str(count))
        figure.savefig(folder / "confusion_matrix.png")
        plt.close(figure)
        mlflow.log_artifacts(str(folder))


if __name__ == "__main__":
    plt.switch_backend("agg")
    mlflow.set_tracking_uri("sqlite:///peer.db")
    mlflow.set_experiment("peer")
    with mlflow.start_run():
        job()
