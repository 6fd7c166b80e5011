import numpy as np
import pytest
from builders import samples_from

from bcirun.core.errors import Notice, UserError
from bcirun.features.channels import channels

PLANTED = ("ch1", "ch4", "ch6")


def planted(effect):
    """Three classes. Each shifts the mean, or raises the power, of its own channel."""
    y = np.arange(90) % 3
    x = np.random.default_rng(0).normal(size=(90, 8, 50))
    places = np.arange(90), np.array([1, 4, 6])[y]
    x[places] = x[places] + 1.5 if effect == "mean" else x[places] * 1.5
    return samples_from(np.float32(x * np.arange(1, 9)[:, None]), y)


def run(samples, **keys):
    scale, choose = channels(n_points=600, **keys)
    return choose, choose.fit_transform(scale.fit_transform(samples, 0), 0)


@pytest.mark.parametrize("selector", ["chi2", "forest", "rfe", "xgboost"])
@pytest.mark.parametrize(("effect", "view"), [("mean", "samples"), ("power", "logvar")])
def test_each_selector_finds_the_planted_channels(selector, effect, view):
    samples = planted(effect)
    step, out = run(samples, selector=selector, n_channels=3, view=view)
    assert (out.names, out.kind, out.x.dtype) == (PLANTED, "signal", np.float32)
    assert step.dry_run(samples).x.shape == out.x.shape
    assert step.selects
    np.testing.assert_allclose(out.x.std(axis=(0, 2)), 1, atol=1e-3)
    assert step.fold_statistics()["chosen_channels"] == dict.fromkeys(PLANTED, 1)
    assert sum(step.fold_statistics()["channel_importance"].values()) == pytest.approx(1)


def test_a_fixed_set_is_counted_from_one_compared_and_ranked():
    step, out = run(
        planted("mean"),
        selector="fixed",
        fixed=[2, "CH0", 8],
        compare_with={"near": [1, "ch1", 3, 64], "far": ["Cz"]},
        rank_with_xgboost=True,
    )
    ranking = step.fold_statistics()["xgboost_importance"]
    assert out.names == tuple(ranking) == ("ch0", "ch1", "ch7")
    assert max(ranking, key=ranking.get) == "ch1"
    assert step.fold_statistics()["channel_overlap"] == {"near": 2, "far": 0}
    assert not step.selects


def test_without_a_selector_every_channel_stays():
    with pytest.warns(Notice, match="fixed is not used"):
        step, out = run(planted("mean"), fixed=[1])
    assert len(out.names) == 8
    assert not step.uses_labels


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"selector": "forest"}, "n_channels=32, but there are 8"),
        ({"selector": "fixed"}, "needs channels"),
        ({"selector": "fixed", "fixed": [9]}, "names 9, which is not among the 8"),
        ({"selector": "fixed", "fixed": ["ch11"]}, "Did you mean ch1"),
    ],
)
def test_impossible_choices_are_refused_without_a_fit(keys, message):
    with pytest.raises(UserError, match=message):
        channels(**keys)[-1].dry_run(planted("mean"))
