"""What information and hedging are worth in an SMPS problem. Values here are a program's: larger is better."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import highspy
import numpy as np

from frc.engines import highs as highs_engine
from frc.engines.checks import checked_solution
from frc.engines.equivalent import deterministic_equivalent
from frc.engines.program import Program, Solution
from frc.engines.protocol import DEFAULT_TIME_LIMIT, Engine
from frc.engines.scaling import in_own_units
from frc.engines.subtrees import join, subtrees
from frc.errors import InfeasibleError, SolverError
from frc.sampling.evpi import SolvedProgram
from frc.smps.outcomes import Nodes
from frc.smps.problem import SmpsProblem
from frc.trees.tree import path_probabilities

_BATCH_COLUMNS = 2_000


@dataclass(frozen=True)
class MeanValuePlan:
    """The plan made as if every random number took its mean."""

    promised: float | None  # the optimum of that deterministic problem
    delivered: float | None  # the expected value of its first decision, with the best decisions after it
    obstacle: str = ""  # why either is missing
    is_infeasible: bool = False  # some scenario cannot follow its first decision


def solve_tree(
    problem: SmpsProblem, stages: Sequence[Nodes], engine: Engine, time_limit: float = DEFAULT_TIME_LIMIT
) -> SolvedProgram:
    """A single scenario has no tree to exploit, so foresight is solved the same way whatever the engine."""
    program = problem.program(stages)
    return SolvedProgram(program, engine(program, time_limit), solve_scenarios, time_limit)


def mean_value_plan(
    problem: SmpsProblem, stages: Sequence[Nodes], solved: SolvedProgram, engine: Engine
) -> MeanValuePlan:
    """The value of the stochastic solution is ``solved.value`` less what this plan delivers."""
    means = [
        Nodes(np.array([0 if stage else -1]), np.ones(1), (reach @ nodes.values)[None])
        for stage, (nodes, reach) in enumerate(zip(stages, path_probabilities(stages), strict=True))
    ]
    if any(np.isnan(mean.values).any() for mean in means):
        return MeanValuePlan(None, None, "a row has a range in some scenarios only, so it has no mean")
    try:
        planned = solve_scenarios(problem.program(means), solved.time_limit)
    except InfeasibleError:
        return MeanValuePlan(None, None, "the expected-value problem is infeasible")
    except SolverError as error:
        return MeanValuePlan(None, None, f"the expected-value problem was not solved ({error})")
    promised, first, program = float(planned.values[0][0]), planned.decisions[0], solved.program
    if program.blocks[-1].size == 1 or np.array_equal(first, solved.solution.decisions[0]):
        return MeanValuePlan(promised, solved.value)

    second = program.blocks[1]
    plan = MeanValuePlan(promised, None)
    try:
        after = engine(subtrees(program, 1, np.arange(second.size), first)[0], solved.time_limit)
    except InfeasibleError:
        return replace(plan, obstacle="the expected-value decision is infeasible in some scenario", is_infeasible=True)
    except SolverError as error:
        return replace(plan, obstacle=f"the problem after the expected-value decision was not solved ({error})")
    return replace(plan, delivered=float(program.blocks[0].rewards(first)[0] + second.probability @ after.values[0]))


@in_own_units
def solve_scenarios(program: Program, time_limit: float = DEFAULT_TIME_LIMIT) -> Solution:
    """An engine for forests of single scenarios, which differ in their numbers but not in their shape.

    Each small batch of scenarios starts from the optimal basis of the one before.
    """
    deadline, count = time.monotonic() + time_limit, program.blocks[0].size
    step = max(_BATCH_COLUMNS // sum(len(block.column_names) for block in program.blocks), 1)
    basis, solutions = None, []
    for first in range(0, count, step):
        batch, _ = subtrees(program, 0, np.arange(first, min(first + step, count)), None)
        try:
            solution, basis = _from_basis(batch, basis if first + step <= count else None, deadline)
        except SolverError:
            # The engine proper tries harder, and can say what is wrong.
            solution = highs_engine.solve(batch, max(deadline - time.monotonic(), 0.0))
        solutions.append(solution)
    decisions, values, duals = (
        tuple(join([list(getattr(each, part)) for each in solutions])) for part in ("decisions", "values", "duals")
    )
    return Solution(decisions, values, duals, "highs")


def _from_basis(
    batch: Program, basis: highspy.HighsBasis | None, deadline: float
) -> tuple[Solution, highspy.HighsBasis]:
    equivalent = deterministic_equivalent(batch)
    highs = highs_engine.load(equivalent)
    highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.0))
    highs_engine.set_tolerance(highs, 1e-9)
    if basis is not None:
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # steepest edge costs more to set up than it saves
        highs.setBasis(basis)
    highs_engine.run(highs)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise SolverError("The warm start found no optimum.")
    found = highs.getSolution()
    decisions = equivalent.split_columns(np.array(found.col_value))
    duals = equivalent.split_rows(np.array(found.row_dual))
    return checked_solution(batch, decisions, duals, "highs"), highs.getBasis()
