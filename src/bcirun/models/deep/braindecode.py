"""Any of braindecode's models, with the shape of its input filled in."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from inspect import signature
from typing import Any

import torch
from torch import Tensor, nn

from bcirun.core.errors import UserError, suggest
from bcirun.core.montage import has_position

_FILLED_IN = ("n_chans", "n_outputs", "n_times", "sfreq", "chs_info", "input_window_seconds")


class Braindecode(nn.Module):
    """`name` is a class of `braindecode.models`, and `options` are its arguments."""

    takes = "signal"
    # Many of them multiply outside the layers that are counted, as in attention.
    countable = False

    def __init__(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        name: str = "EEGNet",
        options: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__()
        model_class, options = _model_class(name), options or {}
        accepted = signature(model_class).parameters
        _require_known(name, options, [key for key in accepted if key not in _FILLED_IN])
        channels = _channel_info(ch_names, n_chans)

        def build(n_times: int) -> nn.Module:
            shapes = {"n_chans": n_chans, "n_outputs": n_outputs, "n_times": n_times}
            offered = {**shapes, "sfreq": sfreq, "chs_info": channels}
            model = model_class(
                **{key: offered[key] for key in offered if key in accepted}, **options
            )
            with torch.no_grad():  # This also gives lazy layers their weights.
                model.eval()(torch.zeros(1, n_chans, n_times))
            return model.train()

        try:
            self.model = build(n_times)
        except Exception as error:  # Each model refuses in a way of its own.
            raise UserError(
                f"{name} cannot take {n_chans} channels of {n_times} samples. "
                f"{_advice(build, n_times, sfreq)} It said: {str(error).strip() or repr(error)}"
            ) from error

    def forward(self, x: Tensor) -> Tensor:
        return self.model(x)


def _model_class(name: str) -> Any:
    try:
        from braindecode.models.util import interpolated_models_dict, models_dict
    except (ImportError, OSError, RuntimeError) as error:
        if isinstance(error, ModuleNotFoundError):
            raise UserError(
                f"model=braindecode needs the package {error.name}, which is not installed. "
                "Run pip install '.[braindecode]' in your clone of bci-run."
            ) from error
        raise UserError(
            f"braindecode is installed, but does not load ({error}). It needs a torchaudio that "
            "was built for your torch. Beside a CPU build of torch, run pip install "
            "--force-reinstall --no-deps torchaudio --index-url https://download.pytorch.org/whl/cpu"
        ) from error
    models = models_dict | interpolated_models_dict
    if name not in models:
        raise UserError(f"model.name={name} is not in braindecode. {suggest(name, models)}")
    return models[name]


def _require_known(name: str, options: Mapping[str, Any], known: Sequence[str]) -> None:
    for key in options:
        if key in _FILLED_IN:
            raise UserError(f"model.options.{key} comes from the data. Leave it out.")
        if key not in known:
            raise UserError(
                f"model.options.{key} is not an argument of {name}. {suggest(key, known)}"
            )


def _channel_info(names: Sequence[str] | None, n_chans: int) -> list[dict[str, Any]] | None:
    """MNE's description of the channels, for the models that use where they are."""
    import mne

    if not names or len(names) != n_chans or not all(map(has_position, names)):
        return None
    with mne.use_log_level("error"):
        return mne.create_info(list(names), 1, "eeg").set_montage("standard_1005")["chs"]


def _advice(build: Callable[[int], nn.Module], n_times: int, sfreq: float | None) -> str:
    """Whether the window's length is the cause is found by trying longer ones."""
    for longer in (2 * n_times, 4 * n_times, 8 * n_times, 16 * n_times):
        with warnings.catch_warnings(action="ignore"), suppress(Exception):
            build(longer)
            seconds = f" ({longer / sfreq:g} s)" if sfreq else ""
            return (
                f"It can take {longer}{seconds}: lengthen the window with task.tmax or "
                "task.window, or shorten its kernels with model.options."
            )
    return (
        "Windows 2, 4, 8 and 16 times as long fail too, so it may need one exact length, another "
        "rate (preprocessing.resample), other channels with 10-05 names, or other model.options."
    )
