"""`bcirun.run`: the command line, from Python."""

from pathlib import Path

import pandas as pd

from bcirun.commands.run import run_sweep
from bcirun.core.errors import UserError
from bcirun.results.tables import summary_rows
from bcirun.sweeps.listener import Warner


def run(*overrides: str, config_dir: Path | str | None = None) -> pd.DataFrame:
    """Do what `bci-run OVERRIDES` does.

    Parameters
    ----------
    *overrides : str
        As on the command line, such as ``"model=lda,svm"``.
    config_dir : path, optional
        A folder with configs of your own.

    Returns
    -------
    pandas.DataFrame
        The summary, with a row for each job. A job that fails has the status ``failed``.
        ``attrs["folder"]`` is the sweep's folder.

    Raises
    ------
    UserError
        If the input is bad.

    Examples
    --------
    >>> import bcirun
    >>> summary = bcirun.run("dataset=simulated", "features=logvar", "model=lda,svm")
    >>> list(summary["model"])
    ['lda', 'svm']
    """
    if not all(isinstance(override, str) for override in overrides):
        raise UserError(
            'Give each override as a string of its own, as in run("dataset=simulated", '
            '"model=lda"). For a list of them, write run(*overrides).'
        )
    sweep = run_sweep(overrides, [] if config_dir is None else [config_dir], Warner())
    summary = pd.DataFrame(summary_rows(sweep))
    summary.attrs["folder"] = sweep.folder
    return summary
