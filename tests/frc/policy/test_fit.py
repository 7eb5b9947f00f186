"""The parts of the fit against power utility, whose marginal value, curvature and best weight have closed forms."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from frc.policy.basis import Basis
from frc.policy.continuation import ContinuationValue
from frc.policy.date_fit import DateFit, WarmStart, excess_covariance
from frc.policy.fitting import Effort, fit_policy
from frc.policy.kernels.rule_table import LOG_MARGINAL, MARGINAL_SLOPE, PRICES
from frc.policy.linearisation import Linearisation, Measurements, slopes_in_wealth
from frc.policy.regression import Regression
from frc.policy.rule import Policy
from frc.policy.strategies import FixedMix, follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts
from frc.portfolio.objectives import Cvar, Power, Shortfall
from frc.portfolio.spending import Spending
from frc.portfolio.transition import Position
from frc.trees.growing import draw_paths
from tests.frc.builders import mandate
from tests.frc.economy import Economy, in_economy

ASSETS, MOVES = ("cash", "equity"), np.array([1.25, 0.85])
GRID, STATES = np.array([0.5, 1.0, 2.0, 4.0]), 8


def fitted_on_a_coin(objective, start, states, rises, **terms):
    """One step. In each state equity gains ``rises`` or loses 15%, and cash earns nothing."""
    solver = TradeSolver(Accounts(mandate(ASSETS, objective=objective, **terms), np.array([0.0, 1.0])))
    count, each = len(states), 8
    equity = np.where(np.arange(each) % 2, 0.85, 1 + rises[:, None]).ravel()
    returns, parent = np.column_stack([np.ones(count * each), equity]), np.repeat(np.arange(count), each)
    step = solver.accounts.step_into(1, states, parent, states[parent], returns)
    held, nothing = np.tile([1 - start, start], (count, 1)), np.zeros(count)
    warm = WarmStart(states, nothing, held, 0.0, Position(held, nothing, held[:, :0]), nothing, nothing, nothing + 1)
    continuation = ContinuationValue.of(solver.for_fitting, objective, 1, None, step)
    with ThreadPoolExecutor(1) as threads:
        basis = Basis.around(states, np.ones(1, bool), 4)
        rule = DateFit(continuation, step.growth, states, basis, warm, 10, threads).run()
    view = rule.view(states, nothing + 1, nothing)
    return view, view.trade(solver, 0, solver.holding(held)).holdings[:, 1]


def best_share(rise, aversion):
    return brentq(lambda w: rise * (1 + w * rise) ** -aversion - 0.15 * (1 - 0.15 * w) ** -aversion, 0, 1)


@pytest.mark.parametrize("start", [0.0, 1.0])
def test_newtons_method_finds_the_best_weight_in_every_state_from_either_end(start):
    states = np.linspace(-1, 1, 40)[:, None]
    rises = 0.22 + 0.04 * states[:, 0]
    view, weights = fitted_on_a_coin(Power(3.0), start, states, rises)
    best = np.array([best_share(rise, 3) for rise in rises])
    assert weights == pytest.approx(best, abs=0.003)
    marginal = ((1 + best * rises) ** -2 + (1 - 0.15 * best) ** -2) / 2  # E[R u'(R)]
    assert view.marginal == pytest.approx(marginal, rel=1e-3)


def test_at_a_kink_it_stops_where_the_bad_outcome_just_meets_the_target():
    _, weights = fitted_on_a_coin(Shortfall(0.94, 5.0), 1.0, np.zeros((16, 1)), np.full(16, 0.25))
    assert weights == pytest.approx(0.06 / 0.15, abs=0.04)


def test_the_covariance_is_the_curvature_of_the_logarithm_and_ignores_what_cannot_be_held():
    growth = np.column_stack([np.ones(2), MOVES, [3.0, 0.1]])[None]
    found = excess_covariance(growth, np.array([0.5, 0.5, 0.0]), np.array([True, True, False]), 0)
    assert found == pytest.approx(np.diag([0, np.var((MOVES - 1) / (0.5 + 0.5 * MOVES)), 0]))


def table_of(objective, values, marginals, excess=0.0, responses=0.0, stiffness=0.0):
    """From measurements at half in equity, whose slope is ``excess`` above cash's, and whose variance is 0.04."""
    terms, covariance = np.ones((STATES, 1)), np.diag([0.0, 0.04])
    linearisation = Linearisation(objective, 0, GRID, np.ones(STATES), terms, Regression(terms, 0), covariance)
    slopes = marginals[:, None, None] * np.tile([1 - excess / 2, 1 + excess / 2, -1.06], (STATES, 1))
    weights, falls = np.full((len(GRID), STATES, 2), 0.5), np.tile(np.diag([0.0, responses]), (len(GRID), 1, 1))
    measured = Measurements(weights, np.tile(values[:, None], STATES), slopes, falls, np.full(len(GRID), stiffness))
    return linearisation.table(measured)


def test_the_table_gives_back_the_slopes_that_were_measured():
    table = table_of(Power(3.0), -0.5 / GRID**2, GRID**-3.0, excess=0.02, responses=0.12)
    channels = table.coefficients[:, :, 0]
    assert np.exp(channels[:, LOG_MARGINAL]) == pytest.approx(GRID**-3.0)
    assert -GRID * channels[:, MARGINAL_SLOPE] == pytest.approx(3)
    assert channels[:, PRICES] == pytest.approx(1.06)
    assert table.curvature == pytest.approx(0, abs=1e-12)  # 3 x 0.04 explains it all
    assert channels[:, -1] - channels[:, -2] == pytest.approx(0.02 + 0.12 * 0.5)  # mu = slope + H w


@pytest.mark.parametrize(
    ("responses", "stiffness", "added"), [(0.2, 0, 0.08), (0.05, 0, 0), (-1, 0, 0), (0.12, 10, 0.28), (0.6, 10, 0.48)]
)
def test_curvature_is_the_most_of_risk_aversion_the_probes_and_the_stiffness(responses, stiffness, added):
    table = table_of(Power(3.0), -0.5 / GRID**2, GRID**-3.0, responses=responses, stiffness=stiffness)
    assert table.curvature[:, 1, 1] == pytest.approx(added, abs=1e-12)


def test_at_a_kink_a_marginal_value_is_held_between_its_secants():
    values = np.array([0.0, 2.0, 4.0, 6.0])  # secants of 4, 2 and 1
    table = table_of(Shortfall(1, 3), values, np.array([4.0, 1.0, 1.5, 3.0]))
    assert np.exp(table.coefficients[:, LOG_MARGINAL, 0]) == pytest.approx([4, 2, 1.5, 1])


def test_the_slope_beside_a_flat_stretch_is_zero_so_that_the_spline_cannot_turn_back():
    slopes = slopes_in_wealth(np.array([[2.0], [2.0], [0.0], [-0.1]]), GRID, np.ones((1, 1)))[:, 0]
    assert slopes[1] == 0 and slopes[2] == pytest.approx(-3 * 0.1 / (2 * np.log(2)))


def test_a_stored_policy_is_read_by_the_names_of_its_terms_and_channels():
    terms = in_economy(spending=Spending(0.05, 2, 0.5), objective=Cvar(0.2, 0.5))
    fan = draw_paths(Economy(), (1.0, 1.0), 200, np.random.default_rng(0))
    solver = TradeSolver(Accounts(terms, fan.dates))
    steps, rng = solver.accounts.along(fan), np.random.default_rng(1)
    policy = fit_policy(Economy(), solver, steps, FixedMix(np.full(3, 1 / 3)), Effort(96, 8, 10), rng)
    stored = policy.to_arrays()
    reversed_order = stored | {
        "channels": stored["channels"][::-1],
        "exponents": stored["exponents"][::-1],
        "coefficients": stored["coefficients"][:, :, ::-1, ::-1],
        "scaling": stored["scaling"][:, ::-1],
        "commitments": stored["commitments"][:, ::-1],
    }
    again = Policy.from_stored(reversed_order, terms)
    assert follow(again, solver, steps).holdings == pytest.approx(follow(policy, solver, steps).holdings, abs=1e-7)
    with pytest.raises(KeyError, match="implied return of gold"):
        Policy.from_stored(stored, replace(terms, assets=("cash", "bond", "gold")))
