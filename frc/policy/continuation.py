"""The continuation value: what a position is worth, one step ahead, over a sample of the market's transitions.

After each transition it is the rewards of the date of arrival, plus the value that this date's rule gives:

    V(x) = sum of weight r(c . x + flow) + the rule's value at A x

Here A is the transition's matrix and c . x + flow is net assets. At the horizon there is no rule, only the rewards.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from frc.policy.kernels.appraisal import NextRule, Scratch, appraise
from frc.policy.rule import DateRule, Policy
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Step
from frc.portfolio.objectives import Objective
from frc.portfolio.transition import Transition
from simulators.protocol import Floats, Indices


@dataclass(frozen=True)
class ContinuationValue:
    """Over transitions into one date. Each origin, a state on the date before, owns an equal run of them."""

    solver: TradeSolver
    objective: Objective
    date: int
    transition: Transition
    liabilities: Floats  # by transition
    rule: NextRule | None  # None at the horizon

    @staticmethod
    def of(
        solver: TradeSolver, objective: Objective, date: int, rule: DateRule | None, step: Step
    ) -> "ContinuationValue":
        accounts, ready = solver.accounts, None
        if rule is not None:
            terms = rule.basis(step.states)
            scale, unpaid_price = rule.scale(terms, step.liabilities), accounts.unpaid_price(date)
            ready = NextRule(rule.table, terms, scale, rule.state_prices, unpaid_price, accounts.mandate.cash)
        return ContinuationValue(solver, objective, date, accounts.transition(date, step), step.liabilities, ready)

    @staticmethod
    def under(solver: TradeSolver, policy: Policy, date: int, step: Step) -> "ContinuationValue":
        return ContinuationValue.of(solver, policy.objective, date, (*policy.rules, None)[date], step)

    def __len__(self) -> int:
        return len(self.liabilities)

    def take(self, chosen: Any) -> "ContinuationValue":
        """Over some of the transitions."""
        rule = self.rule and self.rule._replace(terms=self.rule.terms[chosen], scale=self.rule.scale[chosen])
        return replace(self, transition=self.transition.take(chosen), liabilities=self.liabilities[chosen], rule=rule)

    def of_origins(self, chosen: Indices, origins: int) -> "ContinuationValue":
        """Over the transitions of some of the origins, which are in order."""
        each = len(self) // origins
        return self if len(chosen) == origins else self.take((chosen[:, None] * each + np.arange(each)).ravel())

    def by_transition(self, positions: Floats) -> tuple[Floats, Floats]:
        """V (..., origins, transitions) from packed ``positions`` (..., origins, parts), and its slope in each part.

        If the objective has a free threshold, the slope in it, less 1, is a further part.
        """
        layout, has_threshold = self.solver.accounts.layout, self.objective.free_threshold is not None
        trials = np.require(positions.reshape(-1, *positions.shape[-2:]), float, ["C", "W"])
        values, slopes = (
            np.zeros((len(trials), len(self))),
            np.zeros((len(trials), len(self), layout.size + has_threshold)),
        )
        if self.rule is not None:
            assets, outputs, parts = len(layout.assets), len(self.transition.signs), slopes.shape[2]
            scratch = Scratch(
                np.empty(outputs), np.empty(outputs), np.empty((assets, assets)), np.empty(parts - assets)
            )
            workspace, flat = self.solver.terms(self.date).workspace(), trials.reshape(-1, layout.size)
            appraise(flat, self.transition, self.rule, workspace, scratch, values.ravel(), slopes.reshape(-1, parts))
        if rewards := self.solver.accounts.rewards(self.date, self.objective):
            by_origin = self._net_asset_slopes.reshape(trials.shape[1], -1, layout.size)
            net_assets = np.einsum("top,onp->ton", trials, by_origin).reshape(values.shape) + self.transition.flow
            marginals = [reward.weight * reward.marginal(net_assets, self.liabilities) for reward in rewards]
            values += sum(reward.weight * reward.value(net_assets, self.liabilities) for reward in rewards)
            slopes[:, :, : layout.size] += np.sum(marginals, axis=0)[:, :, None] * self._net_asset_slopes
            if has_threshold and self.rule is None:  # utility is threshold + f(wealth - threshold)
                slopes[:, :, layout.threshold] = -marginals[-1]
        return values.reshape(*positions.shape[:-1], -1), slopes.reshape(*positions.shape[:-1], -1, slopes.shape[2])

    def mean(self, positions: Floats) -> tuple[Floats, Floats]:
        """The same, averaged over each origin's transitions."""
        return inner_mean(*self.by_transition(positions))

    @cached_property
    def _net_asset_slopes(self) -> Floats:
        return self.transition.net_asset_slopes(self.solver.accounts.layout.size)


def inner_mean(values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Of what ``by_transition`` returns, over each origin's transitions."""
    even = np.full(values.shape[-1], 1 / values.shape[-1])
    return values @ even, even @ slopes
