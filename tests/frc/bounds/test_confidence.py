import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from frc.bounds import confidence
from frc.bounds.confidence import lower_limit, upper_limit, weighted_mean_quantile
from frc.bounds.lower import best_strategy


def test_every_limit_that_a_run_can_choose_from_fits_within_five_percent():
    attempts = confidence.ATTEMPT_TAILS
    assert sum(attempts) + len(attempts) * confidence.FORESIGHT_TAIL + 2 * confidence.LEAD_TAIL <= 0.05 + 1e-12


@pytest.mark.parametrize("tail", [0.025, 0.0005])
@pytest.mark.parametrize(("events", "trials"), [(0, 192), (3, 192), (40, 1024), (19_990, 20_000)])
def test_on_events_the_quantile_is_clopper_and_pearsons_limit(events, trials, tail):
    values = np.append(np.arange(trials) < events, 1.0)
    exact = stats.binomtest(events, trials, alternative="less").proportion_ci(1 - tail).high
    assert weighted_mean_quantile(values, tail) == pytest.approx(exact, abs=0.01 * (exact - events / trials))


def test_the_quantile_is_that_of_simulated_weights():
    rng = np.random.default_rng(0)
    values = rng.lognormal(0, 2, 100)
    means = rng.dirichlet(np.ones(100), 100_000) @ values
    assert (means > weighted_mean_quantile(values, 0.025)).mean() == pytest.approx(0.025, abs=0.002)


@pytest.mark.parametrize("paths", [192, 1024])
@pytest.mark.parametrize(
    ("gains", "index"),
    [
        (stats.gamma(0.0625), confidence.SMOOTH_INDEX),  # a skewness of 8
        (stats.lognorm(1.4), confidence.SMOOTH_INDEX),  # of 22
        (stats.lomax(2), confidence.SMOOTH_INDEX),
        (stats.lognorm(2), confidence.KINKED_INDEX),  # of 414
        (stats.lomax(4 / 3), confidence.KINKED_INDEX),
    ],
)
def test_the_limit_covers_the_mean_of_skewed_gains_as_often_as_it_says(gains, index, paths):
    samples, mean = gains.rvs((1000, paths), random_state=0), gains.mean()
    misses = sum(upper_limit(sample, 0.025, index) < mean for sample in samples)
    assert misses <= stats.binom.ppf(0.99, len(samples), 0.025)


def test_on_many_normal_observations_the_limits_are_nearly_students():
    sample = np.random.default_rng(0).normal(5, 2, 20_000)
    limits = lower_limit(sample, 0.025), upper_limit(sample, 0.025)
    assert limits == pytest.approx(stats.ttest_1samp(sample, 0).confidence_interval(), abs=0.1 * stats.sem(sample))


@given(st.lists(st.floats(-1e12, 1e12), min_size=2, max_size=50))
def test_any_sample_has_finite_limits_around_its_mean(values):
    sample = np.array(values)
    assert -np.inf < lower_limit(sample, 0.025) <= sample.mean() <= upper_limit(sample, 0.025) < np.inf
    assert upper_limit(sample, 0.025) <= upper_limit(sample, 0.0005)


def test_a_strategy_that_gains_a_little_often_and_loses_much_rarely_is_not_taken_for_better():
    """Its true lead is zero."""
    leads = 1 - stats.lognorm(2, scale=np.exp(-2)).rvs((400, 10_000), random_state=0)
    chosen = [best_strategy({"policy": np.zeros(10_000), "fixed_mix": lead}) for lead in leads]
    assert chosen.count("fixed_mix") <= stats.binom.ppf(0.99, len(leads), confidence.LEAD_TAIL)
    assert best_strategy({"policy": np.zeros(10_000), "fixed_mix": leads[0] + 1}) == "fixed_mix"
