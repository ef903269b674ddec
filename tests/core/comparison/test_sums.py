import numpy as np
import pytest

from baroclim_core.comparison.sums import Sums


def sums_of(values):
    sums = Sums.empty(values.shape[1:], robust=True)
    sums.add_values(values)
    return sums


def test_statistics_are_numpys():
    random = np.random.default_rng(0)
    values = random.normal([0, 2, -30, 0.5], [0.05, 0.5, 100, 1], (2000, 4))
    values[random.random(values.shape) < 0.1] = np.nan
    sums = sums_of(values)
    np.testing.assert_array_equal(sums.count, np.isfinite(values).sum(axis=0))
    np.testing.assert_allclose(sums.bias, np.nanmean(values, axis=0), atol=1e-6)
    np.testing.assert_allclose(sums.spread, np.nanstd(values, axis=0, ddof=1), atol=1e-6)
    lower, median, upper = np.nanquantile(values, [0.25, 0.5, 0.75], axis=0)
    assert (np.abs(sums.robust()[0] - median) < 0.02 * sums.spread).all()
    np.testing.assert_allclose(sums.robust()[1], (upper - lower) / 1.349, rtol=0.03)


def test_outliers_move_the_plain_statistics_and_not_their_twins():
    values = np.random.default_rng(1).normal(1, 0.5, (1000, 1))
    values[:10] = 1e9
    sums = sums_of(values)
    assert sums.bias > 50
    assert np.ravel(sums.robust()) == pytest.approx([1, 0.5], abs=0.05)


def test_few_and_equal_values():
    sums = sums_of(np.array([[np.nan, 3.3, 0.0], [np.nan, np.nan, 0.0]]))
    for bias, spread in ((sums.bias, sums.spread), sums.robust()):
        np.testing.assert_allclose(bias, [np.nan, 3.3, 0], atol=1e-6)
        np.testing.assert_array_equal(spread, [np.nan, np.nan, 0])


def test_no_order_or_grouping_changes_a_bit():
    random = np.random.default_rng(2)
    values = random.standard_cauchy((5000, 3)) * [1e-3, 1, 300]
    whole, in_parts = sums_of(values), Sums.empty((3,), robust=True)
    for part in np.array_split(random.permutation(values), 37):
        in_parts.add(sums_of(part))
    np.testing.assert_array_equal(in_parts.terms, whole.terms)
    np.testing.assert_array_equal(in_parts.histogram, whole.histogram)
