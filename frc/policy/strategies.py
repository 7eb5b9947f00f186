"""Strategies that never look ahead, and what happens when one is followed along market paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Arrival, Ending, Step, Trade, weights_of
from frc.portfolio.transition import Position
from simulators.protocol import Floats


class Strategy(Protocol):
    def trade(self, solver: TradeSolver, date: int, states: Floats, arrival: Arrival) -> Trade:
        """The trade on a date, from each path's market state and what it arrives with."""


@dataclass(frozen=True)
class FixedMix:
    """Rebalance to the same weights on every date, as far as the limits allow."""

    weights: Floats

    def trade(self, solver: TradeSolver, date: int, states: Floats, arrival: Arrival) -> Trade:
        return solver.trade_toward(date, arrival, self.weights)


@dataclass(frozen=True)
class BuyAndHold:
    """Buy these weights today and let them drift. Flows are spread pro rata; a broken limit is just restored."""

    weights: Floats

    def trade(self, solver: TradeSolver, date: int, states: Floats, arrival: Arrival) -> Trade:
        carried = arrival.carried.holdings
        drifted = (carried.sum(axis=1, keepdims=True) > 0) & (date > 0)
        return solver.trade_toward(
            date, arrival, np.where(drifted, weights_of(carried, solver.mandate.cash), self.weights)
        )


@dataclass(frozen=True)
class StartingWith:
    """Trade to these weights today, and follow ``later`` from the next date on."""

    weights: Floats
    later: Strategy

    def trade(self, solver: TradeSolver, date: int, states: Floats, arrival: Arrival) -> Trade:
        return (self.later if date else FixedMix(self.weights)).trade(solver, date, states, arrival)


@dataclass(frozen=True)
class Trajectories:
    """By date. Today's entries have one row, since today is the same on every path, and the others one for each."""

    arrivals: tuple[Arrival, ...]  # the last is at the horizon
    trades: tuple[Trade, ...]
    positions: tuple[Position, ...]  # after each trade
    ending: Ending

    @cached_property
    def carried(self) -> Floats:
        """(dates, paths, assets), before the flow and the trade."""
        return self.stacked([arrival.carried.holdings for arrival in self.arrivals])

    @cached_property
    def holdings(self) -> Floats:
        """(dates - 1, paths, assets), after them."""
        return self.stacked([trade.holdings for trade in self.trades])

    @property
    def unpaid(self) -> Floats:
        """(dates, paths)."""
        return self.stacked([*(trade.unpaid for trade in self.trades), np.maximum(-self.arrivals[-1].wealth, 0.0)])

    def stacked(self, by_date: Sequence[Floats]) -> Floats:
        count = len(self.ending.wealth)
        return np.array([np.broadcast_to(data, (count, *data.shape[1:])) for data in by_date])


def follow(strategy: Strategy, solver: TradeSolver, steps: Sequence[Step]) -> Trajectories:
    """``steps`` are ``Accounts.along`` a fan."""
    accounts = solver.accounts
    arrivals, trades, positions = [accounts.step(0, accounts.opening(), steps[0])], [], []
    for date in range(accounts.steps):
        trades.append(strategy.trade(solver, date, steps[date].states, arrivals[date]))
        positions.append(accounts.settle(date, arrivals[date], trades[date]))
        arrivals.append(accounts.step(date + 1, positions[date], steps[date + 1]))
    return Trajectories(tuple(arrivals), tuple(trades), tuple(positions), accounts.close(arrivals, steps))
