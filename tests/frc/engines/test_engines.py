"""The general engines against one another, closed forms and finite differences."""

from dataclasses import replace
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from benchmarks.awkward import awkward_problem
from frc.engines import general_engine
from frc.engines.program import Block, Entries, Penalty, PowerTerm, Program
from frc.engines.subtrees import subtrees
from frc.errors import InfeasibleError, SolverError
from frc.portfolio.objectives import Cvar, Power, Quadratic, Shortfall, Wealth
from frc.sampling.evpi import foresight_forest
from frc.sampling.model import Model
from tests.frc.builders import mandate, ragged_tree, tree_of
from tests.frc.engines.tangent_referee import optimum_by_tangents
from tests.frc.referee import referee_value

both = pytest.mark.parametrize("engine", ["interior", "clarabel"])


def close(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-6)


def capped(objective, **others):
    return mandate(costs=0.005, max_weight={"equity": 0.6}, objective=objective, **others)


@pytest.mark.parametrize("seed", range(70))
def test_awkward_problems_have_one_value(seed):
    rules, tree = awkward_problem(seed, most_steps=5)
    engines = ["clarabel", "highs"] if Model(rules).program(tree).is_linear else ["clarabel"]
    value = Model(rules, "interior").solve(tree).value
    assert [Model(rules, engine).solve(tree).value for engine in engines] == close([value] * len(engines))


@pytest.mark.parametrize(
    ("engine", "objective"),
    [
        *product(["interior", "clarabel", "highs"], [Shortfall(1.2, 3), Cvar(0.1, 0.5)]),
        *product(["interior", "clarabel"], [Quadratic(1.2, 3), Power(3)]),
    ],
)
def test_values_hold_at_nodes_reached_once_in_a_billion(engine, objective):
    tree = ragged_tree(3, steps=5)
    stages = list(tree.stages)
    for index in (1, 2, 3):
        parent = stages[index].parent
        weight = np.where(np.diff(parent, prepend=-1) > 0, 1e-4, 1.0)
        stages[index] = replace(stages[index], probability=weight / np.bincount(parent, weight)[parent])
    program = Model(capped(objective)).program(replace(tree, stages=tuple(stages)))
    assert program.path_probabilities()[-1].min() < 1e-9
    solution = general_engine(engine)(program)
    for stage in range(1, 5):
        alone, _ = subtrees(program, stage, np.arange(stages[stage].size), solution.decisions[stage - 1])
        assert solution.values[stage] == close(optimum_by_tangents(alone))


@both
@pytest.mark.parametrize("objective", [Wealth(), Shortfall(1.2, 3), Cvar(0.2, 0.7)])
def test_linear_objectives_match_a_separately_written_model(engine, objective):
    tree, rules = ragged_tree(5, steps=4), capped(objective, max_turnover=0.4, min_weight={"bond": 0.1})
    assert Model(rules, engine).solve(tree).value == close(referee_value(tree, rules))


@both
@pytest.mark.parametrize("aversion", [0.5, 1, 3, 10])
def test_power_weights_match_the_one_period_closed_form(engine, aversion):
    assets, safe, up, down = ("cash", "equity"), 1.02, 1.32, 0.76
    tree = tree_of([(0, 0.5, (safe, up)), (0, 0.5, (safe, down))], assets=assets)
    ratio = ((up - safe) / (safe - down)) ** (1 / aversion)
    weight = min(safe * (ratio - 1) / (up - safe + ratio * (safe - down)), 1.0)
    solved = Model(mandate(assets, objective=Power(aversion)), engine).solve(tree)
    assert solved.holdings[0][0] == pytest.approx([1 - weight, weight], abs=1e-6)


@both
def test_quadratic_and_power_terms_in_one_program(engine):
    none, one = np.zeros((1, 0)), np.ones((1, 1))
    block = Block(
        np.array([-1]), np.ones(1), one, np.zeros(1), 0 * one, np.inf * one, Entries.empty(), Entries.empty(),
        none, none, ("x",), (), np.array([2.0]), PowerTerm(0, 3.0, 0.5),
    )  # fmt: skip
    best = brentq(lambda x: 1 - 2 * x + 0.5 * x**-3, 0.1, 10)
    assert general_engine(engine)(Program((block,))).decisions[0][0, 0] == close(best)


@both
@pytest.mark.parametrize("objective", [Shortfall(1.2, 3), Quadratic(1.2, 3), Power(2)])
def test_duals_lie_between_finite_differences(engine, objective):
    def keep_cash(model):
        model.least_cash = pyo.Constraint(expr=model.holdings["cash"] >= 0.45)

    rules = capped(objective, min_weight={"bond": 0.2}, max_turnover=0.8, constraints=(keep_cash,))
    program, solve = Model(rules).program(ragged_tree(2)), general_engine(engine)
    solution, block, step = solve(program), program.blocks[1], 1e-3
    peer = general_engine("clarabel" if engine == "interior" else "interior")

    def value_after(row, change):
        shift = np.zeros((block.size, len(block.row_names)))
        shift[0, row] = change
        moved = replace(block, row_lower=block.row_lower + shift, row_upper=block.row_upper + shift)
        return peer(Program((program.blocks[0], moved, *program.blocks[2:]))).values[0][0]

    duals = solution.duals[1][0]
    assert duals.min() < -1e-3 < 1e-3 < duals.max()
    for row, dual in enumerate(duals):
        rise, fall = ((value_after(row, h) - solution.values[0][0]) / (h * block.probability[0]) for h in (step, -step))
        assert rise - 1e-4 <= dual <= fall + 1e-4


@both
@pytest.mark.parametrize("objective", [Shortfall(1.2, 3), Cvar(0.1, 0.5), Quadratic(1.2, 3), Power(4).with_floor(0.1)])
def test_each_path_of_a_forest_is_as_accurate_as_alone(engine, objective):
    tree = ragged_tree(4, steps=7, most_branches=4)
    program = Model(capped(objective, flows=((2.0, -0.5), (4.0, -0.5)))).program(tree)
    paths = np.arange(tree.scenario_count)
    values = general_engine(engine)(foresight_forest(program, 0, paths, None)).values[0]
    some = paths[:: len(paths) // 5]
    assert values[some] == close(optimum_by_tangents(foresight_forest(program, 0, some, None)))


def test_a_fan_with_penalties_and_a_shared_threshold():
    rng, paths = np.random.default_rng(0), 300
    steps = [
        [(n * bool(t), 1 if t else 1 / paths, rng.lognormal(0.03, 0.1, 3)) for n in range(paths)] for t in range(4)
    ]
    penalties = [Penalty(rng.normal(0, 0.05, paths), rng.normal(0, 0.1, (paths, 4))) for _ in steps]
    program = Model(capped(Cvar(0.1, 0.5)), penalties=lambda _: penalties).program(tree_of(*steps))
    assert general_engine("interior")(program).values[0] == close(general_engine("clarabel")(program).values[0])


def general_program(seed):
    """Random sparse stages of differing widths around a known feasible point, with every kind of bound."""
    rng = np.random.default_rng(seed)
    blocks, before = [], np.zeros((0, 0))

    def entries(height, width, nodes):
        rows, columns = np.nonzero(rng.random((height, width)) < 0.6)
        return Entries(rows, columns, rng.normal(size=(rng.choice([1, nodes]), len(rows))))

    for stage in range(rng.integers(1, 5)):
        parent = np.repeat(np.arange(len(before)), rng.integers(1, 4, len(before))) if stage else np.full(2, -1)
        nodes, width, height = len(parent), rng.integers(1, 6), rng.integers(0, 4)
        x = rng.uniform(0.1, 2, (nodes, width))
        own, link = entries(height, width, nodes), entries(height, before.shape[1], nodes)
        activity = own.times(x, height) + (link.times(before[parent], height) if stage else 0)
        row_room, room = (rng.choice([0, 1, np.inf], (2, rng.choice([1, nodes]), size)) for size in (height, width))
        lower = np.where(rng.random(width) < 0.3, 0.0, x - room[0])
        curvature = np.where(np.isinf(room).any(axis=(0, 1)), rng.uniform(0.5, 2, width), 0.0)
        blocks.append(
            Block(
                parent, 1 / np.bincount(parent)[parent] if stage else np.ones(nodes), rng.normal(size=(nodes, width)),
                rng.normal(size=nodes), lower, x + room[1], own, link, activity - row_room[0], activity + row_room[1],
                tuple(map(str, range(width))), tuple(map(str, range(height))), curvature if curvature.any() else None,
            )
        )  # fmt: skip
        before = x
    return Program(tuple(blocks))


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32))
def test_general_programs_have_one_value(seed):
    program = general_program(seed)
    assert general_engine("interior")(program).values[0] == close(general_engine("clarabel")(program).values[0])


@pytest.mark.parametrize(
    ("engine", "error"), [("interior", SolverError), ("clarabel", InfeasibleError), ("auto", InfeasibleError)]
)
def test_an_infeasible_problem_gives_no_answer(engine, error):
    rules = capped(Quadratic(1.2, 3), min_weight={"bond": 0.5}, max_turnover=0.1)
    with pytest.raises(error):
        general_engine(engine)(Model(rules).program(ragged_tree(0)))


@pytest.mark.parametrize("engine", ["interior", "clarabel", "auto"])
def test_an_unbounded_problem_gives_no_answer(engine):
    *blocks, last = Model(capped(Wealth())).program(ragged_tree(0)).blocks
    with pytest.raises(SolverError, match="unbounded"):
        general_engine(engine)(Program((*blocks, replace(last, row_upper=last.row_upper + np.inf))))


@pytest.mark.parametrize("engine", ["interior", "clarabel", "auto"])
def test_the_time_limit_is_kept(engine):
    with pytest.raises(SolverError, match="time limit"):
        general_engine(engine)(Model(capped(Quadratic(1.2, 3))).program(ragged_tree(0)), 0.0)
