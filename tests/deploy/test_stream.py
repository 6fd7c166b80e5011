import gc
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bcirun
from bcirun.cli.main import app
from bcirun.core.errors import Notice, UserError
from bcirun.deploy.detection import DWELL, THRESHOLD, Detector, judge
from bcirun.tasks.base import Span
from bcirun.tasks.trials import Trials

CSP = "features=csp model=lda task.window=1 preprocessing.causal=true"
ECOG = "experiment=snn_ecog dataset.subjects=[1] dataset.n_trials=10 budget=quick model=lif"
RECIPES = {
    "csp": (CSP, 8),
    "resampled": (f"{CSP} preprocessing.resample=100 preprocessing.notch=45", 8),
    "rows": ("experiment=snn_bnci002 budget=quick model=snn preprocessing.causal=true", 4),
    "recentred": ("features.recenter=euclidean task.window=1 preprocessing.causal=true", 5),
    "ecog": (ECOG, 2),
}


def pushed(stream, signal, size):
    chunks = (signal[:, first : first + size] for first in range(0, signal.shape[1], size))
    return [decision for chunk in chunks for decision in stream.push(chunk)]


def scores_of(decisions):
    return np.array([list(decision.scores.values()) for decision in decisions])


@pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")
@pytest.mark.parametrize("size", [1, 7, 256])
@pytest.mark.parametrize("name", RECIPES)
def test_a_stream_with_a_gap_equals_sliding_prediction(name, size, trained, as_raw):
    recipe, seconds = RECIPES[name]
    _, path, recording = trained(recipe)
    signal = recording.excerpt(seconds).signal.copy()
    signal[1, signal.shape[1] // 2 :][:5] = np.nan
    decoder, raw = bcirun.load(path), as_raw(replace(recording, signal=signal), events=False)
    offline = decoder.predict(raw, sliding=True)
    decisions = pushed(decoder.stream(channels=raw.ch_names), raw.get_data(), size)

    assert [one.time for one in decisions] == offline["stop"].tolist()
    assert [one.label or "" for one in decisions] == offline["y_pred"].tolist()
    np.testing.assert_allclose(scores_of(decisions), offline.filter(like="score_"), atol=1e-5)
    assert {one.label is None for one in decisions} == {True, False}
    assert decisions[-1].label is not None


def test_after_a_gap_a_stream_is_as_good_as_new(trained):
    _, path, recording = trained(CSP)
    decoder, signal = bcirun.load(path), recording.signal[:8, :1280]
    stream = decoder.stream(unit="uV")
    stream.push(signal[:, :600])
    assert {one.label for one in stream.skip(40) + stream.push(signal[:, 640:760])} == {None}
    after = stream.push(signal[:, 760:])
    fresh = decoder.stream(unit="uV").push(signal[:, 640:])
    np.testing.assert_array_equal(scores_of(after), scores_of(fresh))


def test_a_stream_at_another_rate_equals_sliding_prediction(trained, as_raw):
    _, path, recording = trained(CSP)
    decoder = bcirun.load(path)
    raw = as_raw(recording.excerpt(5), events=False).resample(250, verbose="error")
    with pytest.warns(Notice, match="resampled"):
        offline, stream = decoder.predict(raw, step=0.25), decoder.stream(sfreq=250, step=0.25)
    decisions = pushed(stream, raw.get_data(decoder.channels), 7)
    np.testing.assert_allclose(scores_of(decisions), offline.filter(like="score_"), atol=1e-5)


@pytest.mark.parametrize("value", [0, 3e-3, np.inf])
def test_a_dead_amplifier_gives_no_decision(value, trained):
    stream = bcirun.load(trained(CSP)[1]).stream()
    assert {one.label for one in stream.push(np.full((8, 300), value))} == {None}


def test_memory_is_flat(trained):
    _, path, recording = trained(RECIPES["resampled"][0])
    stream = bcirun.load(path).stream(unit="uV", step=5)

    def held_after(n_repeats):
        for _ in range(n_repeats):
            pushed(stream, recording.signal[:8], 256)
        gc.collect()
        sys._clear_type_cache()  # Python keeps up to 4,096 names that SciPy builds and looks up.
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = held_after(2), held_after(12)
    finally:
        tracemalloc.stop()
    assert late - early < 0.01 * 12 * recording.signal.nbytes


def test_bad_input_to_a_stream_is_named(trained):
    with pytest.raises(UserError, match=r"preprocessing\.causal=true"):
        bcirun.load(trained("")[1]).stream()
    _, path, recording = trained(CSP)
    decoder = bcirun.load(path)
    with pytest.raises(UserError, match=r"\(8, n_times\).*\(100, 8\)"):
        decoder.stream().push(np.ones((100, 8)))
    with pytest.warns(Notice, match="Check its unit"):
        pushed(decoder.stream(), recording.signal[:8, :100], 1)
    for options, message in [
        ({"channels": decoder.channels[1:]}, "needs the channel Fp1"),
        ({"step": 0.001}, "0.007812 s or more"),
        ({"threshold": 70}, "from 0 to 1"),
        ({"dwell": -1}, "from 0 up"),
        ({"unit": "tesla"}, "not a unit of voltage"),
        ({"rest": ["idle"]}, "not a class of the decoder"),
    ]:
        with pytest.raises(UserError, match=message):
            decoder.stream(**options)


def decided(text, detector):
    """A decision a second. Capitals are sure, small letters unsure, and a dash is no decision."""
    decisions = []
    for time, letter in enumerate(text, start=1):
        best = 0.9 if letter.isupper() else 0.5
        scores = {name: best if name == letter.lower() else 0.05 for name in "abr"}
        decisions.append(
            detector.decide(time, dict.fromkeys(scores, np.nan) if letter == "-" else scores)
        )
    return decisions


@pytest.mark.parametrize(
    ("threshold", "dwell", "times"),
    [(0.7, 0, [1, 7, 10, 13, 17]), (0.7, 2, [3, 19]), (0.4, 2, [3, 12, 19]), (0.95, 0, [])],
)
def test_a_class_must_hold_above_the_threshold_for_the_dwell_time(threshold, dwell, times):
    decisions = decided("AAAAA-AArBbbBRRRAAA", Detector(threshold, dwell, ["r"]))
    assert [one.time for one in decisions if one.detected] == times


def test_detections_are_judged_as_by_hand():
    detector = Detector(0.7, 0, ["r"])
    #                    5-9: a     15-19: b  25-29: a
    decisions = decided("rArrrrAArArrrrrArrrr--Brrrrrrr", detector)
    spans = [Span(0, 5, 9, "a"), Span(1, 15, 19, "b"), Span(2, 20, 24, "r"), Span(3, 25, 29, "a")]
    found = judge(decisions, spans, Trials(window=2), detector, step=1)
    assert [(one.time, outcome) for one, outcome in found.outcomes] == [
        (2, "false activation"),
        (7, "hit"),
        (10, "ignored"),
        (16, "wrong class"),
        (23, "false activation"),
    ]
    assert (found.n_trials, found.delays, found.rest_seconds) == (3, [2], 30 - 3 * 5 - 2)


def test_replay_reports_what_the_stream_decides(trained, as_raw, tmp_path):
    recipe = f"{CSP} task=fixation task.problem=all task.tmax=3"
    _, path, recording = trained(recipe, twin=True)
    decoder, raw, out = bcirun.load(path), as_raw(recording), tmp_path / "out.csv"
    raw.save(file := tmp_path / "$x^$_raw.fif", fmt="double", verbose="error")
    words = ["replay", str(path), str(file), "--chunk", "7", "--out", str(out)]
    text = CliRunner().invoke(app, words, catch_exceptions=False).stdout

    table = pd.read_csv(out)
    decisions = decoder.stream(channels=raw.ch_names).push(raw.get_data())
    np.testing.assert_allclose(table.filter(like="score_"), scores_of(decisions), atol=1e-9)
    assert table["detection"].notna().tolist() == [one.detected for one in decisions]
    assert f"8: {(table['detection'] == 'hit').sum()} hit" in text
    assert (table["detection"] == "hit").sum() >= 4
    assert out.with_suffix(".png").read_bytes().startswith(b"\x89PNG")

    twin = bcirun.load(trained(recipe.replace("causal=true", "causal=false"))[1])
    for name, one in (("causal", decoder), ("zero-phase", twin)):
        trials = one.predict(raw)
        line = next(line for line in text.splitlines() if line.startswith(name))
        assert line.split()[-2] == f"{100 * (trials['y_true'] == trials['y_pred']).mean():.1f}"


def test_replay_has_the_streams_defaults():
    import inspect

    from bcirun.cli.decoders import replay

    options = inspect.signature(replay).parameters
    assert (options["threshold"].default, options["dwell"].default) == (THRESHOLD, DWELL)


def test_sliding_labels_of_a_continuous_task_are_those_it_is_trained_on(trained, as_raw):
    _, path, recording = trained(ECOG)
    decoder, raw = bcirun.load(path), as_raw(recording, events=False)
    both = decoder.predict(raw).merge(decoder.predict(raw, sliding=True), on="stop")
    assert len(both) > 500
    assert both["y_true_x"].nunique() == 6
    for name in ("trial", "y_true", "y_pred"):
        assert both[f"{name}_x"].tolist() == both[f"{name}_y"].tolist()
