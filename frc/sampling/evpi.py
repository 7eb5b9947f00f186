"""The full and marginal EVPI processes of any program (the paper's section 3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from frc.engines.program import Program, Solution
from frc.engines.protocol import DEFAULT_TIME_LIMIT, Engine
from frc.errors import SolverError
from frc.trees.tree import Branching, ancestors, centred, parent_mean, path_probabilities
from simulators.protocol import Floats, Indices

_NODES_PER_BATCH = 200_000
_NEGATIVE_EVPI_TOLERANCE = 1e-5


class Solved(Protocol):
    """What the sampler needs of a solved sample problem. Each figure is conditional on reaching its node."""

    @property
    def value(self) -> float: ...

    def evpi(self, stage: int) -> Floats:
        """Eta of (6) at each node of the stage."""

    def marginal_evpi(self, stage: int) -> Floats:
        """The norm of rho at each node of the stage."""


@dataclass(frozen=True)
class SolvedProgram:
    """A single tree's program with its optimum. EVPI is computed for a stage when it is asked for."""

    program: Program
    solution: Solution
    engine: Engine
    time_limit: float = DEFAULT_TIME_LIMIT

    @property
    def value(self) -> float:
        return float(self.solution.values[0][0])

    def evpi(self, stage: int) -> Floats:
        blocks, values = self.program.blocks, self.solution.values[stage]
        through = ancestors(blocks)[stage]
        # Foresight is worth nothing where a single scenario remains.
        scenarios = np.flatnonzero(np.bincount(through)[through] > 1)
        nodes = through[scenarios]
        weights = path_probabilities(blocks)[-1][scenarios] / path_probabilities(blocks)[stage][nodes]
        gains = weights * (self.foresight(stage, scenarios) - values[nodes])
        return _not_negative(np.bincount(nodes, gains, len(values)).astype(float), values, stage)

    def foresight(self, stage: int, scenarios: Indices) -> Floats:
        """The optimum of each scenario alone from ``stage`` on, after the optimal decisions before it."""
        values = np.empty(len(scenarios))
        batch = max(_NODES_PER_BATCH // (len(self.program.blocks) - stage), 1)
        for first in range(0, len(scenarios), batch):
            before = self.solution.decisions[stage - 1] if stage else None
            forest = foresight_forest(self.program, stage, scenarios[first : first + batch], before)
            values[first : first + batch] = self.engine(forest, self.time_limit).values[0]
        return values

    def marginal_evpi(self, stage: int) -> Floats:
        return self._marginal_process[stage]

    def multipliers(self) -> list[Floats]:
        """The multipliers of (23) by step, (children, parent's columns), per unit of conditional probability."""
        blocks = self.program.blocks
        return [
            centred(block, -block.link.transposed_times(duals, len(before.column_names)))
            for before, block, duals in zip(blocks, blocks[1:], self.solution.duals[1:], strict=False)
        ]

    @cached_property
    def _marginal_process(self) -> list[Floats]:
        return marginal_process(self.program.blocks, self.multipliers())


def foresight_forest(program: Program, stage: int, scenarios: Indices, before: Floats | None) -> Program:
    """One single-path problem for each scenario. ``before`` is the decisions of the stage before, if any."""
    roots, *later = (nodes[scenarios] for nodes in ancestors(program.blocks)[stage:])
    chains = [
        block.take(nodes, np.arange(len(roots)), np.ones(len(roots)))
        for block, nodes in zip(program.blocks[stage + 1 :], later, strict=True)
    ]
    return Program((program.blocks[stage].as_roots(roots, before), *chains))


def marginal_process(stages: Sequence[Branching], multipliers: Sequence[Floats]) -> list[Floats]:
    """rho(n) = max_j E[|m_j| | n] + E[rho(child) | n], zero at the leaves: a non-negative supermartingale.

    The multipliers m have conditional mean zero, so (24) taken literally would vanish.
    """
    process = [np.zeros(len(stages[-1].parent))]
    for children, multiplier in zip(reversed(stages[1:]), reversed(multipliers), strict=True):
        spread = parent_mean(children, np.abs(multiplier)).max(axis=1, initial=0.0)
        process.append(spread + parent_mean(children, process[-1]))
    return process[::-1]


def _not_negative(evpi: Floats, values: Floats, stage: int) -> Floats:
    """Rounding may leave EVPI just below zero. More than that means that a solve was wrong."""
    if (evpi < -_NEGATIVE_EVPI_TOLERANCE * (1 + np.abs(values))).any():
        raise SolverError(f"EVPI came out negative at stage {stage}, so a solve was inaccurate. Try another engine.")
    return np.maximum(evpi, 0.0)
