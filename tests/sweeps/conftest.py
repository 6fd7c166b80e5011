import sys
from functools import cache
from unittest.mock import Mock

import pytest
from running import Heard

from bcirun.commands import sweep as sweep_module
from bcirun.commands.run import run_sweep
from bcirun.config import expand
from bcirun.config.build import locate
from bcirun.config.compose import Composer


@pytest.fixture
def sweep_here(tmp_path, monkeypatch):
    """Runs a command in a user's empty folder, less the report and MLflow, which are slow."""

    def run(*overrides, listener=None):
        words = ["executor=in_process"] * all("executor=" not in word for word in overrides)
        folders = [tmp_path] if own_configs() else []
        return run_sweep([*words, *overrides], folders, listener or Heard())

    def own_configs():
        return tuple((path, path.read_text()) for path in sorted(tmp_path.glob("*/*.yaml")))

    # To compose the same files again would take most of these tests' time.
    composer = cache(lambda folders, files: Composer(folders))
    monkeypatch.setattr(expand, "Composer", lambda folders: composer(tuple(folders), own_configs()))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sweep_module, "write_up", lambda sweep, *others: sweep.write())
    monkeypatch.setattr(
        sweep_module, "has_whole_write_up", lambda sweep: (sweep.folder / "report.html").exists()
    )
    for name in ("Mirror", "catch_up"):
        monkeypatch.setattr(sweep_module, name, Mock())
    yield run
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]
    locate.cache_clear()
