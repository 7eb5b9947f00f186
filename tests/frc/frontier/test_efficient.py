"""Efficient mixes, against optimisers that share nothing with the search."""

import csv
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from frc.bounds.risk import tail_mean
from frc.frontier.mixes import efficient_mixes
from frc.frontier.one_year import one_year_frontier
from frc.frontier.surface import Surface, wealth_less_unpaid
from frc.policy.strategies import FixedMix
from frc.policy.trading import TradeSolver
from frc.portfolio.one_year import OneYear
from frc.trees.growing import draw_paths
from studies.cases.loading import load_case
from studies.cases.study import prepare

FRICTIONLESS = ["portfolio.costs=0", "portfolio.max_sale=1", "objective.real=false", "horizon.stage_years=[1]"]


def paths_of(study, count):
    return study.accounts.along(draw_paths(study.simulator, study.years, count, study.stream("test")))


def measured(mixes, solver, steps):
    wealths = [wealth_less_unpaid(FixedMix(mix), solver, steps) for mix in mixes]
    return np.array([(wealth.mean(), tail_mean(wealth, 0.05).mean) for wealth in wealths]).T


@pytest.fixture(scope="module")
def university():
    """The study, and the table's exact moments: a lognormal mean m and median g have m^4 = g^2 (m^2 + s^2)."""
    study = prepare(load_case("university", FRICTIONLESS))
    text = (files("studies.cases") / "bundled" / "assumptions.csv").read_text()
    rows = {row["asset"]: row for row in csv.DictReader(text.splitlines())}
    assets = study.mandate.assets
    median, spread = np.array([(1 + float(rows[a]["compound_return"]), float(rows[a]["volatility"])) for a in assets]).T
    means = np.sqrt((median**2 + np.sqrt(median**4 + 4 * median**2 * spread**2)) / 2) - 1
    return study, means, np.outer(spread, spread) * [[float(rows[a][b]) for b in assets] for a in assets]


def least_volatility(university, mean):
    study, means, covariance = university
    at = {asset: index for index, asset in enumerate(study.mandate.assets)}
    limits = {"cash": (0.02, 1), "treasuries": (0.05, 1), "em_equity": (0, 0.1), "private_equity": (0, 0.2)}
    equity = [at[asset] for asset in ("us_equity", "intl_equity", "em_equity", "private_equity")]
    illiquid = [at[asset] for asset in ("real_estate", "private_equity", "hedge_funds")]
    found = minimize(
        lambda w: 100 * w @ covariance @ w,
        np.full(10, 0.1),
        bounds=[limits.get(asset, (0, 1)) for asset in at],
        constraints=[
            {"type": "eq", "fun": lambda w: w.sum() - 1},
            {"type": "ineq", "fun": lambda w: [0.65 - w[equity].sum(), 0.3 - w[illiquid].sum(), w @ means - mean]},
        ],
        options={"ftol": 1e-12},
    )
    assert found.success
    return np.sqrt(found.fun / 100)


def test_the_one_year_frontier_agrees_with_a_separate_mean_variance_optimiser(university):
    study, means, covariance = university
    year = OneYear.of(study.simulator, study.mandate, study.stream("test"))
    mixes = one_year_frontier(year, TradeSolver(study.accounts), 9)
    for mix in mixes:
        volatility = np.sqrt(mix @ covariance @ mix)
        assert year.mean(mix).mean == pytest.approx(mix @ means, abs=5e-5)
        assert year.volatility(mix).mean == pytest.approx(volatility, abs=2e-4)
        assert volatility == pytest.approx(least_volatility(university, mix @ means - 1e-9), abs=2e-5)
    assert np.sqrt(mixes[0] @ covariance @ mixes[0]) == pytest.approx(least_volatility(university, 0), abs=1e-5)
    boldest = {"cash": 2, "treasuries": 5, "em_equity": 10, "private_equity": 20, "intl_equity": 35, "real_estate": 10}
    assert 100 * mixes[-1] == pytest.approx(
        [(boldest | {"credit": 18}).get(a, 0) for a in study.mandate.assets], abs=0.1
    )


def test_over_one_year_the_best_mixes_for_cvar_are_those_for_variance(university):
    """Returns are nearly normal over a year, and then the two frontiers are one."""
    study, means, covariance = university
    mixes = efficient_mixes(TradeSolver(study.accounts), paths_of(study, 16_000), 0.05, 9)
    for mix in mixes:
        assert np.sqrt(mix @ covariance @ mix) == pytest.approx(
            least_volatility(university, mix @ means - 1e-9), abs=2e-3
        )
    strides = np.diff(mixes @ means)
    assert strides.min() > 0.3 * strides.max() and mixes[0, study.mandate.cash] > 0.7


@pytest.fixture(scope="module")
def retiree():
    settings = ["horizon.stage_years=[5, 5, 5, 5, 5]", "portfolio.costs.equity=0.01"]
    study = prepare(load_case("retiree", settings))
    return TradeSolver(study.accounts), paths_of(study, 2_000)


def test_no_mix_on_a_grid_beats_the_frontier_where_money_can_run_out(retiree):
    grid = [(c, 1 - c - e, e) for c in np.arange(0.05, 0.7, 0.1) for e in np.arange(0, 0.81, 0.1) if c + e < 1]
    means, cvars = measured(efficient_mixes(*retiree, 0.05, 21), *retiree)
    grid_means, grid_cvars = measured(np.array(grid), *retiree)
    assert (np.diff(means) > 0).all() and means[-1] == pytest.approx(grid_means.max())
    assert (grid_cvars - np.interp(grid_means, means, cvars)).max() < 0.01 * np.ptp(grid_cvars)


def foundation_mixes(aversions):
    """Best for the mean less a multiple of the variance, from the table's figures and the limits written out again."""
    with Path(__file__).with_name("foundation.csv").open() as file:
        table = np.array([row[1:-1] for row in list(csv.reader(file))[1:-1]], float)
    spread = table[:, 1]
    means, covariance = table[:, 0] + spread**2 / 2, np.outer(spread, spread) * table[:, 2:]
    return [
        minimize(
            lambda w, aversion: 100 * (aversion * w @ covariance @ w - w @ means),
            np.full(10, 0.1),
            args=(aversion,),
            bounds=[(0.02, 1), *((0, cap) for cap in (1, 1, 1, 0.25, 0.1, 1, 0.25, 1, 1))],
            constraints=[
                {"type": "eq", "fun": lambda w: w.sum() - 1},
                {"type": "ineq", "fun": lambda w: [0.35 - w[7:].sum(), w[:3].sum() - 0.1]},
            ],
        ).x
        for aversion in aversions
    ]


@pytest.mark.parametrize("seed", [1, 2])
def test_no_mean_variance_mix_lies_outside_the_frontier_under_tight_caps_and_limits_on_sales(seed):
    study = prepare(load_case(str(Path(__file__).with_name("foundation.toml")), seed=seed))
    solver, steps = TradeSolver(study.accounts), paths_of(study, 1_000)
    means, cvars = measured(efficient_mixes(solver, steps, 0.05, 9), solver, steps)
    rival_means, rival_cvars = measured(foundation_mixes([0, 1, 2, 4, 8, 30]), solver, steps)
    assert (np.diff(means) > 0).all() and (np.diff(cvars[1:]) < 0).all()
    # Of today's wealth. A straight line between two of the nine points cuts the curve's corner.
    assert rival_means.max() < means[-1] + 0.001
    assert (rival_cvars - np.interp(rival_means, means, cvars)).max() < 0.01


def test_a_surface_predicts_the_accounts_and_its_own_slope(retiree):
    anchor, other, nudge = np.array([0.1, 0.5, 0.4]), np.array([0.05, 0.45, 0.5]), np.array([1e-6, 0, -1e-6])
    surface = Surface.around(anchor, *retiree)
    (predicted, slopes), true = surface.at(other), wealth_less_unpaid(FixedMix(other), *retiree)
    assert np.std(predicted - true) < 0.1 * np.std(true - surface.wealth)
    assert surface.at(other + nudge)[0] - predicted == pytest.approx(slopes @ nudge, abs=1e-8)
