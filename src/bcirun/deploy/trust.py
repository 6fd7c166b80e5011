"""Which of the names in a decoder's file may be loaded. The file itself holds no code."""

from collections.abc import Collection, Iterable
from importlib import import_module

from sklearn.base import BaseEstimator

# No class of ours in these opens a file or runs a program when it is built or asked to predict.
_PACKAGES = (
    "bcirun.core.adapters", "bcirun.core.pipeline", "bcirun.features", "bcirun.models",
    "bcirun.preprocessing", "bcirun.tasks", "lightgbm.sklearn", "mne.decoding", "pyriemann",
    "xgboost.sklearn",
)  # fmt: skip

# This one builds other people's models from the file's arguments, and some of those download.
_NEEDS_TRUST = "bcirun.models.deep.braindecode"

# What fitted estimators hold besides arrays. skops itself knows scikit-learn's estimators.
_CONTAINERS = frozenset(
    {
        "collections.OrderedDict",
        "collections.defaultdict",
        "functools.partial",
        "lightgbm.basic.Booster",
        "numpy.dtype",
        "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
        "sklearn.metrics._dist_metrics.EuclideanDistance64",
        "sklearn.metrics._dist_metrics.ManhattanDistance64",
        "sklearn.neighbors._ball_tree.BallTree",
        "sklearn.neighbors._kd_tree.KDTree",
        "sklearn.tree._tree.Tree",
        "xgboost.core.Booster",
    }
)


def untrusted(names: Iterable[str], trusted: Collection[str]) -> list[str]:
    """The names that are neither known nor within a module that the user trusts."""
    return [name for name in names if not (_within(name, trusted) or _is_known(name))]


def _is_known(name: str) -> bool:
    """Whether it is our class or a library's estimator, named by the module that defines it."""
    module, _, attribute = name.rpartition(".")
    if name in _CONTAINERS:
        return True
    if module == _NEEDS_TRUST:
        return False
    if not _within(module, _PACKAGES) or "__" in module or "test" in module:
        return False
    found = getattr(import_module(module), attribute)
    if not isinstance(found, type) or found.__module__ != module:
        return False
    return _within(module, ["bcirun"]) or issubclass(found, BaseEstimator)


def _within(name: str, modules: Collection[str]) -> bool:
    return any(f"{name}.".startswith(f"{module}.") for module in modules)
