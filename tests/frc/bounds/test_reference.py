"""The reference, and the choice of a transition, against closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq

from frc.bounds.penalty import choose_transitions
from frc.bounds.reference import match_prices, reference_for, secant_update, wealth_shift
from frc.policy.continuation import ContinuationValue, inner_mean
from frc.policy.fitting import Effort, fit_policy
from frc.policy.rule import View
from frc.policy.strategies import FixedMix
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts
from frc.portfolio.objectives import Power
from frc.trees.growing import draw_paths
from tests.frc.builders import Lognormal, mandate

MARKET = Lognormal((0.0, 0.04), (0.0, 0.2), ("cash", "equity"))
SOLVER = TradeSolver(Accounts(mandate(MARKET.assets, objective=Power(3.0)), np.array([0.0, 1.0, 2.0])))
NO_STATE = np.zeros((1, 0))
LUCKY = np.array([1.3, 0.85])  # an inner sample whose mean is well above the market's


def over_the_lucky_sample(objective):
    returns = np.column_stack([np.ones(2), LUCKY])
    step = SOLVER.accounts.step_into(2, NO_STATE, np.zeros(2, np.intp), np.zeros((2, 0)), returns)
    return ContinuationValue.of(SOLVER, objective, 2, None, step)


def test_weights_shift_to_those_that_are_best_for_the_inner_sample():
    start, curvature = SOLVER.holding(np.array([[0.7, 0.3]])).carried, np.diag([0.0, 0.12])[None]
    position, _, _ = match_prices(over_the_lucky_sample(Power(3.0)), start, np.ones((1, 2)), curvature, 6)
    best = brentq(lambda w: (LUCKY - 1) @ (1 + w * (LUCKY - 1)) ** -3, 0, 1)
    assert position.holdings[0] == pytest.approx([1 - best, best], abs=1e-3)


@pytest.mark.parametrize("price_scale", [0.9, 1.0, 1.1])
def test_the_next_steps_mean_prices_are_those_charged_on_arrival(price_scale):
    rng = np.random.default_rng(0)
    steps = SOLVER.accounts.along(draw_paths(MARKET, (1.0, 1.0), 500, rng))
    policy = fit_policy(MARKET, SOLVER, steps, FixedMix(np.full(2, 0.5)), Effort(64, 16, 10), rng)
    rule, arrival = policy.rules[1], SOLVER.holding(np.array([[0.6, 0.4]]))
    continuation, scale = over_the_lucky_sample(policy.objective), np.array([price_scale])
    reference = reference_for(continuation, rule, NO_STATE, arrival, scale, 4)
    charged = price_scale * rule.view(NO_STATE, np.ones(1), np.zeros(1)).marginal[0]
    assert inner_mean(reference.values, reference.prices)[1][0, :2] == pytest.approx(charged, rel=1e-3)
    # Marginal value is E[R^-2] / W^3. Two wealths at least 2% apart are blended, and the nearer is kept.
    weights = reference.position.holdings[0] / reference.position.holdings.sum()
    at_unit_wealth = policy.objective.marginal(weights[0] + weights[1] * LUCKY) @ (weights[0] + weights[1] * LUCKY) / 2
    assert reference.position.holdings.sum() == pytest.approx((at_unit_wealth / charged) ** (1 / 3), abs=0.011)


@pytest.mark.parametrize(("aversion", "shift"), [(5.0, -np.log(1.1) / 5), (0.0, 0.0)])
def test_wealth_shifts_by_newtons_step_and_not_at_all_where_value_is_linear(aversion, shift):
    view = View(NO_STATE, NO_STATE, np.ones(1), np.array([-aversion / 2]), NO_STATE)
    found = wealth_shift(view, SOLVER.holding(np.array([[2.0, 0.0]])), np.array([1.1]))
    assert found == pytest.approx(shift, rel=0.01)


def test_the_curvature_learns_the_fall_along_a_step_and_stays_positive_if_that_was_a_rise():
    curvature, step = np.tile(np.eye(2), (2, 1, 1)), np.tile([0.1, -0.1], (2, 1))
    learnt, damped = secant_update(curvature, step, np.array([[0.3, -0.1], [-0.3, 0.1]]))
    assert learnt @ step[0] == pytest.approx([0.3, -0.1])
    assert np.linalg.eigvalsh(damped).min() > 0


def test_transitions_are_chosen_by_importance_and_reweighted_to_an_even_mean():
    exposures = np.tile([1.0, 1.0, 8.0, 0.0], (100_000, 1))
    chosen, ratios = choose_transitions(exposures, 0.8, np.random.default_rng(0))
    assert np.bincount(chosen) / len(chosen) == pytest.approx([0.13, 0.13, 0.69, 0.05], abs=0.005)
    assert np.bincount(chosen, ratios) / len(chosen) == pytest.approx(0.25, abs=0.012)
