import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bcirun.evaluation.comparisons import (
    UnitScores,
    against_best,
    paired,
    smallest_significant,
    student_t,
)
from bcirun.evaluation.intervals import REUSE_FACTOR
from bcirun.evaluation.scoring import score
from bcirun.evaluation.target import ClassTarget, TraceTarget
from bcirun.evaluation.trace_metrics import N_BLOCKS

# The six test accuracies of each selector, as Makouei and Uyulan list them.
FOREST = [0.80244, 0.81674, 0.82006, 0.81912, 0.80331, 0.81325]
RFE = [0.77351, 0.78300, 0.77921, 0.77145, 0.78001, 0.78940]
CHI2 = [0.76995, 0.78117, 0.77154, 0.78166, 0.78132, 0.78477]


def predictions(right, n_folds=1, rows_per_trial=1):
    """From whether each trial of each subject is right. The classes alternate."""
    subject, trial = (one.ravel().repeat(rows_per_trial) for one in np.indices(np.shape(right)))
    true = trial % 2
    called = np.where(np.ravel(right).repeat(rows_per_trial), true, 1 - true)
    return pd.DataFrame(
        {
            "repeat": 0,
            "fold": trial % n_folds,
            "subject": subject.astype(str),
            "session": "1",
            "run": "1",
            "trial": trial,
            "stop": 5.0 * trial + 1,
            "y_true": np.array(["a", "b"])[true],
            "y_pred": np.array(["a", "b"])[called],
            "score_a": 1.0 - called,
            "score_b": 1.0 * called,
        }
    )


def units(right, **layout):
    return UnitScores.of(predictions(right, **layout))


def draw(seed, shape, accuracy):
    return np.random.default_rng(seed).random(shape) < accuracy


@pytest.mark.parametrize(
    ("first", "second", "p"),
    [(FOREST, RFE, 1.22e-5), (FOREST, CHI2, 7.46e-6), (RFE, CHI2, 0.78321757709)],
)
def test_the_t_test_gives_the_published_p_values(first, second, p):
    assert student_t(first, second)[1] == pytest.approx(p, rel=5e-3)


def test_repeats_that_never_vary_have_no_t():
    assert np.isnan(student_t([1, 1, 1], [0.9, 0.9, 0.9])).all()


def test_the_units_average_to_the_balanced_accuracy_however_uneven_the_rows():
    rng = np.random.default_rng(0)
    table = predictions(draw(0, (3, 50), 0.7), n_folds=5, rows_per_trial=4)
    table["repeat"] = rng.integers(3, size=len(table))
    table = table[rng.random(len(table)) < np.where(table["y_true"] == "a", 0.9, 0.3)]
    expected = score(table, ClassTarget(["a", "b"])).summary["balanced_accuracy"]
    assert UnitScores.of(table).values.mean() == pytest.approx(expected)


def test_from_eight_subjects_it_is_the_paired_t_test_over_subjects():
    first, second = draw(0, (12, 40), 0.8), draw(1, (12, 40), 0.74)
    found = paired(units(first, n_folds=5), units(second, n_folds=5))
    expected = stats.ttest_rel(first.mean(axis=1), second.mean(axis=1))
    assert found.p_value == pytest.approx(expected.pvalue)
    assert (found.low, found.high) == pytest.approx(tuple(expected.confidence_interval()))
    assert found.effect_size == pytest.approx(expected.statistic / np.sqrt(12))


def test_below_eight_it_is_over_trials_and_wider_where_they_are_reused():
    first, second = draw(0, (2, 60), 0.8), draw(1, (2, 60), 0.6)
    once = paired(units(first), units(second))
    # The error of a stratified mean: two subjects by two classes, of 30 trials each.
    strata = (1.0 * first - second).reshape(2, 30, 2)
    error = np.sqrt(strata.var(axis=1).mean() / 119)
    assert once.p_value == pytest.approx(2 * stats.t.sf(strata.mean() / error, 119))
    folded = paired(units(first, n_folds=5), units(second, n_folds=5))
    assert (folded.high - folded.low) / (once.high - once.low) == pytest.approx(REUSE_FACTOR**0.5)


def test_neither_more_windows_of_a_trial_nor_their_order_changes_the_test():
    first, second = draw(0, (2, 60), 0.8), draw(1, (2, 60), 0.6)
    shuffled = predictions(second, rows_per_trial=25).sample(frac=1, random_state=0)
    found = paired(units(first), UnitScores.of(shuffled))
    assert found == pytest.approx(paired(units(first), units(second)))


def test_a_subject_in_whom_nothing_moves_is_left_out_of_a_test_of_traces():
    def job(seed, n_subjects):
        table = predictions(draw(seed, (n_subjects, 100), 0.8))
        true = np.sin(table["trial"]) * (table["subject"] != "6")
        table = table.assign(y_true_x=true, y_pred_x=true + (table["y_true"] != table["y_pred"]))
        return UnitScores.of_traces(table, TraceTarget(["x"]), by_subject=True)

    assert paired(job(0, 7), job(1, 7)) == pytest.approx(paired(job(0, 6), job(1, 6)))


def test_on_noise_cross_validation_doubles_the_variance_of_a_difference_in_r():
    """Two regressions on unrelated features: the test's error must cover their true spread."""
    rng, fold, found = np.random.default_rng(0), np.arange(200) // 50, []
    place = {"subject": "1", "session": "1", "run": "1", "trial": np.arange(200), "repeat": 0}
    table = pd.DataFrame(place | {"stop": np.arange(200), "fold": fold})

    def job(y):
        x = rng.normal(size=(200, 30))
        predicted = np.concatenate(
            [x[fold == k] @ (y @ (x * (fold != k)[:, None])) for k in range(4)]
        )
        traces = table.assign(y_true_x=y, y_pred_x=predicted)
        return UnitScores.of_traces(traces, TraceTarget(["x"]), by_subject=False)

    for y in rng.normal(size=(100, 200)):
        found.append(paired(job(y), job(y)))
    error = np.array(
        [(test.high - test.low) / 2 / stats.t.ppf(0.975, N_BLOCKS - 1) for test in found]
    )
    ratio = np.mean([test.difference**2 for test in found]) / np.mean(error**2)
    assert 0.55 < ratio < 1.1  # With a factor of 1 or of 4 it is outside.


def test_a_guesser_that_misses_a_rare_class_by_luck_is_no_worse_than_a_constant():
    """Both are at chance. One says `a` in 12% of trials, and so misses all five half the time."""
    table = predictions(np.ones((1, 200), bool)).query("y_true == 'b' or trial < 10")
    guesser = table.assign(y_pred=np.where(table["trial"] > 175, "a", "b"))
    found = paired(UnitScores.of(guesser), UnitScores.of(table.assign(y_pred="b")))
    assert found.low < 0 < found.high
    assert found.p_value > 0.05


def test_a_continuous_task_is_paired_over_blocks_of_time():
    found = UnitScores.of(predictions(draw(0, (1, 100), 0.8)), continuous=True)
    assert (found.unit, len(found.values)) == ("block", 500 / 20)


def test_jobs_with_other_folds_are_not_paired():
    right = draw(0, (1, 30), 0.8)
    with pytest.raises(ValueError, match="share"):
        paired(units(right, n_folds=3), units(right, n_folds=5))


@pytest.mark.parametrize(("n_differing", "p"), [(0, 1), (4, 1 / 8)])
def test_a_few_differing_trials_get_the_exact_sign_test(n_differing, p):
    worse = np.arange(200)[None] >= n_differing
    assert paired(units(np.ones((1, 200), bool)), units(worse)).p_value == p


def test_two_constant_guesses_do_not_differ():
    always_a = np.arange(100)[None] % 2 == 0
    assert paired(units(always_a), units(~always_a)).p_value == 1


def test_the_correction_counts_every_pair_that_the_best_was_picked_from():
    best, other = units(draw(0, (1, 200), 0.85)), units(draw(1, (1, 200), 0.65))
    alone = paired(other, best)
    assert alone.difference < 0
    assert against_best(best, [other])[0] == alone
    assert against_best(best, [other], n_jobs=5)[0].p_value == pytest.approx(10 * alone.p_value)


def test_equal_jobs_are_seldom_told_apart():
    rng, design = np.random.default_rng(0), units(np.ones((1, 60), bool))
    alarms = 0
    for _ in range(300):
        draws = 1.0 * (rng.random((6, 60)) < 0.7)
        jobs = [design._replace(values=right, hits=right / 60) for right in draws]
        best, *others = sorted(jobs, key=lambda job: -job.values.mean())
        alarms += min(one.p_value for one in against_best(best, others)) <= 0.05
    assert alarms <= stats.binom.isf(0.05, 300, 0.05)


@pytest.mark.parametrize(("n", "chance"), [(20, 0.5), (72, 0.5), (60, 1 / 3), (1000, 0.2)])
def test_the_smallest_significant_score_is_the_binomial_threshold(n, chance):
    hits = round(n * smallest_significant(n, chance))
    p, p_below = (stats.binomtest(k, n, chance, "greater").pvalue for k in (hits, hits - 1))
    assert p <= 0.05 < p_below


def test_with_four_trials_no_score_is_significant():
    assert smallest_significant(4, 0.5) is None
