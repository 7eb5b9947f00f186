"""Whatever a user's function does to a date's model either counts or is refused by name."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from frc.errors import InputError
from frc.policy.strategies import FixedMix, follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts, weights_of
from frc.sampling.model import Model
from tests.frc.builders import mandate, tree_of

PATH = tree_of(*[[(0, 1.0, [1.0, 1.1, 1.3])]] * 2)  # equity is best, and the bond next
CAPPED = mandate(max_weight={"equity": 0.7})


def cap(name, asset="bond", share=0.1):
    return lambda stage: setattr(stage, name, pyo.Constraint(expr=stage.holdings[asset] <= share * stage.wealth))


def through_a_variable(name):
    def add(stage):
        setattr(stage, name, pyo.Var(bounds=(0, None)))
        stage.room = pyo.Constraint(expr=stage.holdings["bond"] + getattr(stage, name) == 0.1 * stage.wealth)
        stage.some = pyo.Constraint(expr=stage.holdings["cash"] >= getattr(stage, name))

    return add


def in_a_block(stage):
    stage.mine = pyo.Block()
    stage.mine.cap = pyo.Constraint(expr=stage.holdings["bond"] <= 0.1 * stage.wealth)


def switched_off(stage):
    cap("mine")(stage)
    stage.mine.deactivate()


WORKING = {
    **{name: ([cap(name)], [0.2, 0.1, 0.7]) for name in ("max_weight", "limit", "balance", "power", "unpaid")},
    "one name twice": ([cap("mine"), cap("mine", "equity", 0.5)], [0.4, 0.1, 0.5]),
    "a block": ([in_a_block], [0.2, 0.1, 0.7]),
    "a variable": ([through_a_variable("spare")], [0.2, 0.1, 0.7]),
    "an upper bound": ([lambda stage: stage.holdings["bond"].setub(0)], [0.3, 0.0, 0.7]),
    "a fixed value": ([lambda stage: stage.buy["bond"].fix(0)], [0.3, 0.0, 0.7]),
    "the user's own row, switched off": ([switched_off], [0.0, 0.3, 0.7]),
}


@pytest.mark.parametrize("name", WORKING)
def test_it_binds_the_optimiser_and_the_strategies_beside_the_mandates_own_cap(name):
    constraints, expected = WORKING[name]
    terms = replace(CAPPED, constraints=tuple(constraints))
    solved = Model(terms, "highs").solve(PATH)
    assert weights_of(np.concatenate(solved.holdings), 0) == pytest.approx(np.array([expected] * 2), abs=1e-7)
    solver = TradeSolver(Accounts(terms, PATH.dates))
    held = follow(FixedMix(np.array([0.0, 0.3, 0.7])), solver, solver.accounts.along(PATH)).holdings[:, 0]
    assert weights_of(held, 0) == pytest.approx(np.array([expected] * 2), abs=1e-5)


def test_a_variable_called_unpaid_is_not_taken_for_ruin():
    def add(stage):
        stage.unpaid = pyo.Var(bounds=(0.5, 1))

    assert Model(replace(CAPPED, constraints=(add,)), "highs").solve(PATH).ruin() == (0, 0)


def adding(name, make):
    return lambda stage: setattr(stage, name, make(stage))


REFUSED = {
    "goal is a Pyomo Objective": adding("goal", lambda s: pyo.Objective(expr=s.holdings["bond"])),
    "one is a Pyomo SOSConstraint": adding("one", lambda s: pyo.SOSConstraint(var=s.holdings, sos=1)),
    "either.* is a Pyomo Disjunct": adding(
        "either", lambda s: Disjunction(expr=[[s.holdings["bond"] <= 0], [s.holdings["equity"] <= 0]])
    ),
    "lot is not continuous": adding("lot", lambda s: pyo.Var(within=pyo.Binary)),
    "square is not linear": adding("square", lambda s: pyo.Constraint(expr=s.holdings["bond"] ** 2 <= 1)),
    "stage.holdings is already": adding("holdings", lambda s: pyo.Var()),
    "stage.reward is already": adding("reward", lambda s: pyo.Objective(expr=s.holdings["bond"])),
    "stage.year is already": cap("year"),
    "stage.inputs is already": cap("inputs"),
    r"loosens the bounds of holdings\[cash\]": lambda s: setattr(s.holdings["cash"], "domain", pyo.Reals),
    r"holdings\[bond\] is not continuous": lambda s: setattr(s.holdings["bond"], "domain", pyo.NonNegativeIntegers),
    r"mandate's limit\[max_weight.equity\]": lambda s: s.limit.deactivate(),
    r"mandate's balance\[cash\]": lambda s: s.del_component(s.balance),
    "mandate's reward": lambda s: s.reward.set_value(s.holdings["bond"]),
    "mandate's wealth": lambda s: s.wealth.set_value(s.holdings["bond"]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_count_is_refused_by_name(message):
    with pytest.raises(InputError, match=message):
        Model(replace(CAPPED, constraints=(REFUSED[message],))).solve(PATH)
