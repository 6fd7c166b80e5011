"""The run of `bci-run train`, and its model, which carries the code that it needs."""

import json
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, packages_distributions, requires, version
from pathlib import Path
from time import time
from typing import Any

import mlflow.pyfunc
from mlflow.entities import Metric, Param
from packaging.requirements import Requirement

import bcirun
from bcirun.config.catalogue import BUILT_IN
from bcirun.config.tree import leaves
from bcirun.core.spelling import spell
from bcirun.sweeps.tracking import model as loader
from bcirun.sweeps.tracking.backend import NO_EXPERIMENT, Backend
from bcirun.sweeps.tracking.job_run import legal_key, parameter_value, tag_value
from bcirun.sweeps.tracking.labels import data_mark, marked


def log_decoder(
    path: Path, origin: Mapping[str, Any], modules: Sequence[str], seconds: float, backend: Backend
) -> str:
    """Log the file as the model of a run of its own, and give the model's URI.

    `modules` are those of others that the file names, and `seconds` is how long training took.
    """
    ended = round(1000 * time())
    client, choices = backend.connect(), origin["choices"]
    experiment = backend.experiment_id(client, origin["experiment"] or NO_EXPERIMENT)
    tags = {
        "role": "training",
        "command": tag_value(origin["command"]),
        "data_kind": origin["data_kind"],
        "versions": json.dumps(origin["versions"]),
    }
    name = marked(
        f"train {choices['features']} {choices['model']} · {path.name} {choices['dataset']}",
        data_mark(origin["data_kind"]),
    )
    started = ended - round(1000 * seconds)
    run = backend.create_run(client, experiment, started, tags, name).info.run_id
    status = "FAILED"
    try:
        parameters = [
            Param(legal_key(key), parameter_value(spell(value)))
            for key, value in (choices | dict(leaves(origin["config"]))).items()
        ]
        # No row was held out, so there is no score to log.
        facts = {
            "fit_seconds": seconds,
            "n_training_trials": origin["n_trials"],
            "file_bytes": path.stat().st_size,
        }
        metrics = [Metric(key, value, ended, 0) for key, value in facts.items()]
        client.log_batch(run, metrics, parameters, synchronous=True)
        model = backend.create_model(client, experiment, run, tags)
        with tempfile.TemporaryDirectory() as scratch:
            client.log_model_artifacts(model.model_id, str(_save(path, modules, Path(scratch))))
        client.finalize_logged_model(model.model_id, "READY")
        status = "FINISHED"
    finally:
        client.set_terminated(run, status, ended)
    return str(model.model_uri)


def _save(path: Path, modules: Sequence[str], scratch: Path) -> Path:
    """No index has bci-run, so the model carries its code, and requires only the libraries."""
    packages = {"bcirun": Path(bcirun.__file__).parent, "bcirun_conf": BUILT_IN}
    for name, folder in packages.items():  # In a checkout, a folder lacks its package's name.
        shutil.copytree(folder, scratch / name, ignore=shutil.ignore_patterns("__pycache__"))
    # Given requirements spare MLflow from loading the model in a process of its own.
    mlflow.pyfunc.save_model(
        str(scratch / "model"),
        loader_module=loader.__name__,
        data_path=str(path),
        code_paths=[str(scratch / name) for name in packages],
        pip_requirements=sorted(set(_requirements(modules))),
        model_config={"trusted": []},
    )
    return scratch / "model"


def _unused_libraries() -> tuple[str, ...]:
    """The large ones that this decoder does not need, by the start of their names."""
    ours = [module for name, module in list(sys.modules.items()) if name.startswith("bcirun.")]
    used = {
        "snntorch": "snntorch" in sys.modules,
        "xgboost": "xgboost" in sys.modules,
        "torch": any("torch" in vars(module) for module in ours),  # skops imports it in any case.
    }
    return ("moabb", "nir", "optuna", *(name for name in used if not used[name]))


def _requirements(modules: Sequence[str]) -> Iterator[str]:
    """At the versions that trained it."""
    unused = _unused_libraries()
    names = [
        requirement.name
        for requirement in map(Requirement, requires("bci-run") or ())
        if (not requirement.marker or requirement.marker.evaluate({"extra": ""}))
        and not requirement.name.startswith(unused)
    ]
    if modules:
        installed = packages_distributions()
        names += [name for module in modules for name in installed.get(module.split(".")[0], ())]
    for name in names:
        with suppress(PackageNotFoundError):
            yield f"{name}=={version(name).partition('+')[0]}"  # PyPI has no torch 2.13.0+cpu.
