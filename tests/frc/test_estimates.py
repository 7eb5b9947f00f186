import numpy as np
import pytest
from scipy import stats

from frc.bounds.risk import controlled_mean, quantile, tail_mean
from frc.estimates import Estimate
from frc.portfolio.objectives import Power


def test_intervals_match_scipy():
    sample = [1.0, 2.5, 0.5, 4.0]
    estimate = Estimate.of_mean(sample)
    assert (estimate.low, estimate.high) == pytest.approx(stats.ttest_1samp(sample, 0).confidence_interval())
    for events in (0, 7, 200):
        share = Estimate.of_share(np.arange(200) < events)
        assert (share.low, share.high) == pytest.approx(stats.binomtest(events, 200).proportion_ci(method="wilson"))


def test_one_observation_claims_no_interval():
    assert np.isnan(Estimate.of_mean([3.0]).low)


def with_control(rng):
    control = rng.standard_normal(1000)
    return controlled_mean(
        1 + control + 0.2 * rng.standard_normal(1000), control, Estimate.of_mean(rng.normal(0, 0.1, 200))
    )


@pytest.mark.parametrize(
    ("estimator", "truth"),
    [
        (lambda rng: quantile(rng.standard_normal(1000), 0.25), stats.norm.ppf(0.25)),
        (lambda rng: tail_mean(rng.standard_normal(4000), 0.1), -stats.norm.pdf(stats.norm.ppf(0.1)) / 0.1),
        (with_control, 1.0),
    ],
)
def test_risk_intervals_cover_at_their_nominal_rate(estimator, truth):
    rng = np.random.default_rng(1)
    covered = sum(estimate.low <= truth <= estimate.high for estimate in (estimator(rng) for _ in range(400)))
    assert stats.binomtest(covered, 400, 0.95).pvalue > 0.001


@pytest.mark.parametrize("aversion", [0.5, 1.0, 6.0])
def test_the_certainty_equivalent_of_a_sure_amount_is_that_amount(aversion):
    wealth = np.array([-0.5, 0.001, 0.4, 3.0])
    floored = Power(aversion, reference=1.7).with_floor(0.1)
    assert floored.value_of(floored.utility(wealth)) == pytest.approx(wealth)
