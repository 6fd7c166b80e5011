"""A saved decoder as an MLflow model. Logged models name this module, so it must keep its name."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import bcirun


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
