"""The contract of an obligation: anything that pays money into or out of the portfolio.

An obligation may have any of four parts, and a subclass gives only those that it has:

- *payments* that are known in advance, such as a withdrawal or a benefit;
- a *rule*, whose payment is linear in the portfolio's value and in a state of its own, such as a spending rule;
- a *value*, which is what is still owed, perhaps with assets that hedge it;
- *rewards* on the dates before the horizon.

The accounts turn these into the transition and the score, so trees, the policy and the bounds need know no more.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from frc.portfolio.objectives.contract import Key
from frc.portfolio.rewards import Reward
from simulators.protocol import Floats, Indices

DATE_TOLERANCE = 1e-3  # years; steps such as 0.3333 must still add up to a whole year

OBLIGATIONS: dict[str, type["Obligation"]] = {}
"""Those that a case states by numbers alone, as ``portfolio.<name> = { key = number }``."""


@dataclass(frozen=True)
class Payment:
    year: float
    amount: float  # withdrawals are negative
    indexed: bool = False  # stated in today's money, and rising with prices


@dataclass(frozen=True)
class Period:
    """The market over the step into a date, by node and in nominal money. Today's begins and ends in year 0."""

    start: float
    end: float
    origins: Floats  # (parents, k), the market's states at the start
    origin_prices: Floats  # (parents,), the price index then
    parent: Indices  # (nodes,), into those
    states: Floats  # (nodes, k), at the end
    prices: Floats  # (nodes,)
    inflation: Floats  # (nodes,), the factor by which prices rose
    cash_growth: Floats  # (nodes,), after any fee: what the fund's own money earns while it waits
    market_cash_growth: Floats  # (nodes,), before it: the rate on which a loan is priced

    @property
    def year_ends(self) -> Floats:
        """The whole years that end in it, as shares of its length."""
        return np.array([self._share(year) for year in years_ending(self.start, self.end)])

    def settled(self, payments: Sequence[Payment]) -> Floats:
        """What these come to at the end. One that falls due earlier earns or costs cash's return while it waits."""
        total = np.broadcast_to(0.0, len(self.states))
        for payment in payments:
            wait = 1 - self._share(payment.year)
            amount = payment.amount * self.prices / self.inflation**wait if payment.indexed else payment.amount
            total = total + (amount * self.cash_growth**wait if wait else amount)
        return total

    def _share(self, year: float) -> float:
        return 1.0 if year >= self.end - DATE_TOLERANCE else (year - self.start) / (self.end - self.start)


class Valuation(NamedTuple):
    """Of an obligation at the end of a period, by node and in nominal money."""

    owed: Floats
    paid: Floats  # over the period
    hedge_growth: Floats  # (nodes, hedges), gross


class Obligation:
    """A subclass is a frozen dataclass. One that gives ``keys`` is known to cases as soon as it is imported."""

    name: ClassVar[str]
    keys: ClassVar[Mapping[str, Key]] = {}
    has_rule: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "keys" in vars(cls):
            OBLIGATIONS[cls.name] = cls

    @classmethod
    def from_keys(cls, values: Mapping[str, float], unit: float) -> "Obligation":
        """``values`` has each of ``keys``. Any that is a sum of money must be divided by ``unit``."""
        return cls(**values)

    def payments(self) -> tuple[Payment, ...]:
        return ()

    @property
    def reads_prices(self) -> bool:
        return any(payment.indexed for payment in self.payments())

    @property
    def state_names(self) -> tuple[str, ...]:
        """Its part of the position: the amounts that its rule carries from one date to the next."""
        return ()

    def opening_state(self, wealth: float) -> Floats:
        return np.zeros(len(self.state_names))

    def rule(self, period: Period) -> Floats:
        """A matrix for each node, (nodes, 1 + state, 2 + state), which is asked for only if it ``has_rule``:

            (payment, new state) = matrix @ (portfolio's value at the end, its value at the start, old state)

        The payment goes out. It is zero unless a year ends in the period.
        """
        raise NotImplementedError

    @property
    def hedges(self) -> tuple[str, ...]:
        """The assets that it adds to the market's. The first is then the mandate's safe asset."""
        return ()

    def value(self, year: float, states: Floats, prices: Floats) -> Floats:
        """What is still owed after ``year``, in nominal money. ``prices`` is each state's price index."""
        return np.zeros(len(states))

    def valuation(self, period: Period) -> Valuation | None:
        """None if it has no value."""
        return None

    def rewards(self, start: float, end: float) -> tuple[Reward, ...]:
        """What it adds to the score at the end of the period between these years."""
        return ()


@dataclass(frozen=True)
class CashFlows(Obligation):
    """Contributions and withdrawals on a schedule."""

    name = "cash_flows"

    schedule: tuple[Payment, ...]

    def payments(self) -> tuple[Payment, ...]:
        return self.schedule


def years_ending(start: float, end: float) -> range:
    """The whole years after ``start``, up to and including ``end``."""
    return range(int(start + DATE_TOLERANCE) + 1, int(end + DATE_TOLERANCE) + 1)


def falling_due(payments: Sequence[Payment], start: float, end: float) -> list[Payment]:
    """After ``start``, up to and including ``end``."""
    return [payment for payment in payments if start + DATE_TOLERANCE < payment.year <= end + DATE_TOLERANCE]
