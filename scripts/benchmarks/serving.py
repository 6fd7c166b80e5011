"""Train a decoder, let MLflow serve it from an environment that it builds, and compare the scores.

It downloads the model's requirements, and listens on 127.0.0.1.

Usage: python scripts/benchmarks/serving.py [uv|virtualenv]
"""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import requests
from processes import BCI_RUN, ONE_THREAD, run

import bcirun

TRAIN = ("train", "dataset=simulated", "dataset.n_subjects=1", "features=csp", "model=lda")


def served_answer(folder: Path, uri: str, store: str, manager: str, volts: pd.DataFrame) -> list:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {
        "MLFLOW_TRACKING_URI": store,
        "MLFLOW_ENV_ROOT": str(folder / "environments"),
        "MLFLOW_DISABLE_TELEMETRY": "true",
    }
    words = [
        sys.executable, "-m", "mlflow", "models", "serve", "-m", uri, "--env-manager", manager,
        "--host", "127.0.0.1", "--port", str(port),
    ]  # fmt: skip
    server = subprocess.Popen(words, cwd=folder, env=variables | ONE_THREAD, start_new_session=True)
    try:
        while server.poll() is None:
            with suppress(requests.ConnectionError):
                answer = requests.post(
                    f"http://127.0.0.1:{port}/invocations",
                    json={"dataframe_split": volts.to_dict("split")},
                    timeout=600,
                )
                return answer.json()["predictions"] if answer.ok else sys.exit(answer.text)
            time.sleep(2)
        sys.exit("The server ended before it answered.")
    finally:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGTERM)
        server.wait()


def main(manager: str = "uv") -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        output = run([*BCI_RUN, *TRAIN, "--out", "decoder.bci"], folder).output
        line = output.partition("MLflow model: ")[2].partition("\n")[0]
        uri, _, store = line.partition(" in ")
        decoder = bcirun.load(folder / "decoder.bci")
        names = list(decoder.channels)
        noise = np.random.default_rng(0).normal(0, 1e-5, (round(10 * decoder.sfreq), len(names)))
        raw = mne.io.RawArray(
            noise.T, mne.create_info(names, decoder.sfreq, "eeg"), verbose="error"
        )
        expected = decoder.predict(raw, sliding=True)["score_left"]
        served = served_answer(folder, uri, store, manager, pd.DataFrame(noise, columns=names))
        difference = np.abs(pd.DataFrame(served)["score_left"] - expected).max(skipna=False)
        (packages,) = folder.glob("environments/**/lib/python*/site-packages")
        has_ours = any(packages.glob("*bci*"))
        print(
            f"{len(served)} windows, whose scores differ by at most {difference:.1g}. "
            f"bci-run is installed there: {has_ours}. torch: {(packages / 'torch').exists()}."
        )
    return int(has_ours or not difference < 1e-6)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
