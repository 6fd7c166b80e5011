"""The names under which a decoder's file stores our classes, so that the code is free to move.

A file says `bcirun.CSP`, wherever that class lives. To move or rename a class, change its value in
`LOCATIONS`, and never its key.
"""

import io
import json
from collections.abc import Callable
from typing import Any
from zipfile import ZipFile

LOCATIONS = {
    "Classifier": "core.adapters.Classifier",
    "Regressor": "core.adapters.Regressor",
    "Function": "core.adapters.Function",
    "Transformer": "core.adapters.Transformer",
    "Pipeline": "core.pipeline.Pipeline",
    "Balance": "features.balance.Balance",
    "ChooseChannels": "features.channels.ChooseChannels",
    "Control": "features.control.Control",
    "Covariances": "features.covariances.Covariances",
    "CSP": "features.csp.CSP",
    "Moments": "features.csp.Moments",
    "Entropies": "features.entropy.Entropies",
    "BandMoments": "features.fbcsp.BandMoments",
    "MostInformative": "features.fbcsp.MostInformative",
    "LogVariance": "features.logvar.LogVariance",
    "LogSpectrum": "features.psd.LogSpectrum",
    "BestFollowers": "features.r_squared.BestFollowers",
    "Decimate": "features.raw.Decimate",
    "Recenter": "features.recenter.Recenter",
    "RunningMeans": "features.running_means.RunningMeans",
    "Scale": "features.scaling.Scale",
    "SpearmanSelection": "features.spearman.SpearmanSelection",
    "TangentSpace": "features.tangent.TangentSpace",
    "Braindecode": "models.deep.braindecode.Braindecode",
    "TorchClassifier": "models.deep.classifier.TorchClassifier",
    "TorchRegressor": "models.deep.regressor.TorchRegressor",
    "FeatureCNN": "models.deep.cnn.FeatureCNN",
    "CnnLstm": "models.deep.cnn_lstm.CnnLstm",
    "EEGNet": "models.deep.eegnet.EEGNet",
    "ShallowConvNet": "models.deep.shallow_convnet.ShallowConvNet",
    "LDA": "models.lda.LDA",
    "MDM": "models.mdm.MDM",
    "NearestMean": "models.nearest_mean.NearestMean",
    "NeuCube": "models.neucube.classifier.NeuCube",
    "Encoder": "models.neucube.encoding.Encoder",
    "Network": "models.neucube.wiring.Network",
    "Ridge": "models.ridge.Ridge",
    "MembraneReadout": "models.spiking.membrane.MembraneReadout",
    "SpikingMLP": "models.spiking.mlp.SpikingMLP",
    "SpikingReadout": "models.spiking.readout.SpikingReadout",
    "BandPass": "preprocessing.bandpass.BandPass",
    "DropTypes": "preprocessing.brain.DropTypes",
    "RegressEyes": "preprocessing.eyes.RegressEyes",
    "RemoveEyeComponent": "preprocessing.ica.RemoveEyeComponent",
    "Notch": "preprocessing.notch.Notch",
    "Reference": "preprocessing.reference.Reference",
    "Reject": "preprocessing.reject.Reject",
    "Resample": "preprocessing.resample.Resample",
    "BeforeCue": "tasks.before_cue.BeforeCue",
    "Continuous": "tasks.continuous.Continuous",
    "AgainstFixation": "tasks.fixation.AgainstFixation",
    "Trajectory": "tasks.trajectory.Trajectory",
    "Trials": "tasks.trials.Trials",
}
_STABLE_NAMES = {f"bcirun.{location}": name for name, location in LOCATIONS.items()}
_RENAMED_SINCE_FORMAT_1 = {"Decoder": "Pipeline"}
_SCHEMA = "schema.json"


def with_stable_names(packed: bytes) -> bytes:
    """What skops wrote, with our classes under their stable names."""

    def stable(path: str) -> str:
        return f"bcirun.{_STABLE_NAMES[path]}" if path in _STABLE_NAMES else path

    return _renamed(packed, stable)


def with_current_names(packed: bytes, format_version: int) -> bytes:
    """A file's parts, with our classes under the names by which Python finds them today."""

    def current(path: str) -> str:
        module, _, name = path.rpartition(".")
        if format_version == 1 and module.startswith("bcirun."):  # It stored whole module paths.
            module, name = "bcirun", _RENAMED_SINCE_FORMAT_1.get(name, name)
        return f"bcirun.{LOCATIONS[name]}" if module == "bcirun" and name in LOCATIONS else path

    return _renamed(packed, current)


def _renamed(packed: bytes, rename: Callable[[str], str]) -> bytes:
    def visit(node: dict[str, Any]) -> dict[str, Any]:
        module, name = node.get("__module__"), node.get("__class__")
        if isinstance(module, str) and isinstance(name, str) and module.startswith("bcirun"):
            node["__module__"], _, node["__class__"] = rename(f"{module}.{name}").rpartition(".")
        return node

    output = io.BytesIO()
    with ZipFile(io.BytesIO(packed)) as source, ZipFile(output, "w") as target:
        for member in source.namelist():
            content = source.read(member)
            if member == _SCHEMA:
                content = json.dumps(json.loads(content, object_hook=visit)).encode()
            target.writestr(member, content)
    return output.getvalue()
