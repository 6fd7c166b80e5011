"""What a user's `hydra:` block and `hydra.` overrides may say, and our way to do the rest.

Jobs are not launched by Hydra, so most of its settings would do nothing. None is dropped in
silence: it is honoured here, or refused by name.
"""

from dataclasses import dataclass
from typing import Any

from bcirun.config.tree import Tree, leaves, scalars
from bcirun.core.errors import UserError
from bcirun.core.spelling import spell

_FOLDERS = "Set output_dir for the result folder, and name for the sweep's folder in it."
_LOGS = "Each job's log is jobs/<job>/log.txt in output_dir."
_OUR_WAYS = {  # What to do instead, by the start of a key. The first match is used.
    "launcher": "Use workers=4 on one machine, or executor=slurm or executor=dask on a cluster.",
    "sweeper.params": "On the command line, write the sweep itself, as in model=lda,svm.",
    "sweeper": "A comma sweeps, as in model=lda,svm. To search inside each training fold, use "
    "tune.model.C=0.1,1,10, with tune.search=optuna if you like.",
    "runtime.choices": "Each job's options are columns of summary.csv, and parameters in MLflow.",
    "runtime.output_dir": _FOLDERS,
    "runtime": "Of Hydra's run-time values, there is ${hydra:runtime.cwd}.",
    "run": _FOLDERS,
    "sweep": _FOLDERS,
    "output": "Each job's config is jobs/<job>/config.yaml in output_dir.",
    "job_logging": _LOGS,
    "hydra_logging": _LOGS,
    "verbose": _LOGS,
    "job.chdir": "Jobs run in the folder of the command, and their results go to output_dir.",
    "job.env": "Set the variable in the shell that runs bci-run.",
    "job.name": "Set name.",
    "job": "A job's id is a hash of its settings, data and code, and its folder is jobs/<job>.",
    "searchpath": "Give each folder with --config-dir.",
    "callbacks": "Call bcirun.run() from Python, and put your own code before and after it.",
    "help": "See bci-run --help.",
    "hydra_help": "See bci-run --help.",
}
_HARMLESS_VALUES = {
    "launcher": "basic",
    "sweeper": "basic",
    "job.chdir": False,
    "output_subdir": None,
    "verbose": False,
}
_FILLED_IN_BY_HYDRA = ("runtime.", "overrides.", "job.override_dirname", "job.config_name")


@dataclass(frozen=True)
class HydraBlock:
    mode: str | None = None
    params: tuple[str, ...] = ()
    """`hydra.sweeper.params`, as overrides."""


def read_block(node: Tree, plain: Tree) -> HydraBlock:
    """`node` is a composed `hydra` node, and `plain` is that node with no file of a user's."""
    for group, option in node["runtime"]["choices"].items():
        if group.startswith("hydra/") and option != plain["runtime"]["choices"].get(group):
            raise refusal(f"{group}={option}", group)
    defaults = dict(leaves(plain))
    for key, value in leaves(node):
        is_ours = key == "mode" or key.startswith(("sweeper.params", *_FILLED_IN_BY_HYDRA))
        if not is_ours and (key, value) not in defaults.items():
            require_no_effect(f"hydra.{key}", value)
    params = node["sweeper"].get("params") or {}
    if not isinstance(params, dict):
        raise UserError("hydra.sweeper.params must map keys to values, as in `model: lda,svm`.")
    return HydraBlock(
        node["mode"] and checked_mode(str(node["mode"])),
        tuple(f"{key}={v if isinstance(v, str) else spell(v)}" for key, v in params.items()),
    )


def checked_mode(text: str) -> str:
    if (mode := text.removeprefix("RunMode.")) not in ("RUN", "MULTIRUN"):
        raise UserError(f"hydra.mode={text} is not allowed. Choose RUN or MULTIRUN.")
    return mode


def require_given(tree: Tree) -> None:
    """Hydra's `???` marks a value that the command must give. As a path, it would be a glob."""
    if "'???'" not in repr(tree):  # Quicker than the loop, which would run for every job.
        return
    for key, value in scalars(tree):
        if value == "???":
            raise UserError(f"{key} is ???, so it must be given. Add {key}=... to the command.")


def is_hydra_key(key: str) -> bool:
    return key.replace("/", ".").partition(".")[0] == "hydra"


def require_no_effect(key: str, value: Any) -> None:
    """Refuse a setting of Hydra's, unless it asks for what we do anyway."""
    if (_below_hydra(key), value) not in _HARMLESS_VALUES.items():
        raise refusal(key, key)


def refusal(written: str, key: str) -> UserError:
    way = next(
        (way for start, way in _OUR_WAYS.items() if _below_hydra(key).startswith(start)),
        "Of Hydra's settings, it reads hydra.mode and hydra.sweeper.params.",
    )
    return UserError(f"bci-run does not use {written}. {way}")


def _below_hydra(key: str) -> str:
    return key.replace("/", ".").partition(".")[2]
