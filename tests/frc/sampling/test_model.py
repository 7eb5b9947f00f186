from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize

from frc.errors import InfeasibleError, InputError
from frc.portfolio.accounts import Accounts
from frc.portfolio.objectives import Cvar, Power, Quadratic, Shortfall
from frc.sampling.model import Model
from tests.frc.builders import mandate, ragged_tree, tree_of
from tests.frc.referee import optimum, referee_model, referee_value

seeds = st.integers(0, 10**6)
TWO_ASSETS = ("cash", "equity")
CURVED_ENGINES = ["auto", "clarabel", "interior"]


def up_or_down(up=1.3, down=0.85, cash=1.02, chance=0.5):
    return tree_of([(0, chance, [cash, up]), (0, 1 - chance, [cash, down])], assets=TWO_ASSETS)


@pytest.mark.parametrize("engine", ["recursion", "highs"])
def test_a_tree_solved_by_hand(engine):
    tree = tree_of(
        [(0, 0.5, [1.0, 1.0, 1.4]), (0, 0.5, [1.0, 1.1, 0.8])],
        [(0, 0.5, [1.0, 1.0, 1.2]), (0, 0.5, [1.0, 1.0, 0.6]), (1, 1.0, [1.0, 1.0, 1.5])],
    )
    solved = Model(mandate(), engine).solve(tree)
    # After a rise, stay safe (1); after a fall, hold equity (1.5). So today's bond earns 0.5 + 0.5 * 1.1 * 1.5.
    assert solved.value == pytest.approx(1.325)
    assert solved.allocation == pytest.approx([0, 1, 0])
    foresight = 0.25 * 1.4 * 1.2 + 0.25 * 1.4 + 0.5 * 1.1 * 1.5
    assert solved.evpi(0) == pytest.approx([foresight - 1.325])
    assert solved.evpi(1) == pytest.approx([0.1, 0.0])


@pytest.mark.parametrize("engine", ["recursion", "highs"])
@given(seed=seeds, cost=st.sampled_from([0.0, 0.002, 0.03]), contribution=st.sampled_from([0.0, 0.2]))
def test_engines_match_the_whole_tree_model(engine, seed, cost, contribution):
    tree = ragged_tree(seed)
    terms = mandate(holdings={"cash": 0.3, "equity": 0.7}, costs=cost, flows=((0, contribution), (2, contribution)))
    expected = referee_value(tree, terms, [contribution, 0, contribution, 0])
    assert Model(terms, engine).solve(tree).value == pytest.approx(expected, rel=1e-7)


MANDATES = {
    "weights": {"min_weight": {"bond": 0.2, "cash": 0.05}, "max_weight": {"equity": 0.5}},
    "turnover": {"max_turnover": 0.15},
    "no trading": {"max_turnover": 0.0},
    "shortfall": {"objective": Shortfall(1.2, 3.0)},
    "cvar": {"objective": Cvar(0.2, 0.6)},
    "withdrawals": {"flows": ((1, -0.1), (2, -0.15), (3, -0.1))},
    "everything": {
        "max_weight": {"equity": 0.6},
        "max_turnover": 0.4,
        "flows": ((1, -0.05), (2, 0.1)),
        "objective": Shortfall(1.1, 5.0),
    },
}


@pytest.mark.parametrize("engine", ["highs", "clarabel", "interior"])
@pytest.mark.parametrize("name", MANDATES)
def test_each_limit_and_linear_objective_matches_the_whole_tree_model(name, engine):
    terms = mandate(holdings={"cash": 0.2, "bond": 0.3, "equity": 0.5}, costs=0.005, **MANDATES[name])
    for seed in range(3):
        tree = ragged_tree(seed)
        expected = referee_value(tree, terms, [dict(MANDATES[name].get("flows", ())).get(year, 0) for year in range(4)])
        assert Model(terms, engine).solve(tree).value == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("engine", CURVED_ENGINES)
@pytest.mark.parametrize("aversion", [0.9, 1.0, 3.0, 8.0])
def test_power_utility_gives_mertons_one_period_weights(engine, aversion):
    up, down, cash = 1.3, 0.79, 1.02
    odds = ((up - cash) / (cash - down)) ** (1 / aversion)
    weight = cash * (odds - 1) / ((up - cash) + odds * (cash - down))
    wealth = cash + weight * (np.array([up, down]) - cash)
    power = 1 - aversion
    equivalent = np.mean(wealth**power) ** (1 / power) if power else np.exp(np.log(wealth).mean())

    solved = Model(mandate(TWO_ASSETS, objective=Power(aversion)), engine).solve(up_or_down(up, down, cash))
    assert solved.value == pytest.approx(equivalent, rel=1e-8)
    assert solved.allocation[1] == pytest.approx(weight, abs=1e-6)


@pytest.mark.parametrize("engine", CURVED_ENGINES)
def test_the_quadratic_objective_meets_its_first_order_condition(engine):
    target, penalty, excess = 1.1, 8.0, np.array([0.28, -0.17])
    weight = brentq(lambda w: excess @ (1 + 2 * penalty * np.maximum(target - 1.02 - w * excess, 0) / target), 0, 1)
    wealth = 1.02 + weight * excess
    solved = Model(mandate(TWO_ASSETS, objective=Quadratic(target, penalty)), engine).solve(up_or_down())
    assert solved.value == pytest.approx(np.mean(wealth - penalty * np.maximum(target - wealth, 0) ** 2 / target))
    assert solved.allocation[1] == pytest.approx(weight, abs=1e-5)


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        (Quadratic(1.3, 4.0), lambda w, p: p @ (w - 4 * np.maximum(1.3 - w, 0) ** 2 / 1.3)),
        (Power(4.0), lambda w, p: (p @ w**-3) ** (-1 / 3)),
    ],
)
def test_curved_objectives_match_a_search_over_every_nodes_weight(objective, value):
    tree = ragged_tree(5, steps=3, assets=TWO_ASSETS)
    splits = np.cumsum([stage.size for stage in tree.stages[:-1]])

    def loss(weights):
        wealth = np.ones(1)
        for stage, w in zip(tree.stages[1:], np.split(weights, splits[:-1]), strict=True):
            wealth = wealth[stage.parent] * (stage.returns[:, 0] + w[stage.parent] * np.diff(stage.returns)[:, 0])
        return -value(wealth, tree.path_probabilities()[-1])

    best = minimize(loss, np.full(splits[-1], 0.3), method="SLSQP", bounds=[(0, 0.7)] * splits[-1], tol=1e-14)
    terms = mandate(TWO_ASSETS, max_weight={"equity": 0.7}, objective=objective)
    assert Model(terms).solve(tree).value == pytest.approx(-best.fun, rel=1e-6)


@given(seed=seeds, caps=st.tuples(st.floats(0.1, 1), st.floats(0.1, 1)), turnovers=st.tuples(*[st.floats(0.7, 2)] * 2))
def test_a_tighter_limit_never_raises_the_value(seed, caps, turnovers):
    tree, common = ragged_tree(seed), {"costs": 0.003, "flows": ((2, -0.3),), "objective": Shortfall(0.8, 2.0)}
    tight, loose = (
        Model(mandate(max_weight={"equity": pick(caps)}, max_turnover=pick(turnovers), **common)).solve(tree).value
        for pick in (min, max)
    )
    assert tight <= loose + 1e-8


def test_a_withdrawal_is_paid_even_when_keeping_the_money_would_multiply_it():
    tree = tree_of([(0, 1.0, [1.0, 1.0])], [(0, 1.0, [1.0, 50.0])], assets=TWO_ASSETS)
    solved = Model(mandate(TWO_ASSETS, flows=((1, -0.9),), objective=Shortfall(100.0, 50.0))).solve(tree)
    assert solved.terminal_wealth == pytest.approx([5.0])
    assert solved.ruin() == (0.0, 0.0)


def test_a_withdrawal_that_cannot_be_paid_is_ruin_in_that_scenario_alone():
    steps = [(0, 0.75, [1.0, 2.0]), (0, 0.25, [1.0, 0.5])], [(0, 1.0, [1.0, 1.0]), (1, 1.0, [1.0, 1.0])]
    terms = mandate(TWO_ASSETS, min_weight={"equity": 1.0}, flows=((1, -0.8),))
    probability, amount = Model(terms).solve(tree_of(*steps, assets=TWO_ASSETS)).ruin()
    assert (probability, amount) == pytest.approx((0.25, 0.25 * 0.3))


@pytest.mark.parametrize("engine", ["highs", "interior", "clarabel"])
@pytest.mark.parametrize("spread", [0.0, 0.06, 0.5])
def test_ruin_on_a_tree_has_the_stated_price_and_no_scenario_defaults_to_invest(engine, spread):
    """Both scenarios know that equity will treble. One is left with 1.2 to put in it, and the other owes 0.3."""
    steps = [(0, 0.75, [1.0, 2.0]), (0, 0.25, [1.0, 0.5])], [(0, 1.0, [1.02, 3.0]), (1, 1.0, [1.02, 3.0])]
    terms = mandate(TWO_ASSETS, min_weight={"equity": 1.0}, flows=((1, -0.8),), arrears_spread=spread)
    solved = Model(terms, engine).solve(tree_of(*steps, assets=TWO_ASSETS))
    assert solved.terminal_wealth == pytest.approx([3.6, -0.3 * 1.02 * (1 + spread)], abs=1e-6)
    assert solved.ruin() == pytest.approx((0.25, 0.25 * 0.3), abs=1e-6)


def test_a_withdrawal_at_the_horizon_can_ruin_too():
    solved = Model(mandate(TWO_ASSETS, flows=((1, -1.0),))).solve(up_or_down())
    assert solved.value == pytest.approx(0.075)
    assert solved.ruin() == pytest.approx((0.5, 0.5 * 0.15))


@given(seed=seeds, amount=st.floats(0.2, 0.7), turnover=st.sampled_from([None, 0.05, 0.5]), cost=st.floats(0, 0.02))
def test_nothing_goes_unpaid_while_anything_is_held(seed, amount, turnover, cost):
    flows = tuple((year, -amount) for year in (1, 2, 3))
    terms = mandate(holdings={"equity": 1.0}, costs=cost, max_turnover=turnover, flows=flows, objective=Shortfall(1, 9))
    solved = Model(terms, "highs").solve(ragged_tree(seed, steps=4))
    for unpaid, held in zip(solved.unpaid, solved.holdings, strict=True):
        assert np.minimum(unpaid, held.sum(axis=1)).max() < 1e-7


def test_flows_fall_on_the_first_date_at_or_after_their_year():
    terms = mandate(flows=tuple((year, 10.0**year) for year in range(6)))
    assert Accounts(terms, np.array([0, 1, 3, 3.5, 4])).stated_flows.tolist() == [1, 10, 1100, 0, 10_000]


def test_an_infeasible_model_names_its_limits_and_date():
    tree = tree_of([(0, 1.0, [1, 1, 1])], [(0, 1.0, [1, 1, 3])], [(0, 1.0, [1, 1, 1])])
    terms = mandate(
        holdings={"cash": 0.1, "bond": 0.4, "equity": 0.5},
        min_weight={"equity": 0.45},
        max_weight={"equity": 0.55, "cash": 0.9},
        max_turnover=0.05,
    )
    with pytest.raises(InfeasibleError, match=r"max_weight\.equity and max_turnover in year 2"):
        Model(terms).solve(tree)


def test_an_added_constraint_reaches_the_engine():
    def equity_at_most_twice_bonds(stage):
        stage.balanced = pyo.Constraint(expr=stage.holdings["equity"] <= 2 * stage.holdings["bond"])

    tree, terms = ragged_tree(3), mandate(costs=0.01)
    referee = referee_model(tree, terms)
    for stage, node in {index[:2] for index in referee.x}:
        referee.rows.add(referee.x[stage, node, 2] <= 2 * referee.x[stage, node, 1])
    solved = Model(replace(terms, constraints=(equity_at_most_twice_bonds,))).solve(tree)
    assert solved.value == pytest.approx(optimum(referee), rel=1e-7)
    assert solved.value < Model(terms).solve(tree).value


def test_what_an_engine_cannot_serve_is_refused():
    def squared(stage):
        stage.curve = pyo.Constraint(expr=stage.holdings["equity"] ** 2 <= 1)

    for terms, engine, message in [
        (mandate(max_weight={"equity": 0.5}), "recursion", "without limits"),
        (mandate(objective=Power(2.0)), "highs", "linear objectives only"),
        (mandate(constraints=(squared,)), "auto", "curve is not linear"),
    ]:
        with pytest.raises(InputError, match=message):
            Model(terms, engine).solve(ragged_tree(0))


def test_limits_stay_hard_wherever_the_hard_problem_has_a_solution():
    """A rare crash makes it cheaper to break the turnover limit there than to hold cash against it."""
    steps = [(0, 0.995, [1.0, 1.4]), (0, 0.005, [1.0, 0.6])], [(0, 1.0, [1.0, 1.1]), (1, 1.0, [1.0, 1.1])]
    tree = tree_of(*steps, assets=TWO_ASSETS)
    terms = mandate(TWO_ASSETS, holdings={"equity": 1.0}, max_turnover=0.3, flows=((1, -0.3),))
    solved = Model(terms).solve(tree)
    assert solved.value == pytest.approx(referee_value(tree, terms, [0, -0.3, 0]), rel=1e-7)
    assert solved.value < Model(replace(terms, elastic_turnover=True)).solve(tree).value - 0.01
    assert not solved.uses_arrears


def test_the_floor_of_power_utility_changes_nothing_where_wealth_stays_above_it():
    odds = (0.38 / 0.22) ** (1 / 10)
    weight = (1.02 - 0.7) * (odds - 1) / (0.38 + odds * 0.22)
    terms = mandate(TWO_ASSETS, flows=((1, -0.7),), objective=Power(10.0).with_floor(0.1))
    assert Model(terms).solve(up_or_down(1.4, 0.8)).allocation[1] == pytest.approx(weight, abs=1e-6)
