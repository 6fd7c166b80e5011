"""What a pipeline is made of: filters on recordings, and steps on samples."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bcirun.core.diagnostics import FigureData, FoldStatistics
from bcirun.core.recording import Recording
from bcirun.core.samples import Samples

ChunkFilter = Callable[[NDArray[np.float64]], NDArray[np.float64]]
"""Maps one (n_channels, n_times) chunk after another, and keeps its state between them."""


class Filter(ABC):
    """Recording in, recording out. It learns nothing.

    It adds to `Recording.reach` how many seconds of neighbouring signal affect each value.
    """

    causal: bool = True

    @abstractmethod
    def apply(self, recording: Recording) -> Recording: ...

    def apply_in_place(self, recording: Recording) -> Recording:
        """As `apply`, but it may overwrite the signal, to save memory."""
        return self.apply(recording)

    @abstractmethod
    def stream(self, like: Recording) -> ChunkFilter:
        """The causal form, for chunks with the channels and rate of `like`."""


class Step(ABC):
    """Samples in, samples out. A step never changes its input, and each row keeps its origin."""

    needs_fit: bool = False
    """It learns from rows. A fixed step does not, and treats each row on its own."""
    uses_labels: bool = False
    takes_traces: bool = False
    """It uses labels, and can use the traces of a trajectory in their place."""
    selects: bool = False
    """It chooses channels or features, so showing it test rows is the leak `select_on_test`."""
    adapts_to_test: bool = False
    """It learns from the unlabelled rows of a session that training has not seen, and a pipeline
    works without it. Any other step that learns from test rows is found by `adaptation.py`."""

    @abstractmethod
    def transform(self, samples: Samples) -> Samples:
        """Apply the step to test rows. No row may be dropped."""

    def fit(self, samples: Samples, seed: int) -> None:  # noqa: B027 - a fixed step has none
        pass

    def fit_transform(self, samples: Samples, seed: int) -> Samples:
        """Fit on training rows, and apply the step. Balancing and rejection drop rows here."""
        self.fit(samples, seed)
        return self.transform(samples)

    def calibrated(self, samples: Samples) -> "Step":
        """The fitted step for a new person, given a few of their rows or none."""
        return self

    def dry_run(self, samples: Samples) -> Samples | None:
        """Check a few rows without fitting, and give samples of the output's shape, if known."""
        return None if self.needs_fit else self.transform(samples)

    def fold_statistics(self) -> FoldStatistics:
        """Numbers from the fit, such as which channels it chose."""
        return {}

    def figure_data(self) -> FigureData:
        """What the report needs to draw this step."""
        return {}
