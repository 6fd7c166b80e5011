"""MLflow's web UI, and the page that it should open on."""

import json
import socket
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from bcirun.core.errors import UserError
from bcirun.evaluation.measures import BALANCED_ACCURACY, PEARSON_R
from bcirun.results.store import Store, Sweep
from bcirun.sweeps.tracking.backend import NO_EXPERIMENT, Backend

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

HOST = "127.0.0.1"

_AUDIT_TAGS = ("conclusion", "used")
_OTHER_TAGS = ("leaks", "verdict", "data_kind")


def server_command(backend: Backend, port: int) -> list[str]:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise UserError(
                f"Port {port} cannot be used: {error.strerror}. Choose another with --port."
            ) from None
    backend.connect()
    artifacts = (backend.output_dir / "artifacts").as_uri()
    return [
        sys.executable, "-m", "mlflow", "server", "--backend-store-uri", backend.uri,
        "--default-artifact-root", artifacts, "--no-serve-artifacts",
        "--host", HOST, "--port", str(port), "--workers", "1",
        "--uvicorn-opts", "--log-level warning",  # Its log would bury the address of our page.
    ]  # fmt: skip


def first_page(backend: Backend, store: Store) -> str:
    """What follows the server's address: the newest sweep's jobs, best first.

    MLflow's own first page is for generative AI, and shows no runs.
    """
    from mlflow.exceptions import MlflowException

    with suppress(MlflowException):  # A server may be down, or may not let us write.
        client = backend.connect()
        for folder in reversed(store.sweep_folders()):
            with suppress(UserError):
                if page := _page_of(Sweep.read(folder), client):
                    return page
    return "/#/experiments?workflowType=machine_learning"


def _page_of(sweep: Sweep, client: "MlflowClient") -> str | None:
    names = dict.fromkeys(entry.experiment or NO_EXPERIMENT for entry in sweep.entries)
    ids = [found.experiment_id for found in map(client.get_experiment_by_name, names) if found]
    jobs = f"tags.sweep = '{sweep.id}' and tags.job != ''"
    if not (runs := client.search_runs(ids, jobs) if ids else []):
        return None
    # An address cannot choose columns, so the view is saved, as MLflow's own Share button does.
    key = f"bci-run-{sweep.id}"
    for experiment in ids:
        view = json.dumps(_view(jobs, runs))
        client.set_experiment_tag(experiment, f"mlflow.sharedViewState.{key}", view)
    query = {"workflowType": "machine_learning", "viewStateShareKey": key}
    if len(ids) > 1:
        query["experiments"] = json.dumps(ids, separators=(",", ":"))
        return f"/#/compare-experiments/s?{urlencode(query)}"
    return f"/#/experiments/{ids[0]}/runs?{urlencode(query)}"


def _view(search: str, runs: Sequence["Run"]) -> dict[str, Any]:
    """A column that would be empty, or `false` throughout, is left out."""
    tags = {key for run in runs for key, value in run.data.tags.items() if value != "false"}
    metrics = {key for run in runs for key in run.data.metrics}
    only_traces = PEARSON_R.name in metrics and BALANCED_ACCURACY.name not in metrics
    ranked_by, *interval = (PEARSON_R if only_traces else BALANCED_ACCURACY).columns
    widths = {f"metrics.`{ranked_by}`": 165}
    widths |= {f"tags.`{name}`": 115 for name in _AUDIT_TAGS if name in tags}
    widths |= {f"metrics.`{name}`": 90 for name in (*interval, "r2" if only_traces else "chance")}
    widths |= {f"tags.`{name}`": 115 for name in _OTHER_TAGS if name in tags}
    name = "attributes.`Run Name`"
    return {
        "searchFilter": search,
        "orderByKey": f"metrics.`{ranked_by}`",
        "orderByAsc": False,
        "selectedColumns": list(widths),
        "columnOrder": [name, *widths],
        "columnWidths": widths | {name: 330},
    }
