"""Where things go that depend on the installation alone, and are slow to make."""

import os
import sys
from pathlib import Path


def user_cache() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(base) / "bci-run"


def keep_compiled_code_out_of_the_package() -> None:
    """By default Numba writes beside the source, which may be shared or read-only."""
    os.environ.setdefault("NUMBA_CACHE_DIR", str(user_cache() / "numba"))
    if numba := sys.modules.get("numba"):
        numba.core.config.reload_config()
