"""Activation patterns: where on the head the signal covaries with a decoder's output.

A weight may be large only to cancel noise, so weights mislead. A pattern is the covariance of the
model's input with its output (Haufe et al. 2014). It is taken on the training rows.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import sklearn.pipeline

from bcirun.core.adapters import Classifier
from bcirun.core.diagnostics import FigureData, Pattern
from bcirun.core.estimators import input_array
from bcirun.core.recording import BRAIN_TYPES, ChannelFeature
from bcirun.core.samples import Mixing, Samples
from bcirun.evaluation.grouping import Array
from bcirun.features.riemann import matrix_function


def activation_patterns(model: Classifier, train: Samples) -> FigureData:
    """One for each class or trace. There are none unless the model is linear or follows CSP."""
    with suppress(Exception):  # A figure that fails on a user's model must not fail the job.
        if found := list(_patterns(model, train)):
            return {"patterns": found}
    return {}


def feature_patterns(x: Array, outputs: Array) -> Array:
    """The change in each feature for one standard deviation of each output.

    Maps (n_rows, n_features) and (n_rows, n_outputs) to (n_outputs, n_features).
    """
    centred, spread = outputs - outputs.mean(axis=0), outputs.std(axis=0)
    return np.asarray((centred / np.where(spread > 0, spread, np.inf)).T @ x / len(x))


def tangent_sources(vector: Array, root: Array) -> tuple[Array, Array]:
    """A direction of the tangent space as sources: each one's change in log power, and its field.

    `root` is the square root of the space's reference covariance. Fields are columns.
    """
    i, j = np.triu_indices(len(root))
    matrix = np.zeros_like(root)
    matrix[i, j] = matrix[j, i] = vector / np.where(i == j, 1, np.sqrt(2))
    changes, directions = np.linalg.eigh(matrix)
    return changes, root @ directions


def _patterns(model: Classifier, train: Samples) -> Iterator[Pattern]:
    estimator = getattr(model.estimator_, "best_estimator_", model.estimator_)
    *steps, last = estimator if isinstance(estimator, sklearn.pipeline.Pipeline) else [estimator]
    is_linear = hasattr(last, "coef_")
    if not (is_linear or steps or train.mixing):
        return
    x = input_array(model.estimator_, train, model.flatten_)
    for step in steps:
        x = step.transform(x)
        train = _after_outside_step(step, train, x)
    names = train.trace_names or tuple(train.classes[label] for label in np.unique(train.y))
    if is_linear:
        outputs = _outputs(last, x, bool(train.trace_names))
    elif train.mixing and train.mixing.sources:  # CSP's sources do not depend on the model.
        outputs = (train.y[:, None] == np.unique(train.y)).astype(float)
    else:
        return
    changes = feature_patterns(train.x.reshape(len(train), -1), outputs)
    if len(changes) != len(names) or not np.isfinite(changes).all() or not changes.any():
        return
    is_pair = len(names) == 2 and not train.trace_names
    if train.mixing:
        yield from _of_sources(names, changes, train, train.mixing, is_pair)
    elif is_pair:  # The other class's pattern is this one's negative.
        yield from _of_channels([f"{names[1]} against {names[0]}"], changes[1:], train)
    else:
        yield from _of_channels(names, changes, train)


def _outputs(estimator: Any, x: Array, for_traces: bool) -> Array:
    """A column for each trace, or for each class against the others."""
    decide = getattr(estimator, "decision_function", lambda x: x @ estimator.coef_.T)
    outputs = np.reshape(decide(x), (len(x), -1))
    if for_traces:
        return outputs
    outputs = np.hstack([-outputs, outputs]) if outputs.shape[1] == 1 else outputs
    return np.asarray(outputs - outputs.mean(axis=1, keepdims=True))


def _after_outside_step(step: Any, train: Samples, x: Array) -> Samples:
    """The CSP of MNE and of pyRiemann, and pyRiemann's tangent space, say how they mix channels."""
    n_channels, is_table = len(train.names), x.ndim == 2 and train.kind != "features"
    if is_table and np.shape(getattr(step, "patterns_", ()))[1:] == (n_channels,):
        sources = tuple(f"CSP {number + 1}" for number in range(x.shape[1]))
        mixing = Mixing(train.names, step.patterns_[: len(sources)].T, sources)
        return replace(train.as_features(x, sources), mixing=mixing)
    if is_table and np.shape(getattr(step, "reference_", ())) == (n_channels, n_channels):
        root = matrix_function(np.sqrt, step.reference_)
        return replace(train.as_features(x), mixing=Mixing(train.names, root))
    if x.shape[1:] == (n_channels, n_channels):
        return replace(train, x=x, kind="covariances")
    if train.kind != "features" and x.size != train.x.size:  # It may have taken a power, say.
        return train.as_features(x.reshape(len(x), -1))
    return train


def _of_sources(
    names: Sequence[str], changes: Array, train: Samples, mixing: Mixing, is_pair: bool
) -> Iterator[Pattern]:
    """For each name, the source whose power changes most. Of two classes, each gets the source
    whose power falls most, since a rise in one class is a fall in the other.
    """
    found = []
    for change in changes:
        if mixing.sources:
            by_source = change
            fields = mixing.matrix[:, [mixing.sources.index(name) for name in train.names]]
        else:
            by_source, fields = tangent_sources(change, mixing.matrix)
        best = int(by_source.argmin() if is_pair else np.abs(by_source).argmax())
        field = fields[:, best] / fields[np.abs(fields[:, best]).argmax(), best]
        found.append((by_source[best], field, train.names[best] if mixing.sources else ""))
    strongest = max(abs(change) for change, *_ in found)
    for name, (change, field, note) in zip(names, found, strict=True):
        if np.isfinite(field).all():
            values = np.sign(change) * np.sqrt(abs(change) / strongest) * field
            yield _pattern(name, note, mixing.channels, values, of_source=True)


def _of_channels(names: Sequence[str], changes: Array, train: Samples) -> Iterator[Pattern]:
    """For each name, the quantity or the moment at which the channels differ most."""
    features = _channel_features(train)
    if not features:
        return
    quantities = np.array([feature.quantity for feature in features])
    variances = train.x.reshape(len(train), -1).var(axis=0)
    # Quantities have their own units, so each is scaled by its spread in all channels.
    kind = np.unique(quantities, return_inverse=True)[1]
    spread = np.sqrt(np.bincount(kind, variances) / np.bincount(kind))[kind]
    changes = changes / np.where(spread > 0, spread, np.inf)
    for name, change in zip(names, changes / np.abs(changes).max(), strict=True):
        places = np.flatnonzero(kind == np.bincount(kind, change**2).argmax())
        channels = [features[place].channel for place in places]
        yield _pattern(name, str(quantities[places[0]]), channels, change[places], of_source=False)


def _channel_features(train: Samples) -> list[ChannelFeature]:
    """What each flattened column is. It is empty unless each comes from one channel."""
    known = train.channel_features
    if train.kind == "features":
        return [known[name] for name in train.names] if set(train.names) <= set(known) else []
    if train.kind != "signal" or not (known or set(train.types) & set(BRAIN_TYPES)):
        return []
    rows = [known.get(name) or ChannelFeature(name, "signal") for name in train.names]
    moments = [
        f"{time:.3f} s into the window" for time in np.arange(train.x.shape[2]) / train.sfreq
    ]
    return [row._replace(quantity=f"{row.quantity}, {at}") for row in rows for at in moments]


def _pattern(
    name: str, note: str, channels: Sequence[str], values: Array, of_source: bool
) -> Pattern:
    by_channel = dict(zip(channels, np.round(values, 4).tolist(), strict=True))
    return Pattern(name=name, note=note, of_source=of_source, values=by_channel)
