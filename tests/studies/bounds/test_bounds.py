from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from frc.bounds.risk import largest_share_of_variance
from frc.policy.strategies import BuyAndHold, follow
from frc.sampling.model import Model
from frc.trees.tree import ancestors
from studies.bounds.proof import penalised_paths
from studies.bounds.run import find_bounds
from studies.bounds.strategies import fit_strategies, trade_solver_of
from studies.cases.loading import case_from_document
from studies.cases.study import prepare
from studies.tasks import Runner
from tests.frc.builders import Lognormal
from tests.frc.known_markets import FourOutcomes, Signal

HOLDINGS = {"holdings": {"cash": 20, "bond": 30, "equity": 50}, "costs": {"bond": 0.002, "equity": 0.005}}
SPENDING = [{"first_year": 1, "last_year": 4, "amount": -22}]


def bounds_of(market, steps, first_trades=None, **sections):
    case = case_from_document({"horizon": {"stage_years": [1] * steps}, "bounds": {"precision": "quick"}, **sections})
    with Runner() as runner:
        return find_bounds(prepare(case, market), runner, first_trades=first_trades)


def assert_brackets(bounds, optimum):
    """Four standard errors, since many such checks are made."""
    for estimate in bounds.lower.values():
        assert estimate.mean - 4 * estimate.standard_error <= optimum + 1e-6
    assert bounds.upper.mean + 4 * bounds.upper.standard_error >= optimum - 1e-6


@pytest.mark.parametrize(
    ("portfolio", "objective"),
    [
        ({"max_weight": {"equity": 0.6}, "min_weight": {"cash": 0.1}}, {}),
        ({}, {"kind": "shortfall", "target": 105, "penalty": 3}),
        ({"max_turnover": 0.15}, {"kind": "quadratic", "target": 120, "penalty": 4}),
        ({}, {"kind": "cvar", "level": 0.2, "weight": 0.4}),
        ({}, {"kind": "power", "risk_aversion": 4}),
        ({"cash_flows": SPENDING, "min_weight": {"equity": 0.5}}, {"kind": "quadratic", "target": 40, "penalty": 1}),
        # This loses the most: on poor paths a withdrawal takes all the turnover, a kink that the rule rounds off.
        ({"cash_flows": SPENDING, "max_turnover": 0.5}, {}),
    ],
)
def test_the_ladder_brackets_the_exact_optimum_of_an_enumerated_market(portfolio, objective):
    bounds = bounds_of(FourOutcomes(), 4, portfolio=HOLDINGS | portfolio, objective=objective)
    exact = Model(replace(bounds.study.mandate, elastic_turnover=True)).solve(FourOutcomes().whole_tree(4))
    assert_brackets(bounds, 100 * exact.value)
    # The policy's true value, from following it through every scenario.
    tree, policy = FourOutcomes().whole_tree(4), bounds.strategies.policy
    steps = [
        step.take(nodes) for step, nodes in zip(bounds.study.accounts.along(tree), ancestors(tree.stages), strict=True)
    ]
    reached = 100 * follow(policy, trade_solver_of(bounds.study), steps).ending.value(bounds.study.mandate.objective)
    assert -1e-5 < 100 * exact.value - reached <= min(bounds.gap + 1e-5, 0.5)  # of a wealth of 100


def test_the_policy_finds_mertons_weight_and_value():
    market = Lognormal((0.02, 0.06), (0.0, 0.2), ("cash", "equity"))
    points, weights = np.polynomial.hermite_e.hermegauss(40)
    excess = np.exp(0.04 + 0.2 * points) - np.exp(0.02)
    best = minimize_scalar(lambda w: np.average((np.exp(0.02) + w * excess) ** -2, weights=weights), bounds=(0, 1))
    bounds = bounds_of(market, 5, objective={"kind": "power", "risk_aversion": 3})
    assert bounds.allocation("policy")[1] == pytest.approx(best.x, abs=0.02)
    assert_brackets(bounds, best.fun ** (-5 / 2))
    assert bounds.upper.mean - bounds.lower["policy"].mean < 0.01


def test_a_value_that_rests_on_one_path_is_said_to_be_rough(monkeypatch):
    assert largest_share_of_variance(np.array([0.0, 0.0, 0.0, 4.0])) == pytest.approx(9 / 12)
    assert largest_share_of_variance(np.array([1.0, 1.0, 1.0 + 1e-15])) == 0
    assert not bounds_of(Signal(), 3).notes()

    def with_a_disaster(*arguments, **options):
        fan, utilities = penalised_paths(*arguments, **options)
        return fan, np.append(utilities[1:], utilities[0] - 5)

    monkeypatch.setattr("studies.bounds.proof.penalised_paths", with_a_disaster)
    assert "One extreme path" in bounds_of(Signal(), 3).notes()[0]


def test_a_worse_first_trade_is_measured_on_common_paths():
    bounds = bounds_of(Signal(), 3, {"cash": np.array([1.0, 0.0]), "same": np.array([0.0, 1.0])})
    assert list(bounds.choices) == ["cash"]
    difference = bounds.choices["cash"].difference
    assert difference.mean == pytest.approx(
        Signal().optimum(3) * (np.exp(-0.05) - 1), abs=4 * difference.standard_error
    )
    assert difference.high < 0
    assert bounds.single_assets["cash"].mean == pytest.approx(1.0)


def test_the_chance_of_ruin_matches_enumeration():
    flows = [{"first_year": 1, "last_year": 2, "amount": -0.45}]
    bounds = bounds_of(FourOutcomes(), 2, portfolio={"min_weight": {"equity": 1}, "cash_flows": flows})
    equity = FourOutcomes.returns[:, 2]
    closing = np.outer(equity - 0.45, equity) - 0.45
    risks = bounds.figures["policy"]
    for name, exact in (("chance_of_ruin", (closing < 0).mean()), ("mean_unpaid", np.maximum(-closing, 0).mean())):
        assert risks[name].mean == pytest.approx(exact, abs=4 * risks[name].standard_error)


def test_buy_and_hold_that_would_break_a_limit_says_so():
    free = bounds_of(Lognormal(), 3)
    capped = bounds_of(Lognormal(), 3, portfolio={"max_weight": {"equity": 0.5}})
    assert not free.notes()
    assert "would break the mandate" in capped.notes()[0]
    assert capped.fresh.outcomes["buy_and_hold"].mean_weights[:, 2].max() <= 0.5 + 1e-9


@pytest.mark.parametrize(
    ("objective", "portfolio"),
    [
        ({"kind": "cvar", "weight": 1}, {}),
        ({"kind": "cvar", "level": 0.01}, {}),
        ({"kind": "cvar", "level": 0.99}, {}),
        ({"kind": "power", "risk_aversion": 50}, {"cash_flows": [{"amount": -0.1}]}),
        (
            {"kind": "power"},
            {"holdings": {"equity": 3, "bond": 2}, "max_weight": {"equity": 0.62}, "max_turnover": 0.02},
        ),
    ],
)
def test_extreme_objectives_still_give_an_ordered_ladder(objective, portfolio):
    bounds = bounds_of(Lognormal(), 3, objective=objective, portfolio=portfolio)
    assert -np.inf < bounds.lower[bounds.recommended].low <= bounds.upper.high < np.inf


def test_first_trades_are_followed_by_the_recommended_strategy():
    """With a policy that always holds cash, a fixed mix is recommended, and another start must not inherit the cash."""
    study = prepare(
        case_from_document({"horizon": {"stage_years": [1] * 3}, "bounds": {"precision": "quick"}}), Lognormal()
    )
    with Runner() as runner:
        strategies = fit_strategies(study, runner)
        strategies["buy_and_hold"] = BuyAndHold(np.array([1.0, 0, 0]))
        for rule in strategies.policy.rules:
            rule.table.coefficients[:, -3, 0] += 1
        bounds = find_bounds(study, runner, strategies, {"cash": np.array([1.0, 0, 0])})
    assert bounds.recommended == "fixed_mix"
    assert "did worse" in bounds.notes()[0]
    difference = bounds.choices["cash"].difference
    assert difference.mean == pytest.approx(np.exp(0.14) - np.exp(0.18), abs=4 * difference.standard_error)
