import numpy as np
import pytest
from scipy.stats import norm

from frc.policy.threshold import ThresholdSearch

WEALTH = norm(1.2, 0.25)
BEST = WEALTH.ppf(0.05)


def mean_marginal(threshold):
    """Of half the mean and half the 5% CVaR, for which the best threshold is the 5% quantile."""
    return 0.5 + 0.5 * WEALTH.cdf(threshold) / 0.05


@pytest.mark.parametrize("start", [BEST - 0.06, BEST + 0.02, BEST + 0.08])
def test_the_search_finds_the_quantile(start):
    assert ThresholdSearch.run(mean_marginal, start, 0.04).threshold == pytest.approx(BEST, abs=0.003)


def test_a_better_measure_corrects_a_search_on_policies_that_fall_short_too_often():
    search = ThresholdSearch.run(lambda threshold: mean_marginal(threshold + 0.04), BEST + 0.02, 0.04)
    assert search.threshold == pytest.approx(BEST - 0.04, abs=0.003)
    assert search.corrected(mean_marginal(search.threshold)) == pytest.approx(BEST, abs=0.01)


def value(threshold):
    """Rockafellar and Uryasev's form of that objective, by quadrature."""
    return 0.5 * WEALTH.mean() + 0.5 * (threshold - WEALTH.expect(lambda w: threshold - w, ub=threshold) / 0.05)


@pytest.mark.parametrize("miss", [-0.1, -0.03, -0.003, 0.0, 0.003, 0.03, 0.1])
def test_a_correction_wins_back_most_of_the_value_and_is_skipped_only_where_none_is_lost(miss):
    search = ThresholdSearch.run(lambda threshold: mean_marginal(threshold - miss), BEST + miss + 0.02, 0.04)
    corrected, loss = search.corrected(mean_marginal(search.threshold)), value(BEST) - value(search.threshold)
    assert (corrected is None) == (loss < 1e-4)
    if corrected is not None:
        assert value(BEST) - value(corrected) < loss / 2


def test_a_search_that_saw_almost_no_slope_corrects_no_further_than_its_trials_spread():
    """No path falls short of so low a threshold, and Newton's step alone would leave the range of wealth."""
    tried = []
    search = ThresholdSearch.run(lambda threshold: tried.append(threshold) or mean_marginal(threshold), 0.0, 0.01)
    assert 0 < search.corrected(mean_marginal(search.threshold)) - search.threshold <= np.ptp(tried) + 1e-12
    assert ThresholdSearch.run(lambda threshold: 0.5, 0.0, 0.01).corrected(0.5) is None
