"""Whole cases with groups, sale limits, inflation and liabilities, whose answers are known."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize
from scipy.stats import norm, qmc

from frc.policy.strategies import FixedMix, follow
from frc.portfolio.accounts import weights_of
from frc.trees.growing import draw_paths
from studies import api
from studies.bounds.strategies import fit_strategies, trade_solver_of
from studies.cases.loading import case_from_document
from studies.cases.study import prepare
from studies.tasks import Runner
from tests.frc.economy import Economy
from tests.simulators.assumptions.samples import FRAME

TABLE = FRAME.drop("inflation")
NAMES = tuple(TABLE.index)
GROUPS = {
    "listed": {"assets": ["us_equity", "intl_equity", "em_equity"], "max": 0.2},
    "illiquid": {"assets": ["real_estate", "private_equity", "hedge_funds"], "max": 0.25},
}


@dataclass(frozen=True)
class TenAssets:
    """Independent lognormal years."""

    assets = NAMES
    start = np.zeros(0)
    root = TABLE.volatility.to_numpy()[:, None] * np.linalg.cholesky(TABLE[list(NAMES)].to_numpy())

    def returns(self, shocks):
        return (1 + TABLE.compound_return.to_numpy()) * np.exp(shocks @ self.root.T)

    def advance(self, states, years, rng):
        return states, self.returns(rng.standard_normal((len(states), 10)))


def small_case(steps=3, **sections):
    return case_from_document({"horizon": {"stage_years": [1] * steps}, "bounds": {"precision": "quick"}, **sections})


def followed(study, paths):
    """Each fitted strategy, on fresh paths."""
    with Runner() as runner:
        strategies = fit_strategies(study, runner)
    steps = study.accounts.along(draw_paths(study.simulator, study.years, paths, np.random.default_rng(7)))
    return {name: follow(strategy, trade_solver_of(study), steps) for name, strategy in strategies.items()}


def members(group):
    return np.isin(NAMES, group["assets"]).astype(float)


def group_caps(stage):
    def rule(_, name):
        return sum(stage.holdings[asset] for asset in GROUPS[name]["assets"]) <= GROUPS[name]["max"] * stage.wealth

    stage.max_weight = pyo.Constraint(list(GROUPS), rule=rule)


@pytest.mark.parametrize(("portfolio", "constraints"), [({"groups": GROUPS}, []), ({}, [group_caps])])
def test_under_group_caps_policy_and_fixed_mix_reach_the_best_constant_mix(portfolio, constraints):
    returns = TenAssets().returns(norm.ppf(qmc.Sobol(10, rng=0).random(2**13)))

    def yearly(weights):
        """The certainty equivalent at a risk aversion of 4."""
        return np.mean((returns @ weights) ** -3.0) ** (-1 / 3)

    limits = [{"type": "ineq", "fun": lambda w, g=group: g["max"] - members(g) @ w} for group in GROUPS.values()]
    limits.append({"type": "eq", "fun": lambda w: w.sum() - 1})
    best = minimize(lambda w: -100 * yearly(w), np.full(10, 0.1), bounds=[(0, 1)] * 10, constraints=limits, tol=1e-10).x
    assert members(GROUPS["illiquid"]) @ best == pytest.approx(0.25)

    case = small_case(5, portfolio=portfolio, objective={"kind": "power", "risk_aversion": 4})
    runs = followed(prepare(case, TenAssets(), constraints), 20)
    for name in ("policy", "fixed_mix"):
        # Years are independent, so each path's weights can be valued without the noise of its returns.
        reached = np.apply_along_axis(yearly, 2, weights_of(runs[name].holdings, 0)).prod(axis=0)
        assert reached / yearly(best) ** 5 == pytest.approx(0.9985, abs=0.0015 + 1e-7)


def test_groups_and_sale_limits_hold_on_every_path():
    holdings = {"cash": 5, "us_equity": 15, "credit": 55, "private_equity": 5, "hedge_funds": 20}
    floor = {"assets": ["cash", "treasuries"], "min": 0.3}
    portfolio = {"holdings": holdings, "costs": 0.003, "groups": GROUPS | {"safe": floor}, "spending": {"rate": 0.05}}
    portfolio["max_sale"] = {"hedge_funds": 0.2, "credit": 0.6}
    for run in followed(prepare(small_case(portfolio=portfolio), TenAssets()), 2000).values():
        weights, carried = weights_of(run.holdings, 0), run.carried[:-1]
        assert all((weights @ members(group)).max() <= group["max"] + 1e-9 for group in GROUPS.values())
        assert (weights @ members(floor)).min() >= 0.3 - 1e-9
        allowed = np.array([portfolio["max_sale"].get(name, 1.0) for name in NAMES])
        beyond = np.maximum((1 - allowed) * carried - run.holdings, 0).sum(axis=2)
        assert beyond.max() < 1e-8
        assert run.holdings[0, 0, -1] == pytest.approx(0.16)  # the limit binds


def test_with_fixed_inflation_an_indexed_case_equals_the_nominal_one(tmp_path):
    rows = ["cash,0.03,0,1,0,0", "equity,0.07,0.17,0,1,0", "inflation,0.02,0,0,0,1"]
    (table := tmp_path / "table.csv").write_text(
        "\n".join(["asset,compound_return,volatility,cash,equity,inflation", *rows])
    )

    def answers(flow, **objective):
        sections = {"market": {"assumptions": str(table)}, "objective": {"kind": "quadratic", **objective}}
        case = small_case(portfolio={"cash_flows": [flow]}, horizon={"stage_years": [1, 2, 1]}, **sections)
        found = api.bounds(api.change_case(case, {"bounds.paths": 500}))
        return np.array([api.solve(case)["value"], found["policy"]["mean"], found["upper"]["mean"]])

    nominal = answers({"amount": -0.1 * 1.02, "growth": 0.02}, target=0.7 * 1.02**4)
    assert answers({"amount": -0.1, "indexed": True}, target=0.7 * 1.02**4) == pytest.approx(nominal, rel=1e-6)
    assert answers({"amount": -0.1, "indexed": True}, target=0.7, real=True) * 1.02**4 == pytest.approx(
        nominal, rel=1e-3
    )


def funded_scheme(holding, settings):
    """The bundled scheme, fully funded in one asset and without contributions."""
    case = api.change_case(
        api.load_case("scheme"),
        {"portfolio.cash_flows": [], "bounds.precision": "quick", "strategic_mix": False, **settings},
    )
    study = prepare(case)
    owed = study.mandate.liabilities.value(0.0, study.simulator.start[None], np.ones(1))[0] * study.unit
    holdings = {f"portfolio.holdings.{asset}": owed * (asset == holding) for asset in study.mandate.assets}
    return prepare(api.change_case(case, holdings))


@pytest.mark.parametrize("real", [False, True])
def test_a_funded_scheme_in_matching_stays_funded_on_every_path(real):
    settings = {"horizon.stage_years": [0.5, 1, 2, 5, 1], "portfolio.costs.matching": 0, "objective.real": real}
    study = funded_scheme("matching", settings)
    steps = study.accounts.along(draw_paths(study.simulator, study.years, 200, np.random.default_rng(0)))
    run = follow(FixedMix(np.eye(4)[3]), trade_solver_of(study), steps)
    assert steps[-1].liabilities.std() > 0.05
    for arrival, step in zip(run.arrivals, steps, strict=True):
        assert arrival.wealth / step.liabilities == pytest.approx(1, abs=1e-9)


def test_a_very_cautious_funded_scheme_chooses_matching():
    objective = {"objective.kind": "shortfall", "objective.funding_target": 1.0, "objective.penalty": 100}
    costs = {f"portfolio.costs.{asset}": 0 for asset in ("bond", "equity", "matching")}
    study = funded_scheme("cash", {"horizon.stage_years": [1, 1], **objective, **costs})
    found = api.bounds(api.change_case(study.case, {"bounds.paths": 500}))
    assert found["allocations"][found["recommended"]]["matching"] > 0.99


def test_with_liabilities_the_bond_is_priced_on_their_curve():
    def returns(case, predictability):
        study = prepare(api.change_case(api.load_case(case), {"market.predictability": predictability}))
        return draw_paths(study.simulator, [1, 1, 1], 50, np.random.default_rng(0)).stages[-1].returns

    _, bond, equity = (returns("scheme", 0.25) != returns("scheme", 1)).any(axis=0)
    assert equity
    assert not bond
    assert (returns("drawdown", 0.25) != returns("drawdown", 1))[:, 1].all()


@pytest.mark.parametrize(("years", "warns"), [([1] * 20, False), ([5] * 4, True)])
def test_long_steps_with_withdrawals_warn(years, warns):
    case = small_case(horizon={"stage_years": years}, portfolio={"cash_flows": [{"amount": -0.04}]})
    assert any("between trading dates" in warning for warning in prepare(case, Economy()).warnings) == warns
