"""The multipliers behind marginal EVPI, against duality, finite differences and the split-variable form."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from frc.engines import GENERAL_ENGINES, general_engine
from frc.engines.program import Penalty, Program
from frc.errors import InputError
from frc.portfolio.objectives import Cvar, Power, Quadratic, Shortfall
from frc.sampling.evpi import SolvedProgram, centred
from frc.sampling.model import Model
from frc.sampling.sampler import Rules, run_sampler
from frc.trees.tree import parent_mean
from tests.frc.builders import Lognormal, mandate, ragged_tree, tree_of
from tests.frc.referee import referee_value
from tests.frc.sampling.split_variable import by_scenario, priced_foresight, solve_split

MIXED = {"cash": 0.2, "bond": 0.4, "equity": 0.4}
LIMITS = {"min_weight": {"bond": 0.1}, "max_weight": {"equity": 0.6}, "max_turnover": 0.5}
MANDATES = {
    "free": mandate(),
    "costs": mandate(holdings=MIXED, costs=0.01, flows=((1, 0.1),)),
    "limits": mandate(holdings=MIXED, costs=0.005, **LIMITS),
    "withdrawals": mandate(holdings=MIXED, costs=0.005, flows=((1, -0.55), (2, -0.55))),
    "shortfall": mandate(holdings=MIXED, costs=0.005, objective=Shortfall(1.25, 3.0), **LIMITS),
    "cvar": mandate(holdings=MIXED, costs=0.005, objective=Cvar(0.3, 0.6)),
    "quadratic": mandate(holdings=MIXED, costs=0.005, objective=Quadratic(1.5, 4.0), **LIMITS),
    "power": mandate(holdings=MIXED, costs=0.005, objective=Power(4.0)),
}
CURVED = ("quadratic", "power")
GENERAL = [
    (engine, name)
    for engine in GENERAL_ENGINES
    for name in MANDATES
    if engine != "auto" and not (name in CURVED and engine in ("highs", "benders"))
]
EVERY = [*GENERAL, ("recursion", "free"), ("recursion", "costs")]
MODELS = {(engine, name): Model(MANDATES[name], engine) for engine, name in EVERY}


def judge(program):
    return general_engine("highs" if program.is_linear else "clarabel")


def optimum(program):
    return judge(program)(program).values[0][0]


def multipliers_of(model, engine, tree):
    """The program, and the engine's multipliers on all of its columns."""
    program = model.program(tree)
    if engine != "recursion":
        solve = general_engine(engine)
        return program, SolvedProgram(program, solve(program), solve).multipliers()
    found = []
    for block, on_holdings in zip(program.blocks, model.solve(tree).multipliers(), strict=False):
        found.append(np.zeros((len(on_holdings), len(block.column_names))))
        found[-1][:, holding_columns(block)] = on_holdings
    return program, found


def holding_columns(block):
    return [index for index, name in enumerate(block.column_names) if name.startswith("holdings[")]


def boxed(program):
    """Once priced, a free column has slope zero at best, and rounding would send it off to infinity."""
    return Program(
        tuple(replace(b, lower=np.maximum(b.lower, -20), upper=np.minimum(b.upper, 20)) for b in program.blocks)
    )


def test_one_step_by_hand():
    # Cash pays 1.02 and equity 1.3 or 0.9, with mean 1.0: departures of 0.3 and -0.1, of mean size 0.15.
    tree = tree_of([(0, 0.25, (1.02, 1.3)), (0, 0.75, (1.02, 0.9))], assets=("cash", "equity"))
    solved = Model(mandate(tree.assets)).solve(tree)
    assert solved.multipliers()[0] == pytest.approx(np.array([[0, 0.3], [0, -0.1]]))
    assert solved.marginal_evpi(0) == pytest.approx([0.15])


@pytest.mark.parametrize(("engine", "name"), EVERY)
@pytest.mark.parametrize("seed", range(3))
def test_pricing_out_nonanticipativity_recovers_the_optimum(engine, name, seed):
    program, multipliers = multipliers_of(MODELS[engine, name], engine, ragged_tree(seed))
    best, relaxed = optimum(program), boxed(program)
    for children, multiplier in zip(program.blocks[1:], multipliers, strict=True):
        assert parent_mean(children, multiplier) == pytest.approx(0, abs=1e-9)
    assert priced_foresight(relaxed, multipliers, judge(program)) == pytest.approx(best, abs=2e-5)
    alone = by_scenario(program, multipliers)
    assert priced_foresight(relaxed, alone, judge(program), None) == pytest.approx(best, abs=2e-5)


@pytest.mark.parametrize("factor", [0.0, 0.5, -1.0])
def test_wrong_multipliers_fail_that_test(factor):
    program, multipliers = multipliers_of(MODELS["highs", "limits"], "highs", ragged_tree(0))
    wrong = by_scenario(program, [factor * multiplier for multiplier in multipliers])
    assert priced_foresight(program, wrong, judge(program), None) > optimum(program) + 1e-3


@pytest.mark.parametrize("engine", ["recursion", "highs", "interior"])
def test_strong_duality_holds_with_a_penalty_on_foresight(engine):
    def penalties(tree):
        rng = np.random.default_rng(5)
        return [Penalty(rng.normal(0, 0.05, s.size), rng.normal(0, 0.05, (s.size, 4))) for s in tree.stages[1:]]

    model = Model(MANDATES["costs"], engine, penalties=penalties)
    program, multipliers = multipliers_of(model, engine, ragged_tree(1))
    if engine != "recursion":  # the charge is a column of the child, so it adds no multiplier of its own
        assert all(m[:, -1] == pytest.approx(0) for m in multipliers)
    priced = priced_foresight(program, by_scenario(program, multipliers), judge(program), None)
    assert priced == pytest.approx(optimum(program), abs=1e-6)


@pytest.mark.parametrize("name", [name for name in MANDATES if name != "power"])
@pytest.mark.parametrize("ahead", [1, None])
def test_the_split_form_has_the_same_optimum_and_its_own_duals_prove_it(name, ahead):
    program = MODELS["clarabel", name].program(ragged_tree(4))
    split = solve_split(program, judge(program), ahead)
    assert split.value == pytest.approx(optimum(program), abs=1e-6)
    priced = priced_foresight(boxed(program), split.multipliers, judge(program), ahead)
    assert priced == pytest.approx(split.value, abs=2e-5)


def test_the_split_form_agrees_with_the_separately_written_model():
    tree = ragged_tree(2)
    program = MODELS["highs", "shortfall"].program(tree)
    assert solve_split(program, judge(program), None).value == pytest.approx(referee_value(tree, MANDATES["shortfall"]))


def test_the_split_form_refuses_power_utility():
    program = MODELS["clarabel", "power"].program(ragged_tree(0))
    with pytest.raises(InputError, match="linear and quadratic"):
        solve_split(program, judge(program))


def shifted(program, stage, shift):
    """Each node of the stage inherits its parent's decisions plus its own row of ``shift``: the paper's SP_z."""
    block = program.blocks[stage]
    moved = block.link.times(shift, len(block.row_names))
    block = replace(block, row_lower=block.row_lower - moved, row_upper=block.row_upper - moved)
    return Program((*program.blocks[:stage], block, *program.blocks[stage + 1 :]))


@pytest.mark.parametrize("name", MANDATES)
def test_multipliers_are_the_slopes_of_the_value(name):
    """Where the value has a kink, a multiplier must lie between the slopes on its two sides."""
    tree, step, rng = ragged_tree(3), 1e-3, np.random.default_rng(0)
    found = {e: multipliers_of(MODELS[e, n], e, tree) for e, n in EVERY if n == name}
    program = found["clarabel"][0]
    base, smooth = optimum(program), 0
    for stage in (1, 2, 3):
        before, reach = program.blocks[stage - 1], program.path_probabilities()[stage]
        held = MODELS["clarabel", name].solve(tree).holdings[stage - 1][tree.stages[stage].parent]
        for scale in (held, held + 0.1):  # an asset that is not held gives a kink: buying and selling cost differently
            shift = np.zeros((len(reach), len(before.column_names)))
            shift[:, holding_columns(before)] = centred(tree.stages[stage], rng.normal(size=held.shape)) * scale
            right = (optimum(shifted(program, stage, step * shift)) - base) / step
            left = (base - optimum(shifted(program, stage, -step * shift))) / step
            smooth += left - right < 2e-4 and abs(right) > 2e-3
            for engine, (_, multipliers) in found.items():
                assert right - 2e-5 <= reach @ (multipliers[stage - 1] * shift).sum(axis=1) <= left + 2e-5, engine
    assert smooth


@pytest.mark.parametrize(("engine", "name"), EVERY)
@settings(max_examples=6, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), steps=st.integers(1, 4))
def test_marginal_evpi_is_a_non_negative_supermartingale(engine, name, seed, steps):
    tree = ragged_tree(seed, steps)
    solved = MODELS[engine, name].solve(tree)
    assert solved.marginal_evpi(0)[0] > 0
    assert not solved.marginal_evpi(steps).any()
    scenarios_below = np.ones(tree.scenario_count)
    for stage in range(steps - 1, -1, -1):
        children, here = tree.stages[stage + 1], solved.marginal_evpi(stage)
        expected = np.bincount(children.parent, children.probability * solved.marginal_evpi(stage + 1))
        assert (expected >= 0).all() and (here >= expected - 1e-12).all()
        scenarios_below = np.bincount(children.parent, scenarios_below)
        assert here[scenarios_below == 1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("engine", "name"), [pair for pair in GENERAL if pair[1] == "free"])
def test_engines_agree_where_the_duals_are_unique(engine, name):
    tree = ragged_tree(6, steps=4)
    ours, exact = MODELS[engine, name].solve(tree), MODELS["recursion", name].solve(tree)
    for stage in range(5):
        assert ours.marginal_evpi(stage) == pytest.approx(exact.marginal_evpi(stage), abs=1e-5)


def test_power_utility_is_measured_in_certainty_equivalent():
    # All in the one asset, the value is CE = E[R^-3]^(-1/3), and a unit more in child c is worth CE^4 R^-3.
    tree = tree_of([(0, 0.4, (1.5,)), (0, 0.6, (1.1,))], assets=("cash",))
    chance, growth = np.array([0.4, 0.6]), np.array([1.5, 1.1])
    worth = (chance @ growth**-3) ** (-4 / 3) * growth**-3
    solved = Model(mandate(tree.assets, objective=Power(4.0))).solve(tree)
    assert solved.marginal_evpi(0)[0] == pytest.approx(chance @ np.abs(worth - chance @ worth), rel=1e-4)


def test_the_marginal_criterion_drives_the_sampler():
    rules = Rules((4, 2, 1), "marginal", 0.05, max_iterations=4, stop_decimals=None)
    run = run_sampler(Lognormal(), (1.0,) * 3, MODELS["recursion", "costs"].solve, rules, np.random.default_rng(0))
    assert run.iterations[-1].root_criterion == run.solved.marginal_evpi(0)[0] != run.solved.evpi(0)[0]
    assert run.tree.scenario_count > 8
