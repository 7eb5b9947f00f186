"""The measures of a bias study, on samples whose answers are known."""

import numpy as np
import pytest
from scipy import stats

from frc.estimates import Estimate
from studies.bias.run import error_ratio
from studies.bias.statistics import difference, jackknife
from studies.bias.trials import Optimum, Trial, coverages


def optimum(low=0.0, high=0.0):
    return Optimum(Estimate.around(low, 0.0), Estimate.around(high, 0.0), np.ones(1))


@pytest.mark.parametrize(("size", "tolerance"), [(17, 1e-9), (3_000, 0.1)])
def test_the_jackknife_of_a_mean_is_its_standard_error(size, tolerance):
    sample = np.random.default_rng(1).lognormal(size=size)
    assert jackknife(np.mean, sample).standard_error == pytest.approx(stats.sem(sample), rel=tolerance)


def test_shares_are_compared_by_newcombes_interval():
    # Newcombe (1998), example (a): 56 of 70 against 48 of 80.
    found = difference(Estimate.of_share(np.arange(70) < 56), Estimate.of_share(np.arange(80) < 48))
    assert (found.mean, found.low, found.high) == pytest.approx((0.2, 0.0524, 0.3339), abs=1e-4)


@pytest.mark.parametrize("bias", [0.0, 1.0, -1.0])
def test_coverage_is_that_of_the_noncentral_t_distribution(bias):
    rng = np.random.default_rng(0)
    values = rng.normal(bias, 1, 4_000)
    found = coverages(values, values[:, None] + [-1, 1], optimum(), rng)
    law, limit = stats.nct(4, bias * np.sqrt(5)), stats.t.ppf(0.975, 4)
    assert found["coverage"].mean == pytest.approx(law.cdf(limit) - law.cdf(-limit), abs=0.035)
    assert found["upper_limit_coverage"].mean == pytest.approx(law.sf(-limit), abs=0.035)
    assert found["iterate_coverage"].mean == pytest.approx(
        stats.norm.cdf(1 - bias) - stats.norm.cdf(-1 - bias), abs=0.03
    )


def test_coverage_is_in_doubt_where_the_bounds_are_wider_than_the_intervals():
    rng = np.random.default_rng(0)
    found = coverages(rng.normal(0.9, 0.05, 100), np.full((100, 2), np.nan), optimum(-1, 1), rng)
    assert (found["coverage"].mean, found["coverage"].high > 0.95) == (0, True)
    assert np.isnan(found["iterate_coverage"].mean)


def test_errors_are_compared_at_equal_time():
    """Both errors fall as the root of the size. One is half as large, but takes twice as long."""
    rng = np.random.default_rng(0)

    def trials(error, seconds, sizes=(1, 4, 16)):
        runs = [(rng.normal(0, error / np.sqrt(size), 200), seconds * size) for size in sizes]
        return [Trial(None, [{"values": [value], "seconds": time} for value in values]) for values, time in runs]

    ratio = error_ratio(trials(0.5, 2), trials(1, 1), optimum().estimate, rng)
    assert abs(ratio.mean - np.sqrt(0.5)) < 3 * ratio.standard_error < 0.12
    assert np.isnan(error_ratio(trials(0.5, 2, [1]), trials(1, 1, [1]), optimum().estimate, rng).mean)
