import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import roc_auc_score

from rrwatch.analysis.statistics import kruskal_wallis, mann_whitney, summarize

tied_samples = st.lists(st.integers(0, 6), min_size=1, max_size=30).map(
    lambda values: np.array(values, float)
)


@pytest.mark.parametrize("sizes", [(1, 1), (1, 9), (3, 3), (8, 5), (20, 16), (18, 99), (50, 50)])
@pytest.mark.parametrize("shift", [-1.5, 0, 0.4])
def test_small_samples_get_scipys_exact_p(sizes, shift):
    rng = np.random.default_rng(sum(sizes))
    first, second = rng.normal(shift, size=sizes[0]), rng.normal(size=sizes[1])
    expected = stats.mannwhitneyu(first, second, method="exact")
    assert mann_whitney(first, second)[:2] == pytest.approx(tuple(expected), rel=1e-9, abs=0)


def test_large_samples_get_scipys_normal_p():
    first, second = np.random.default_rng(1).normal([[0.5], [0]], size=(2, 100))
    expected = stats.mannwhitneyu(first, second, method="asymptotic")
    assert mann_whitney(first, second)[:2] == pytest.approx(tuple(expected), rel=1e-9, abs=0)


@given(tied_samples, tied_samples)
def test_ties_are_corrected_as_scipy_and_scikit_learn_do(first, second):
    first, second = np.append(first, [0, 7]), np.append(second, 0)
    test = mann_whitney(first, second)
    assert test[:2] == pytest.approx(tuple(stats.mannwhitneyu(first, second, method="asymptotic")))
    labels = [1] * len(first) + [0] * len(second)
    assert test.auc == pytest.approx(roc_auc_score(labels, np.concatenate([first, second])))


@given(st.lists(tied_samples, min_size=1, max_size=6))
def test_kruskal_wallis_agrees_with_scipy(samples):
    samples = [*samples, np.array([2.0, 7.0])]
    assert kruskal_wallis(samples) == pytest.approx(stats.kruskal(*samples).pvalue, abs=1e-7)


def test_equal_values_give_no_evidence_and_empty_samples_no_result():
    ones, none = np.ones(4), np.array([])
    assert mann_whitney(ones, ones) == (8, 1, 0.5)
    assert kruskal_wallis([ones, ones, ones]) == 1
    assert np.isnan([*mann_whitney(ones, none), kruskal_wallis([ones, none])]).all()


def test_standard_error():
    sample = np.array([1.0, 2, 4, 9])
    assert summarize(sample) == pytest.approx((4, 4, stats.sem(sample)))
    assert math.isnan(summarize(sample[:1]).se)
