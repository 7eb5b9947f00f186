import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, linprog

from frc.errors import InfeasibleError
from frc.policy.best_mix import best_weights
from frc.policy.strategies import BuyAndHold, FixedMix, follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts, Arrival
from frc.portfolio.limits import Sale, Share
from frc.portfolio.objectives import Power
from frc.portfolio.transition import Position
from frc.trees.draws import stream
from frc.trees.growing import draw_paths
from tests.frc.builders import Lognormal, mandate

DATES = np.array([0.0, 1.0, 2.0])
DISCOUNT = 0.1


def solver_for(*names, **terms):
    return TradeSolver(Accounts(mandate(*names, **terms), DATES))


def arriving(carried, flow=0.0):
    nothing = np.zeros(len(carried))
    return Arrival(Position(np.array(carried, float), nothing, np.zeros((len(carried), 0))), nothing + flow)


class RandomProblem:
    """Limits around a mix that meets them all, some of them exactly. The last asset is illiquid."""

    def __init__(self, seed, assets, turnover, aversion):
        rng = np.random.default_rng(seed)
        names, inside = ("cash", *(f"asset {index}" for index in range(1, assets))), rng.dirichlet(np.ones(assets))
        self.costs, self.turnover = (
            np.append(0, rng.uniform(0, 0.01, assets - 1) * (rng.random(assets - 1) < 0.8)),
            turnover,
        )
        self.low = inside * rng.choice([0, 0, 0.5, 1], assets)
        self.high = np.minimum(inside * rng.choice([1, 1.5, 99, 99], assets), 1)
        self.groups = rng.random((3, assets)) < 0.5
        self.caps, self.free_sale = self.groups @ inside * rng.choice([1, 1.1], 3), rng.choice([0, 0.1, 0.5])
        limits = [
            Share(f"group {k}", "", tuple(np.array(names)[members].tolist()), cap, True)
            for k, (members, cap) in enumerate(zip(self.groups, self.caps.tolist(), strict=True))
        ]
        self.solver = solver_for(
            names,
            costs=dict(zip(names, self.costs, strict=True)),
            min_weight=dict(zip(names, self.low, strict=True)),
            max_weight=dict(zip(names, self.high, strict=True)),
            max_turnover=turnover,
            limits=[*limits, Sale(names[-1], self.free_sale, DISCOUNT)],
        )
        loadings = rng.normal(0, 0.1, (assets, assets))
        self.carried = inside * rng.lognormal(0, 0.3, (20, assets))
        self.view = 1 + rng.normal(0, 0.05, (20, assets)), aversion * (loadings @ loadings.T)[None]

    def best_along(self, slope, carried, flow, most_forced):
        """The highest slope . holdings, by HiGHS over purchases, sales and the forced sale; None if none is allowed."""
        count = len(carried)
        cash, risky = np.eye(count)[0], np.eye(count)[1:]
        bought, sold = risky - np.outer(1 + self.costs[1:], cash), np.outer(1 - self.costs[1:], cash) - risky
        effect, start = np.vstack([bought, sold, -DISCOUNT * cash]).T, carried + flow * cash
        sides = np.vstack(
            [self.low[:, None] - np.eye(count), np.eye(count) - self.high[:, None], self.groups - self.caps[:, None]]
        )
        rows, limits = (
            [*(sides @ effect), np.append(np.zeros(2 * count - 3), [1, -1])],
            [*(-sides @ start), self.free_sale * carried[-1]],
        )
        rows, limits = [*rows, -rows[-1]], [*limits, 0]  # no more is forced than is sold
        if self.turnover is not None:
            rows, limits = [*rows, np.append(np.ones(2 * count - 2), 0)], [*limits, self.turnover * start.sum()]
        found = linprog(-slope @ effect, rows, limits, bounds=[(0, None)] * (2 * count - 2) + [(0, most_forced)])
        return slope @ start - found.fun if found.status == 0 else None


@settings(max_examples=200)
@given(
    seed=st.integers(0, 10**6),
    assets=st.integers(2, 12),
    turnover=st.sampled_from([None, 0.0, 0.1, 0.5]),
    flow=st.sampled_from([0.0, 0.3, -0.05, -0.9]),
    aversion=st.sampled_from([0.0, 3.0]),
)
def test_every_trade_balances_its_books_and_obeys_every_limit(seed, assets, turnover, flow, aversion):
    problem = RandomProblem(seed, assets, turnover, aversion)
    carried, trade = problem.carried, problem.solver.best_trade(1, arriving(problem.carried, flow), *problem.view)
    total, traded = trade.holdings.sum(axis=1), np.abs(trade.holdings - carried)[:, 1:]
    wealth_before = carried.sum(axis=1) + flow + trade.unpaid
    forced = np.maximum((1 - problem.free_sale) * carried[:, -1] - trade.holdings[:, -1], 0)
    liquid = carried @ (1 - problem.costs) - DISCOUNT * (1 - problem.free_sale) * carried[:, -1]

    assert total + traded @ problem.costs[1:] + DISCOUNT * forced == pytest.approx(wealth_before, abs=1e-10)
    assert trade.forced_sales == pytest.approx(forced, abs=1e-8)
    assert (trade.holdings >= np.outer(total, problem.low) - 1e-10).all()
    assert (trade.holdings <= np.outer(total, problem.high) + 1e-10).all()
    assert (trade.holdings @ problem.groups.T <= np.outer(total, problem.caps) + 1e-8).all()
    assert trade.unpaid == pytest.approx(np.maximum(-flow - liquid, 0), abs=1e-12)
    if turnover is not None:
        assert (traded.sum(axis=1) <= turnover * wealth_before + trade.excess_turnover + 1e-8).all()


@pytest.mark.parametrize("turnover", [None, 0.25])
@pytest.mark.parametrize("aversion", [0.0, 3.0])
def test_no_allowed_trade_is_better_and_turnover_is_passed_only_if_it_must_be(turnover, aversion):
    """Value is concave, so a trade is best if a linear programme finds no gain along its gradient."""
    allowed = forced = 0
    for seed in range(5):
        problem = RandomProblem(seed, 3 + 2 * seed, turnover, aversion)
        trade, (returns, curvature) = (
            problem.solver.best_trade(1, arriving(problem.carried, -0.05), *problem.view),
            problem.view,
        )
        for carried, held, mean, excess in zip(
            problem.carried, trade.holdings, returns, trade.excess_turnover, strict=True
        ):
            slope = mean - curvature[0] @ held / held.sum()
            slope += 1 - slope @ held / held.sum()  # the chosen portfolio is the unit of worth
            sold = max((1 - problem.free_sale) * carried[-1] - held[-1], 0)
            best = problem.best_along(slope, carried, -0.05, sold + 1e-7 if excess == 0 else None)
            assert sold < 1e-6 or problem.best_along(slope, carried, -0.05, 0) is None  # forced only if it must be
            assert (best is None) == (excess > 0)
            allowed, forced = allowed + (best is not None), forced + (best is None)
            # Costs are priced at an estimate of cash's worth, which leaves a gain of the order of their square.
            assert best is None or slope @ held == pytest.approx(best, abs=1e-4)
    assert allowed >= 50
    assert forced or turnover is None


@settings(max_examples=50)
@given(seed=st.integers(0, 10**6), count=st.integers(2, 30), spread=st.sampled_from([0.2, 1.0, 20.0]))
def test_a_trade_toward_weights_ends_at_the_nearest_within_floors_and_caps(seed, count, spread):
    """The nearest are clip(target + shift, low, high), for the shift at which they sum to one."""
    rng, names = np.random.default_rng(seed), ("cash", *(f"asset {index}" for index in range(1, count)))
    inside = rng.dirichlet(np.ones(count))
    low, high = inside * rng.choice([0, 0.9], count), np.minimum(inside * rng.choice([1.01, 1.5], count), 1)
    solver = solver_for(
        names, min_weight=dict(zip(names, low, strict=True)), max_weight=dict(zip(names, high, strict=True))
    )
    targets = rng.dirichlet(np.full(count, spread), 10)
    trade = solver.trade_toward(1, arriving([inside] * 10), targets)
    for target, held in zip(targets, trade.holdings, strict=True):
        shift = brentq(lambda shift, target: np.clip(target + shift, low, high).sum() - 1, -1, 1, (target,))
        assert held == pytest.approx(np.clip(target + shift, low, high), abs=1e-8)


def test_a_gain_smaller_than_its_cost_is_left_alone():
    returns = np.array([[1, 1.05, 1.06], [1, 1.05, 1.08]])
    trade = solver_for(costs=0.01).best_trade(1, arriving([[0.0, 1.0, 0.0]] * 2), returns, np.zeros((1, 3, 3)))
    assert trade.holdings == pytest.approx(np.array([[0, 1, 0], [0, 0, 0.99 / 1.01]]))


def test_buy_and_hold_and_fixed_mix_compound_as_their_formulas_say():
    paths, weights = draw_paths(Lognormal(), [1.0, 1.0], 50, stream(1, "test")), np.array([0.2, 0.3, 0.5])
    first, second = (stage.returns for stage in paths.stages[1:])
    steps = solver_for().accounts.along(paths)
    held = follow(BuyAndHold(weights), solver_for(costs=0.01), steps)
    assert held.ending.wealth == pytest.approx(first * second @ weights / 1.008)
    rebalanced = follow(FixedMix(weights), solver_for(), steps)
    assert rebalanced.ending.wealth == pytest.approx((first @ weights) * (second @ weights))


def test_the_best_fixed_mix_is_near_mertons():
    market = Lognormal((0.02, 0.06), (0.0, 0.2), ("cash", "equity"))
    solver = solver_for(market.assets, objective=Power(2.5))
    steps = solver.accounts.along(draw_paths(market, [1.0, 1.0], 50_000, stream(1, "test")))
    assert best_weights(FixedMix, solver, steps)[1] == pytest.approx(0.04 / (2.5 * 0.2**2), abs=0.025)


def equity_at_most_bonds(stage):
    stage.balanced = pyo.Constraint(expr=stage.holdings["equity"] <= stage.holdings["bond"])


def the_same_through_a_variable(stage):
    stage.spare = pyo.Var(within=pyo.NonNegativeReals)
    stage.balanced = pyo.Constraint(expr=stage.holdings["equity"] + stage.spare == stage.holdings["bond"])


@pytest.mark.parametrize("constraint", [equity_at_most_bonds, the_same_through_a_variable])
def test_trades_obey_an_added_constraint(constraint):
    solver = solver_for(flows=((1, -0.5),), constraints=(constraint,))
    trade = solver.trade_toward(1, arriving([[1.5, 0, 0], [0.2, 0, 0]], -0.5), np.array([0.2, 0.2, 0.6]))
    assert trade.holdings == pytest.approx(np.array([[0.2, 0.4, 0.4], [0, 0, 0]]), abs=1e-5)
    assert trade.unpaid == pytest.approx([0, 0.3], abs=1e-6)
    assert solver.fits_every_constraint == (constraint is equity_at_most_bonds)


def test_a_constraint_that_a_poor_portfolio_cannot_meet_is_an_error():
    def reserve(stage):
        stage.reserve = pyo.Constraint(expr=stage.holdings["cash"] >= 0.5)

    solver, equity = solver_for(constraints=(reserve,)), np.array([0.0, 0.0, 1.0])
    assert solver.trade_toward(1, arriving([[0, 0, 2]]), equity).holdings[0] == pytest.approx([0.5, 0, 1.5])
    with pytest.raises(InfeasibleError, match="shares of wealth"):
        solver.trade_toward(1, arriving([[0, 0, 0.4]]), equity)
