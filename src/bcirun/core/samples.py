"""An array, and a table that says where each of its rows came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcirun.core.errors import UserError
from bcirun.core.recording import ChannelFeature

Rows = NDArray[np.void]
"""A structured array with one entry per sample. Its fields:

label                         index into `Samples.classes`
subject, session, run         as text
trial                         the trial's number within its recording
channel                       empty unless the row is one channel
cue, start, stop              seconds from the start of the recording
support_start, support_stop   the window, widened by the reach of the filters
recording_id, trial_id        integers that are the same in every job, whatever else is loaded
group                         what the protocol keeps whole; an inner split must do so too
trains, tests                 whether the row may be trained on, and tested on
target                        where traces are predicted: their values, one a trace; `label` is 0
position                      for rows that were handed in from Python: their index there
unit                          optional: the same for rows that count as one trial, though `run` or
                              `trial` differs, such as copies or a patient's rows in several runs
"""

Kind = Literal["signal", "features", "covariances"]

_KINDS_IN_WORDS = {
    "signal": "windows of signal (features=raw)",
    "features": "a row of features (such as features=psd or features=csp)",
    "covariances": "covariance matrices (features=covariances)",
}


class Mixing(NamedTuple):
    """How features that mix channels map back on to them."""

    channels: tuple[str, ...]
    matrix: NDArray[np.float64]
    """Each source's scalp pattern, a column each. Without `sources`, the features are tangent
    vectors, and this is the square root of the tangent space's reference covariance."""
    sources: tuple[str, ...] = ()
    """The feature that is each source's log power."""


@dataclass(frozen=True, eq=False)
class Samples:
    """`x` has one entry per row. By `kind`, an entry is:

    signal        (n_channels, n_times), in microvolts
    features      (n_features,)
    covariances   (n_channels, n_channels)

    `names` and `types` describe axis 1.
    """

    x: NDArray[Any]
    rows: Rows
    classes: tuple[str, ...]
    names: tuple[str, ...]
    types: tuple[str, ...]
    sfreq: float
    kind: Kind = "signal"
    traces: NDArray[np.float64] | None = None
    """For a continuous task: the cleaned movement traces at each row's label, one a column."""
    channel_features: Mapping[str, ChannelFeature] = field(default_factory=dict)
    """The channel and the quantity of each feature that comes from one channel, by its name."""
    class_values: tuple[Any, ...] | None = None
    """The user's own sorted labels, where they gave some. A model's settings may refer to them."""
    trace_names: tuple[str, ...] = ()
    """The traces that are predicted themselves, in place of classes."""
    mixing: Mixing | None = None
    """On the training rows that come out of a spatial step."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def y(self) -> NDArray[np.int64]:
        return np.ascontiguousarray(self.rows["label"])

    @property
    def fit_target(self) -> NDArray[Any]:
        """What scikit-learn calls y: the labels, one trace, or a column for each of several."""
        if not self.trace_names:
            return self.y
        values = self.rows["target"]
        return np.ascontiguousarray(values[:, 0] if len(self.trace_names) == 1 else values)

    def evenly_spread(self, n_rows: int) -> Self:
        """At most `n_rows` rows, evenly spaced from the first to the last."""
        return self.take(np.unique(np.linspace(0, len(self) - 1, n_rows).astype(int)))

    def take(self, which: NDArray[Any]) -> Self:
        """The rows that a mask or an array of indices names."""
        traces = None if self.traces is None else self.traces[which]
        return replace(self, x=self.x[which], rows=self.rows[which], traces=traces)

    def pick(self, which: ArrayLike) -> Self:
        """The channels or features that a mask or an array of indices names."""
        places = np.arange(len(self.names))[np.asarray(which)].tolist()
        if places == list(range(len(self.names))):
            return self
        names = tuple(self.names[place] for place in places)
        types = tuple(self.types[place] for place in places)
        return replace(self, x=np.take(self.x, places, axis=1), names=names, types=types)

    def as_features(self, x: NDArray[Any], names: Sequence[str] | None = None) -> Self:
        """The same rows, holding `x` of shape (n_rows, n_features)."""
        names = tuple(map(str, range(x.shape[1]))) if names is None else tuple(names)
        types = ("feature",) * len(names)
        return replace(self, x=x, names=names, types=types, kind="features", mixing=None)

    def as_channel_features(self, x: NDArray[Any], features: Sequence[ChannelFeature]) -> Self:
        """As `as_features`, where each column of `x` comes from one channel."""
        samples = self.as_features(x, [feature.name for feature in features])
        return replace(samples, channel_features=dict(zip(samples.names, features, strict=True)))

    def require(self, kind: Kind, who: str) -> None:
        if self.kind != kind:
            raise UserError(
                f"{who} needs {_KINDS_IN_WORDS[kind]}, but the steps before it give {self.kind}."
            )


def make_rows(n_rows: int, **columns: ArrayLike) -> Rows:
    """A table from columns, each an array or one value for all rows."""
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    fields = [(name, array.dtype, array.shape[1:]) for name, array in arrays.items()]
    rows = np.empty(n_rows, fields)
    for name, array in arrays.items():
        rows[name] = array
    return rows


def with_columns(rows: Rows, **columns: ArrayLike) -> Rows:
    """A copy with some columns replaced. Assigning in place would cut longer text short."""
    return make_rows(len(rows), **{name: rows[name] for name in rows.dtype.names or ()} | columns)


def concatenate(parts: Sequence[Samples]) -> Samples:
    """The rows of all the parts, which must have the same classes and channels."""
    if len(parts) == 1:
        return parts[0]
    traces = [part.traces for part in parts if part.traces is not None]
    tables = [part.rows for part in parts]
    if len(set(map(has_units, tables))) > 1:  # Only some subjects have groups that span runs.
        tables = [with_columns(rows, unit=trial_keys(rows)) for rows in tables]
    return replace(
        parts[0],
        x=np.concatenate([part.x for part in parts]),
        rows=np.concatenate(tables),
        traces=np.concatenate(traces) if traces else None,
    )


def has_links(rows: Rows) -> bool:
    """Whether some rows were found to share signal. `evaluation/linking.py` has their columns."""
    return "source" in (rows.dtype.names or ())


def has_traces(rows: Rows) -> bool:
    return "target" in (rows.dtype.names or ())


def has_units(rows: Rows) -> bool:
    return "unit" in (rows.dtype.names or ())


def trial_keys(rows: Rows) -> NDArray[np.int64]:
    """The same for rows that count as one trial. A `trial_id` may cover many trials."""
    return np.asarray(rows["unit"] if has_units(rows) else rows["recording_id"] + rows["trial"])


def nearest_moments(rows: Rows, among: Rows) -> NDArray[np.intp]:
    """For each row, the row of `among` in its recording whose cue lies nearest to its own."""
    own, others = (
        table["recording_id"] + np.round(1000 * table["cue"]).astype(np.int64)
        for table in (rows, among)
    )
    order = np.argsort(others, kind="stable")
    ordered = others[order]
    return order[np.searchsorted(ordered[:-1] + np.diff(ordered) // 2, own)]


def are_trials(group: NDArray[np.intp], label: NDArray[Any], share: float = 0.75) -> bool:
    """Whether at least this share of the groups have one label, as trials do and runs do not."""
    _, first, code = np.unique(group, return_index=True, return_inverse=True)
    return bool(np.mean(np.bincount(code, label != label[first][code]) == 0) >= share)


def recording_number(subject: str, session: str, run: str) -> int:
    """A `recording_id`. It has 54 bits, so that a trial's number and a label fit in beside it."""
    place = repr((subject, session, run)).encode()
    return int.from_bytes(blake2b(place, digest_size=8).digest()) >> 10


def identity(rows: Rows) -> bytes:
    """A digest of which rows these are. It leaves out their labels and their values."""
    columns = (np.ascontiguousarray(rows[name]).tobytes() for name in ("trial_id", "start"))
    return blake2b(b"".join(columns), digest_size=16).digest()


def seed_for(seed: int, rows: Rows) -> int:
    """The seed of a fit on these rows: the same in any order of work and on any worker."""
    return int.from_bytes(blake2b(b"%d" % seed + identity(rows), digest_size=4).digest()) >> 1
