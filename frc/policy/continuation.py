"""Looking one step ahead: the value of a position over a set of market moves, by the next date's rule."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from frc.policy.kernels.appraisal import Moves, appraise
from frc.policy.kernels.rule_table import Table
from frc.policy.rule import DateRule, Policy
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Position, Step, aimed
from frc.portfolio.objectives import Objective
from simulators.protocol import Floats, Indices

_NO_TABLE = Table(*(np.zeros((0,) * dimensions) for dimensions in (1, 3, 2, 3, 1, 1)))


@dataclass(frozen=True)
class ContinuationValue:
    """Moves into one date. Each origin owns an equal run of them."""

    solver: TradeSolver
    objective: Objective
    date: int
    rule: DateRule | None  # None at the horizon
    step: Step
    moves: Moves

    @staticmethod
    def of(
        solver: TradeSolver, objective: Objective, date: int, rule: DateRule | None, step: Step
    ) -> "ContinuationValue":
        terms = np.zeros((len(step.flow), 0)) if rule is None else rule.basis(step.states)
        scale = step.flow if rule is None else rule.scale(terms, step.liabilities)
        arrays = (
            step.growth,
            solver.accounts.arrears_growth(date, step.growth),
            step.flow,
            step.spending,
            step.liabilities,
        )
        # One signature, and so one compilation: every array is writable and contiguous.
        moves = Moves(*(np.require(array, float, ["C", "W"]) for array in (*arrays, terms, scale)))
        return ContinuationValue(solver, objective, date, rule, step, moves)

    @staticmethod
    def under(solver: TradeSolver, policy: Policy, date: int, step: Step) -> "ContinuationValue":
        return ContinuationValue.of(solver, policy.objective, date, (*policy.rules, None)[date], step)

    def take(self, moves: Any) -> "ContinuationValue":
        return replace(self, step=self.step.take(moves), moves=Moves(*(array[moves] for array in self.moves)))

    def of_origins(self, chosen: Indices, origins: int) -> "ContinuationValue":
        """The moves of some of the origins, which are in order."""
        each = len(self.step.flow) // origins
        return self if len(chosen) == origins else self.take((chosen[:, None] * each + np.arange(each)).ravel())

    def by_move(self, positions: Floats) -> tuple[Floats, Floats]:
        """Utility (..., origins, moves) from packed ``positions`` (..., origins, parts), and its slope in each part.

        If the objective has a free threshold, the slope in it, less 1, is a further part.
        """
        accounts, rule, count = self.solver.accounts, self.rule, len(self.step.flow)
        trials = positions.reshape(-1, *positions.shape[-2:])
        assets, parts = len(accounts.mandate.assets), trials.shape[2] + (self.objective.free_threshold is not None)
        values, slopes = np.empty((len(trials), count)), np.empty((len(trials), count, parts))
        for index, trial in enumerate(trials if rule is None else ()):
            position = Position.unpacked(np.repeat(trial, count // len(trial), axis=0), assets)
            ending = accounts.close(accounts.step(self.date, position, self.step), self.step)
            objective = aimed(self.objective, ending.target)
            values[index], slopes[index, :, 0] = objective.utility(ending.wealth), objective.marginal(ending.wealth)
        appraise(
            np.require(trials.reshape(-1, trials.shape[2]), float, ["C", "W"]),
            self.moves,
            _NO_TABLE if rule is None else rule.table,
            np.zeros(accounts.memory_size) if rule is None else rule.commitments,
            rule is None,
            accounts.deficit_rate(self.date),
            accounts.unpaid_price(self.date),
            accounts.mandate.cash,
            *self.solver.terms(min(self.date, accounts.steps - 1)).workspace(),
            np.empty((assets, assets)),
            np.empty(parts - assets),
            values.ravel(),
            slopes.reshape(-1, parts),
        )
        return values.reshape(*positions.shape[:-1], -1), slopes.reshape(*positions.shape[:-1], -1, parts)

    def mean(self, positions: Floats) -> tuple[Floats, Floats]:
        """The same, averaged over each origin's moves."""
        return mean_over_moves(*self.by_move(positions))


def mean_over_moves(values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    even = np.full(values.shape[-1], 1 / values.shape[-1])
    return values @ even, even @ slopes
