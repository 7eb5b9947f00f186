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


def test_a_correction_is_neither_made_on_noise_nor_taken_beyond_the_trials():
    assert ThresholdSearch(0.8, slope=3.0, span=0.1).corrected(1.01) is None
    assert ThresholdSearch(0.8, slope=0.0, span=0.1).corrected(0.5) is None
    assert ThresholdSearch(0.8, slope=0.01, span=0.1).corrected(np.exp(-1)) == pytest.approx(0.9)
