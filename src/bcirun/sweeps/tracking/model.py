"""A saved decoder as an MLflow model. Logged models name this module, so it must keep its name."""

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mlflow.pyfunc
import numpy as np
import pandas as pd
from mlflow.entities import Param
from mlflow.utils import validation

import bcirun
from bcirun.config.tree import leaves
from bcirun.core.spelling import spell
from bcirun.sweeps.tracking.backend import Backend
from bcirun.sweeps.tracking.job_run import legal_key
from bcirun.sweeps.tracking.runs import NO_EXPERIMENT


def log_decoder(path: Path, origin: Mapping[str, Any], backend: Backend) -> str:
    """Log the file as the model of a run of its own, and give the model's URI."""
    client, choices, versions = backend.connect(), origin["choices"], origin["versions"]
    experiment = backend.experiment_id(client, origin["experiment"] or NO_EXPERIMENT)
    tags = {
        "command": origin["command"][: validation.MAX_TAG_VAL_LENGTH],
        "data_kind": origin["data_kind"],
        "versions": json.dumps(versions),
    }
    name = f"train {choices['features']} {choices['model']}"
    run = client.create_run(experiment, tags=tags, run_name=name).info.run_id
    status = "FAILED"
    try:
        parameters = [
            Param(legal_key(key), spell(value)[: validation.MAX_PARAM_VAL_LENGTH])
            for key, value in (choices | dict(leaves(origin["config"]))).items()
        ]
        client.log_batch(run, params=parameters, synchronous=True)
        model = client.create_logged_model(experiment, "decoder", source_run_id=run, tags=tags)
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch) / "model"
            # Given requirements spare MLflow from loading the model in a process of its own.
            mlflow.pyfunc.save_model(
                str(folder),
                loader_module=__name__,
                data_path=str(path),
                pip_requirements=[
                    f"{package}=={versions[package]}" for package in ("bci-run", "scikit-learn")
                ],
                model_config={"trusted": []},
            )
            client.log_model_artifacts(model.model_id, str(folder))
        client.finalize_logged_model(model.model_id, "READY")
        status = "FINISHED"
    finally:
        client.set_terminated(run, status)
    return str(model.model_uri)


class _Model:
    def __init__(self, path: str, trusted: list[str]) -> None:
        self.decoder = bcirun.load(path, trusted=trusted)

    def predict(self, data: Any, params: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Of an MNE Raw, or of volts at the decoder's rate: a table with a column for each
        channel, or an array (n_channels, n_times) of the decoder's channels.
        """
        import mne

        if isinstance(data, np.ndarray):
            if data.ndim != 2 or len(data) != len(self.decoder.channels):
                raise bcirun.UserError(
                    f"An array must have the shape ({len(self.decoder.channels)}, n_times), a row "
                    f"for each of the decoder's channels, and this one has {data.shape}."
                )
            data = pd.DataFrame(data.T, columns=list(self.decoder.channels))
        if isinstance(data, pd.DataFrame):
            signal = data.select_dtypes("number")
            info = mne.create_info(list(map(str, signal)), self.decoder.sfreq, "eeg")
            raw = mne.io.RawArray(signal.to_numpy(np.float64).T, info, verbose="error")
            return self.decoder.predict(raw, sliding=True)
        return self.decoder.predict(data)


def _load_pyfunc(path: str, model_config: Mapping[str, Any] | None = None) -> _Model:
    """What `mlflow.pyfunc.load_model` calls."""
    return _Model(path, (model_config or {}).get("trusted", []))
