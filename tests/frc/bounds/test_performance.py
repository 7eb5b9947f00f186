import numpy as np
import pytest
from scipy.stats import binom

from frc.bounds.performance import Performance, compound_rate, deviation, maximum_drawdowns, risk_shares
from frc.bounds.risk import quantile
from frc.estimates import Estimate

DRIFT, SPREAD, CASH = 0.05, 0.2, 0.02
VOLATILITY = np.exp(DRIFT + SPREAD**2 / 2) * np.sqrt(np.expm1(SPREAD**2))
TRUTH = {
    "annual_return": np.expm1(DRIFT),
    "volatility": VOLATILITY,
    "sharpe_ratio": (np.exp(DRIFT + SPREAD**2 / 2) - np.exp(CASH)) / VOLATILITY,
}


def performance(*arguments):
    paths = Performance.of(*arguments)
    means = {"sharpe_ratio": Estimate.of_mean(paths.sharpe), "turnover": Estimate.of_mean(paths.turnover)}
    return means | {"annual_return": compound_rate(paths.log_return), "volatility": deviation(paths.variance)}


def lognormal_figures(seed, paths, years):
    years = np.array(years, float)
    shocks = np.random.default_rng(seed).standard_normal((paths, len(years)))
    growth = np.exp(DRIFT * years + SPREAD * np.sqrt(years) * shocks)
    return performance(growth, np.tile(np.exp(CASH * years), (paths, 1)), np.full(paths, 2.0), years)


@pytest.mark.parametrize("years", [[1, 1, 1, 1], [0.25, 0.75, 3], [0.25] * 8])
def test_the_intervals_cover_a_lognormal_assets_yearly_figures_whatever_the_steps(years):
    runs = [lognormal_figures(seed, 600, years) for seed in range(100)]
    for name, truth in TRUTH.items():
        assert 88 <= sum(run[name].low <= truth <= run[name].high for run in runs) <= 99, name
    assert runs[0]["turnover"].mean == pytest.approx(2 / sum(years))


def test_years_after_ruin_do_not_count_and_cash_has_no_sharpe_ratio():
    growth = np.array([[1.1, 1.1, 1.1], [1.1, np.nan, np.nan]])
    found = performance(growth, np.full((2, 3), 1.1), np.array([0.3, 0.1]), np.ones(3))
    assert (found["annual_return"].mean, found["turnover"].mean) == pytest.approx((0.1, 0.1))
    assert np.isnan(found["sharpe_ratio"].mean)


def test_a_drawdown_runs_from_the_highest_point_so_far_today_included():
    growth = np.array([[1.5, 0.8, 1.1, 0.5], [0.9, 2, 0.95, 1], [1, 0.7, np.nan, np.nan]])
    assert maximum_drawdowns(growth) == pytest.approx([1 - 0.8 * 1.1 * 0.5, 0.1, 0.3])


def test_shares_of_risk_are_those_of_the_covariance():
    returns = np.random.default_rng(1).standard_normal((500, 3)) @ [[1, 0.5, -0.4], [0, 2, 0], [0, 0, 0.3]]
    weights, covariance = np.array([0.5, 0.2, 0.3]), np.cov(returns.T)
    expected = weights * (covariance @ weights) / (weights @ covariance @ weights)
    assert [share.mean for share in risk_shares(returns, weights)] == pytest.approx(expected)


@pytest.mark.parametrize("count", [2, 7, 100, 20_000])
@pytest.mark.parametrize("level", [0.001, 0.05, 0.5, 0.95])
def test_a_quantiles_interval_lies_at_the_binomial_ranks(count, level):
    found, ranks = quantile(np.arange(count, dtype=float), level), binom.ppf([0.025, 0.975], count, level) - [1, 0]
    assert [found.low, found.high] == ranks.clip(0, count - 1).tolist()
