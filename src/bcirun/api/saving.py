"""Store results from Python as an ordinary sweep, with its tables, its report and MLflow runs."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bcirun.api.request import Finished
from bcirun.commands.sweep_folder import locked, take_folder, write_up
from bcirun.config.code import versions
from bcirun.core.files import digest_of
from bcirun.results.store import Store, Sweep
from bcirun.sweeps.listener import Warner
from bcirun.sweeps.tracking.backend import Backend
from bcirun.sweeps.tracking.mirror import Mirror


def save_sweep(
    store: Store, function: str, jobs: Sequence[Finished], audit: dict[str, Any] | None = None
) -> Path:
    """Write the sweep, and return its folder. `function` is "evaluate" or "audit"."""
    for job in jobs:
        unknown: dict[str, Any] = {"data": {}, "code": {}, "settings": {}}
        provenance = {"started": job.started, "versions": versions(), **unknown}
        store.job(job.labels.job).write_outcome(job.outcome, job.config, provenance)
    digest = digest_of([function, sorted(job.labels.job for job in jobs)])
    sweep = Sweep(
        folder=store.sweep_folder(f"{function}-{digest[:8]}"),
        id=digest[:16],
        command=f"bcirun.{function}(...)",
        entries=[job.labels for job in jobs],
        audit=audit,
        status="done",
    )
    listener = Warner()
    with locked(sweep, listener):
        take_folder(sweep, listener)
        mirror = Mirror(sweep, Backend(store.root, os.environ.get("MLFLOW_TRACKING_URI")), listener)
        mirror.mark("pending")
        write_up(sweep, mirror, listener)
    return sweep.folder
