import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from bcirun.models.small_logistic import SmallLogistic


@pytest.mark.parametrize(
    ("n_features", "gain", "offset"), [(20, 1e7, 0), (20, 1, 1e8), (300, 1e4, 0), (300, 1, 1e8)]
)
def test_one_huge_feature_or_an_offset_hides_no_other_feature(n_features, gain, offset):
    x, y = np.random.default_rng(0).normal(size=(80, n_features)), np.arange(80) % 2
    x[:, 0] += y
    scaled = x.copy()
    scaled[:, 1] *= gain
    x[:, 1] *= min(gain, 1e4)  # Its weight is already as good as free of the penalty.
    ours = SmallLogistic().fit(scaled[:60] + offset, y[:60]).predict_proba(scaled + offset)
    theirs = LogisticRegression(solver="newton-cholesky", tol=1e-9).fit(x[:60], y[:60])
    np.testing.assert_allclose(ours, theirs.predict_proba(x), atol=1e-5)
