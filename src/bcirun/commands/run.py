"""Run the jobs that some overrides describe."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from bcirun.commands.sweep import Sweeper
from bcirun.config.expand import read_request
from bcirun.sweeps.listener import Listener, Warner
from bcirun.sweeps.store import Sweep

if TYPE_CHECKING:
    import pandas as pd


def run_sweep(
    overrides: Sequence[str], config_dirs: Iterable[Path | str], listener: Listener
) -> Sweep:
    request = read_request(overrides, config_dirs)
    return Sweeper(request.settings, overrides, listener).run(request.jobs())


def run(*overrides: str, config_dir: Path | str | None = None) -> "pd.DataFrame":
    """Do what `bci-run OVERRIDES` does, and return its summary: a row for each job.

    Bad input raises `bcirun.UserError`. A job that fails has the status `failed` in its row.
    """
    import pandas as pd

    from bcirun.sweeps.tables import summary_rows

    sweep = run_sweep(overrides, [] if config_dir is None else [config_dir], Warner())
    summary = pd.DataFrame(summary_rows(sweep))
    summary.attrs["folder"] = sweep.folder
    return summary
