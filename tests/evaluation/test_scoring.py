import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, binomtest
from sklearn import metrics

from bcirun.evaluation import scoring
from bcirun.evaluation.statistics import holm, permutation_p
from bcirun.evaluation.target import ClassTarget


def score(predictions, classes, positive=None, continuous=False):
    return scoring.score(predictions, ClassTarget(classes, positive), continuous)


def table(true, scores, classes, **columns):
    names = np.array(classes)
    base = {
        "repeat": 0,
        "fold": 0,
        "subject": "1",
        "session": "1",
        "run": "1",
        "trial": np.arange(len(true)),
        "stop": 1.0,
    }
    by_class = {f"score_{name}": scores[:, i] for i, name in enumerate(classes)}
    return pd.DataFrame(
        base | columns | by_class | {"y_true": names[true], "y_pred": names[scores.argmax(1)]}
    )


def guesses(n, n_classes, seed=0):
    rng = np.random.default_rng(seed)
    true = rng.integers(n_classes, size=n)
    scores = rng.integers(1, 5, (n, n_classes)) + np.eye(n_classes)[true]  # With many ties.
    return true, scores / scores.sum(1, keepdims=True)


def test_macro_scores_equal_scikit_learns():
    true, scores = guesses(200, 3)
    found, predicted = score(table(true, scores, [*"abc"]), [*"abc"]).summary, scores.argmax(1)
    expected = {
        "accuracy": metrics.accuracy_score(true, predicted),
        "balanced_accuracy": metrics.balanced_accuracy_score(true, predicted),
        "kappa": metrics.cohen_kappa_score(true, predicted),
        "f1": metrics.f1_score(true, predicted, average="macro"),
        "precision": metrics.precision_score(true, predicted, average="macro"),
        "recall": metrics.recall_score(true, predicted, average="macro"),
        "roc_auc": metrics.roc_auc_score(true, scores, multi_class="ovr"),
        "majority": np.bincount(true).max() / 200,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_scores_of_the_positive_class_in_each_fold_equal_scikit_learns():
    true, scores = guesses(200, 2)
    fold = np.arange(200) % 4
    found = score(table(true, scores, [*"ab"], fold=fold), [*"ab"], "a").by_fold
    for number in range(4):
        positive, own = true[fold == number] == 0, scores[fold == number]
        assert found["f1"][number] == pytest.approx(metrics.f1_score(positive, own.argmax(1) == 0))
        assert found["roc_auc"][number] == pytest.approx(metrics.roc_auc_score(positive, own[:, 0]))


def test_rows_are_pooled_over_folds_then_averaged_over_repeats_then_subjects():
    right = np.array([1, 1, 1, 0, 0, 1, 1])
    found = table(
        np.zeros(7, int),
        np.c_[right, 1 - right],
        [*"ab"],
        subject=[*"1111122"],
        repeat=[0, 0, 0, 0, 1, 0, 0],
        fold=[0, 0, 0, 1, 0, 0, 0],
    )
    summary = score(found, [*"ab"]).summary
    assert summary["accuracy"] == pytest.approx(((3 / 4 + 0) / 2 + 1) / 2)
    assert np.isnan(summary["roc_auc"])


@pytest.mark.parametrize("n_right", [130, 200])
def test_the_interval_of_one_split_is_wilsons(n_right):
    right = np.arange(200) < n_right
    summary = score(table(np.zeros(200, int), np.c_[right, ~right] * 1.0, [*"ab"]), [*"ab"]).summary
    expected = binomtest(n_right, 200).proportion_ci(method="wilson")
    assert (summary["accuracy_low"], summary["accuracy_high"]) == pytest.approx(expected, abs=0.005)


def test_more_windows_of_the_same_trials_do_not_narrow_the_interval():
    once = table(*guesses(40, 2), [*"ab"])
    few, many = (score(pd.concat([once] * n), [*"ab"]).summary for n in (1, 25))
    assert many["n_trials"] == 40
    assert (many["ci_low"], many["ci_high"]) == pytest.approx((few["ci_low"], few["ci_high"]))


def test_the_unit_is_the_subject_from_eight_up_else_the_trial_or_a_block():
    def unit(n_subjects, continuous=False):
        columns = {"subject": (np.arange(400) % n_subjects).astype(str), "stop": np.arange(400.0)}
        return score(
            table(*guesses(400, 2), [*"ab"], **columns), [*"ab"], None, continuous
        ).summary["ci_unit"]

    assert [unit(8), unit(7), unit(7, True)] == ["subject", "trial", "block"]


def test_holm_and_the_permutation_p_on_cases_worked_by_hand():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert permutation_p(0.7, [0.5, 0.7, 0.6]) == 0.5
    assert permutation_p(np.nan, [np.nan] * 99) == 1


@pytest.mark.parametrize("recalls", [(0.8, 0.9), (0.8, 0.2), (0.1, 0.9), (0.85, 1.0)])
def test_the_interval_covers_the_truth_when_one_class_is_rare(recalls):
    true, coverage = np.repeat([0, 1], [5, 100]), 0
    for n_right in range(6):  # Each outcome of the rare class, with the other at its mean.
        right = np.r_[np.arange(5) < n_right, np.arange(100) < 100 * recalls[1]]
        low, high = score(table(true, np.eye(2)[true ^ ~right], [*"ab"]), [*"ab"]).interval
        coverage += binom.pmf(n_right, 5, recalls[0]) * (low <= np.mean(recalls) <= high)
    assert coverage >= 0.94  # Wilson's own interval for five tosses at 0.8 covers 0.942.


def test_a_person_under_five_names_weighs_five_times_in_the_variance():
    first, second = (table(*guesses(200, 2, seed), [*"ab"]) for seed in (0, 1))
    names = pd.concat([*(first.assign(subject=name) for name in "abcde"), second])
    found = scoring.score(names, ClassTarget([*"ab"]), same_people=[[*"abcde"]])
    alone = [score(person, [*"ab"]).spread.variance for person in (first, second)]
    assert found.spread.variance == pytest.approx((25 * alone[0] + alone[1]) / 36, rel=0.1)
