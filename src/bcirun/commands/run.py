"""Run the jobs that some overrides describe."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from bcirun.commands.sweep import Sweeper
from bcirun.config.expand import read_request
from bcirun.results.store import Sweep
from bcirun.sweeps.listener import Listener


def run_sweep(
    overrides: Sequence[str], config_dirs: Iterable[Path | str], listener: Listener
) -> Sweep:
    request = read_request(overrides, config_dirs)
    listener.notices(request.warnings())
    return Sweeper(request.settings, overrides, listener).run(request.jobs())
