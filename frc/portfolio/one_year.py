"""A sample of the coming year, for any weights held through it. It is nominal, after fees and before trading costs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from frc.estimates import Estimate
from frc.portfolio.accounts import Accounts, Arrival, Step
from frc.portfolio.mandate import Mandate
from frc.trees.draws import branch
from simulators.protocol import Floats, Simulator

_SETS, _MOVES = 16, 2_048  # each set is spread evenly, so errors are measured between sets
_LEVEL, _WINDOW = 0.95, 0.0125


@dataclass(frozen=True)
class OneYear:
    """Independent sets of draws from today's state, side by side. Amounts are in units of today's wealth."""

    accounts: Accounts  # over this one year, whatever the mandate's dates
    start: Floats  # the market's state today
    returns: Floats  # (draws, the market's assets), gross and before fees
    step: Step

    @staticmethod
    def of(simulator: Simulator, mandate: Mandate, rng: np.random.Generator) -> "OneYear":
        origins = np.tile(np.asarray(simulator.start, float), (_SETS, 1))
        states, returns = branch(simulator, origins, _MOVES, 1.0, rng, "mirrored-sobol")
        return OneYear.along(mandate, origins[0], states, returns)

    @staticmethod
    def along(mandate: Mandate, start: Floats, states: Floats, returns: Floats) -> "OneYear":
        accounts = Accounts(replace(mandate, real=False), np.array([0.0, 1.0]))
        step = accounts.step_into(1, start[None], np.zeros(len(states), np.intp), states, returns)
        return OneYear(accounts, start, returns, step)

    @cached_property
    def means(self) -> Floats:
        """(sets, assets), of simple returns."""
        return _by_set(self.step.growth).mean(axis=1) - 1

    @cached_property
    def covariances(self) -> Floats:
        """(sets, assets, assets)."""
        surprises = _by_set(self.step.growth - self.step.growth.mean(axis=0))
        return surprises.transpose(0, 2, 1) @ surprises / _MOVES

    @cached_property
    def today(self) -> Arrival:
        return self.accounts.today(self.start)

    @cached_property
    def owed_today(self) -> float:
        return float(self.accounts.liabilities(0, self.start[None])[0])

    def mean(self, weights: Floats) -> Estimate:
        return Estimate.of_mean(self.means @ weights)

    def volatility(self, weights: Floats) -> Estimate:
        return Estimate.of_mean(np.sqrt(np.maximum(self.covariances @ weights @ weights, 0.0)))

    def tracking_error(self, weights: Floats, others: Floats) -> Estimate:
        return self.volatility(weights - others)

    def deficit_rise(self, weights: Floats) -> Floats:
        """By draw, of liabilities less assets, from just after today's flows to just after the year's."""
        without_holdings, by_weight = self._deficit_terms
        return without_holdings - by_weight @ weights

    def funding_at_risk(self, weights: Floats) -> Estimate:
        """The rise in the deficit that is passed one time in 20. It is smooth enough in the weights to optimise."""
        return Estimate.of_mean(one_in_20(self.deficit_rise(weights)))

    def when_at_risk(self, weights: Floats, amounts: Floats) -> Estimate:
        """The mean of ``amounts`` (draws,) where the deficit rises by about ``funding_at_risk``.

        So parts of the rise give parts of that figure, which add up to it (Euler's allocation).
        """
        order = np.argsort(_by_set(self.deficit_rise(weights)), axis=1)
        return Estimate.of_mean(np.take_along_axis(_by_set(amounts), order, axis=1) @ _NEAR_LEVEL)

    @cached_property
    def _deficit_terms(self) -> tuple[Floats, Floats]:
        layout, wealth = self.accounts.layout, float(self.today.wealth[0])
        slopes = self.accounts.transition(1, self.step).net_asset_slopes(layout.size)
        flows = self.step.flow + slopes[:, layout.obligation_state] @ self.today.carried.obligation_state[0]
        return self.step.liabilities - flows - (self.owed_today - wealth), wealth * slopes[:, layout.holdings]


def one_in_20(amounts: Floats) -> Floats:
    """By set, what the ``amounts`` of a ``OneYear``'s draws pass one time in 20."""
    return np.sort(_by_set(amounts), axis=1) @ _NEAR_LEVEL


def _by_set(draws: Floats) -> Floats:
    return draws.reshape(_SETS, _MOVES, *draws.shape[1:])


def _near_level() -> Floats:
    """Weights on a set's order statistics: a parabola around the level. It adds 0.15% to a normal's quantile."""
    parabola = np.maximum(1 - (((np.arange(_MOVES) + 0.5) / _MOVES - _LEVEL) / _WINDOW) ** 2, 0.0)
    return parabola / parabola.sum()


_NEAR_LEVEL = _near_level()
