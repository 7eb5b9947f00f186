"""Single runs of the paper's experiments. Each is a task with a random stream of its own.

The paper states wealth as gain, terminal wealth less the 1 invested, and so does every record here.
"""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from frc.branching import parse_branching
from frc.draws import stream
from frc.growing import draw_paths, draw_tree
from frc.sampler import Rules, run_sampler
from frc.tree import Stage, Tree
from studies.case import change_case, load_case
from studies.setup import Study, branching_of, model_of, prepare
from studies.tasks import Record

# Rule 5 "branches 2, 3 and 4 times": one way on from a node becomes two, three or four.
_NEW_BRANCHES = (1, 2, 3)

RULES = {
    "table1": Rules(parse_branching("8^1 2^2 1^8"), "full", 0.005, 15, grades=_NEW_BRANCHES),
    "table2": Rules(parse_branching("8^1 2^3 1^7"), "marginal", 0.05, 15, stop_decimals=None, grades=_NEW_BRANCHES),
}


def paper_studies(preset: str) -> tuple[Study, Study]:
    """The bundled cases ``frc-12`` and ``frc-20`` on one market."""
    cases = (change_case(load_case(name), {"market.preset": preset}) for name in ("frc-12", "frc-20"))
    frc12, frc20 = (prepare(case) for case in cases)
    return frc12, frc20


def sampler_run(study: Study, rules: Rules, seed: int, purpose: str, run: int) -> Record:
    """One row of Table 1 or 2, with its progress by iteration."""
    started = time.process_time()
    solve = model_of(study.case, study.mandate).solve
    found = run_sampler(study.simulator, study.years, solve, rules, stream(seed, purpose, run))
    return {
        "gain": np.array([iteration.value - 1 for iteration in found.iterations]),
        "criterion": np.array([iteration.root_criterion for iteration in found.iterations]),
        "scenarios": np.array([iteration.scenarios for iteration in found.iterations]),
        "drawn": found.iterations[-1].generated,
        "allocation": found.solved.allocation,
        "seconds": time.process_time() - started,
    }


def uniform_run(study: Study, branching: tuple[int, ...], seed: int, purpose: str, run: int) -> Record:
    """One balanced tree, recorded as a sampler run of a single iteration."""
    return sampler_run(study, Rules(branching, "marginal", max_iterations=1), seed, purpose, run)


def table3_run(frc20: Study, coarse_years: tuple[float, ...], paths: int, seed: int, purpose: str, run: int) -> Record:
    """Gains by scenario: of one FRC_20 tree, of the same tree on FRC_12's dates, and of equity held on fresh paths."""
    rng, solve = stream(seed, purpose, run), model_of(frc20.case, frc20.mandate).solve
    tree = draw_tree(frc20.simulator, frc20.years, branching_of(frc20.case), rng)
    held = draw_paths(frc20.simulator, [sum(frc20.years)], paths, rng)
    return {
        "frc20": solve(tree).terminal_wealth - 1,
        "frc12": solve(collapse(tree, coarse_years)).terminal_wealth - 1,
        "buy_and_hold": held.stages[-1].returns[:, held.assets.index("equity")] - 1,
    }


def collapse(tree: Tree, years: Sequence[float]) -> Tree:
    """The same scenarios with trading on fewer dates. Each of ``years`` must span whole steps of the tree."""
    kept = [tree.dates.tolist().index(date) for date in np.cumsum(years).tolist()]
    stages = [tree.stages[0]]
    for start, end in zip([0, *kept], kept, strict=False):
        merged = tree.stages[end]
        for skipped in tree.stages[end - 1 : start : -1]:
            through = merged.parent
            merged = Stage(
                skipped.parent[through],
                skipped.probability[through] * merged.probability,
                merged.state,
                skipped.returns[through] * merged.returns,
            )
        stages.append(merged)
    return replace(tree, stages=tuple(stages), years=tuple(years))
