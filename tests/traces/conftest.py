import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d


@pytest.fixture
def smooth():
    """Draws smooth noise of unit variance, as (n_rows, n_columns)."""
    rng = np.random.default_rng(0)

    def draw(n_rows, n_columns, width=4):
        noise = gaussian_filter1d(rng.normal(size=(n_rows, n_columns)), width, axis=0)
        return noise / noise.std(axis=0)

    return draw
