import os
import sys
from pathlib import Path
from unittest.mock import MagicMock

import pytest

# Before any numerical library loads: test processes run side by side, one thread each.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.pop("MLFLOW_TRACKING_URI", None)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real recordings, which is not part of the project."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("BCIRUN_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"no real recordings in {folder}; set BCIRUN_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def braindecode():
    """PyPI's torchaudio needs CUDA for its compiled part, which the tested models do not use."""
    sys.modules.setdefault("torchaudio._extension", MagicMock(_IS_TORCHAUDIO_EXT_AVAILABLE=False))
    return pytest.importorskip("braindecode")


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """A user's --config-dir, whose modules are forgotten after the test."""
    from own_methods import write_own_methods

    from bcirun.config.build import locate

    monkeypatch.setattr(sys, "path", list(sys.path))
    yield write_own_methods(tmp_path / "mine")
    for name in ("my_methods", "my_constants"):
        sys.modules.pop(name, None)
    locate.cache_clear()
