"""The one statement of the accounts: how a position is carried over a step, settled, and closed.

The Pyomo model, the recursion and the compiled kernel are other forms of this, and tests hold them to it.

A withdrawal that goes unpaid is booked as *arrears*: a loan at a stated spread over cash, which is taken off terminal
wealth. Turnover that is forced past its limit is booked there too.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frc.portfolio.flows import DATE_TOLERANCE, Payment
from frc.portfolio.limits import Overrun, Row, TradingDate, dense
from frc.portfolio.mandate import Arrears, Mandate
from frc.portfolio.objectives import Objective
from frc.trees.tree import Tree
from simulators.protocol import Floats, Indices

_DETERRENT_MARGIN = 1.001  # makes paying strictly better than owing


@dataclass(frozen=True)
class Position:
    """All that a portfolio takes from one date to the next, by path."""

    holdings: Floats  # (paths, assets)
    arrears: Floats  # (paths,)
    memory: Floats  # (paths, parts): what the spending rule remembers

    def packed(self) -> Floats:
        return np.column_stack([self.holdings, self.arrears, self.memory])

    @staticmethod
    def unpacked(columns: Floats, assets: int) -> "Position":
        return Position(columns[:, :assets], columns[:, assets], columns[:, assets + 1 :])


@dataclass(frozen=True)
class Arrival:
    """A position on reaching a date, before its trade."""

    carried: Position
    flow: Floats  # (paths,), the date's net flow, spending included
    spending: Floats  # (paths,)
    charge: Floats  # (paths,), for a deficit

    @property
    def wealth(self) -> Floats:
        return self.carried.holdings.sum(axis=1) + self.flow

    def take(self, paths: Any) -> "Arrival":
        carried = Position(self.carried.holdings[paths], self.carried.arrears[paths], self.carried.memory[paths])
        return Arrival(carried, self.flow[paths], self.spending[paths], self.charge[paths])


@dataclass(frozen=True)
class Trade:
    holdings: Floats  # (paths, assets), after the trade
    unpaid: Floats  # (paths,), of this date's withdrawal
    excess_turnover: Floats  # (paths,), forced by the withdrawal or by the weight limits
    forced_sales: Floats  # (paths,), sold at a discount


@dataclass(frozen=True)
class Ending:
    """What the objective judges, by path."""

    wealth: Floats  # at the horizon, net of arrears
    charges: Floats  # for deficits along the way
    target: Floats | None = None  # where each path has its own

    def utilities(self, objective: Objective) -> Floats:
        return aimed(objective, self.target).utility(self.wealth) - self.charges

    def take(self, paths: Any) -> "Ending":
        return Ending(self.wealth[paths], self.charges[paths], None if self.target is None else self.target[paths])

    def value(self, objective: Objective) -> float:
        adapted = objective.adapted_to(self.wealth)
        return float(adapted.value_of(np.asarray(self.utilities(adapted).mean())))


def aimed(objective: Objective, target: Floats | None) -> Objective:
    return objective if target is None else objective.with_target(target)


@dataclass(frozen=True)
class Step:
    """What the market's move into a date means for the mandate, by node, in the mandate's unit of account."""

    states: Floats  # (nodes, k)
    growth: Floats  # (nodes, assets), gross
    flow: Floats  # (nodes,), the payments settled on this date, net
    withdrawal: Floats  # (nodes,), those of them that go out, as a positive amount
    spending: Floats  # (nodes, 1 + memory or 0, 2 + memory): see Spending.over_step
    liabilities: Floats  # (nodes,)
    benefits: Floats  # (nodes,), the part of the withdrawal that the liabilities pay
    prices: Floats  # (nodes,), the price index

    def take(self, nodes: Any) -> "Step":
        return Step(*(getattr(self, field.name)[nodes] for field in fields(self)))


@dataclass(frozen=True)
class Accounts:
    """A mandate on its dates, the last of which is the horizon."""

    mandate: Mandate
    dates: Floats

    @property
    def steps(self) -> int:
        return len(self.dates) - 1

    @property
    def memory_size(self) -> int:
        return self.mandate.spending.memory_size if self.mandate.spending else 0

    def opening(self) -> Position:
        holdings, spending = self.mandate.holdings, self.mandate.spending
        memory = spending.opening_memory(self.mandate.wealth_before_shock) if spending else np.zeros(0)
        return Position(holdings[None], np.zeros(1), memory[None])

    def today(self, state: Floats) -> Arrival:
        """The opening position with today's flow, in the market's ``state``."""
        no_growth = np.ones((1, len(self.mandate.market_assets)))
        return self.step(
            0, self.opening(), self.step_into(0, state[None], np.zeros(1, np.intp), state[None], no_growth)
        )

    def along(self, tree: Tree) -> tuple[Step, ...]:
        """A step for each stage of a tree. Today's has no growth."""
        stages = (tree.stages[0], *tree.stages)
        return tuple(
            self.step_into(date, before.state, np.maximum(stage.parent, 0), stage.state, stage.returns)
            for date, (before, stage) in enumerate(zip(stages, tree.stages, strict=False))
        )

    def step_into(self, date: int, origins: Floats, parent: Indices, states: Floats, returns: Floats) -> Step:
        """Market moves into a date, each from the state ``origins[parent]``."""
        mandate, count = self.mandate, len(states)
        prices, cash_growth = self.prices(states), returns[:, mandate.cash]
        inflation = prices if mandate.price_column is None else prices / self.prices(origins)[parent]

        def settled(payments: Sequence[Payment]) -> Floats:
            """A payment between two dates waits for the later one, and earns or costs cash's return meanwhile."""
            total = np.broadcast_to(0.0, count)
            for payment in payments:
                wait = 1 - self._share_of_step(date, payment.year)
                amount = payment.amount * prices / inflation**wait if payment.indexed else payment.amount
                total = total + (amount * cash_growth**wait if wait else amount)
            return total

        due = self._due[date]
        withdrawal = -settled([payment for payment in due if payment.amount < 0])
        flow = settled([payment for payment in due if payment.amount > 0]) - withdrawal
        spending, owed = np.empty((count, 0, 2)), np.broadcast_to(0.0, count)
        paid = owed
        if mandate.spending:
            year_ends = np.array([self._share_of_step(date, year) for year in self.year_ends(date)])
            spending = mandate.spending.over_step(year_ends, cash_growth, inflation)
        if liabilities := mandate.liabilities:
            # The matching asset pays the benefits and is left worth what remains: R = (L' + benefits) / L.
            start, end = self.dates[max(date - 1, 0)], self.dates[date]
            before = liabilities.value(start, origins, self.prices(origins), 0.0)[parent]
            after = liabilities.value(end, states, prices, 0.0)
            paid = -settled(self._on_date(liabilities.payments(), date)) if date else paid
            matching = np.divide(after + paid, before, out=cash_growth.copy(), where=before > 0)
            returns = np.column_stack([returns, matching])
            owed = liabilities.value(end, states, prices) if liabilities.spread else after
        if not mandate.real:
            return Step(states, returns, flow, withdrawal, spending, owed, paid, prices)
        spending[:, :, 1:] /= inflation[:, None, None]  # the value on arrival is in today's money already
        growth = returns / inflation[:, None]
        return Step(states, growth, flow / prices, withdrawal / prices, spending, owed / prices, paid / prices, prices)

    def step(self, date: int, position: Position, step: Step) -> Arrival:
        """Carry a position over a step. It has a row for each node, or one for all."""
        holdings, count = position.holdings * step.growth, len(step.growth)
        value = holdings.sum(axis=1)
        arrears = position.arrears * self.arrears_growth(date, step.growth)
        spending, memory = np.zeros(count), np.zeros((count, 0))
        if self.mandate.spending:
            before = np.column_stack([position.holdings.sum(axis=1), position.memory])
            inputs = np.column_stack([value, np.broadcast_to(before, (count, before.shape[1]))])
            outputs = np.einsum("noi,ni->no", step.spending, inputs)
            spending, memory = outputs[:, 0], outputs[:, 1:]
        flow = step.flow - spending
        charge = self.deficit_rate(date) * np.maximum(step.liabilities - (value + flow - arrears), 0.0)
        return Arrival(Position(holdings, arrears, memory), flow, spending, charge)

    def settle(self, date: int, arrival: Arrival, trade: Trade) -> Position:
        booked = self.unpaid_price(date) * trade.unpaid + trade.excess_turnover
        return Position(trade.holdings, arrival.carried.arrears + booked, arrival.carried.memory)

    def close(self, arrival: Arrival, step: Step, earlier_charges: Floats | float = 0.0) -> Ending:
        """Nothing is sold at the horizon."""
        return Ending(arrival.wealth - arrival.carried.arrears, earlier_charges + arrival.charge, self.targets(step))

    def targets(self, horizon: Step) -> Floats | None:
        multiple = self.mandate.funding_target
        return None if multiple is None else multiple * horizon.liabilities

    def liabilities(self, date: int, states: Floats) -> Floats:
        """As ``Step.liabilities``, for states that no step led to."""
        if self.mandate.liabilities is None:
            return np.zeros(len(states))
        prices = self.prices(states)
        return self.mandate.liabilities.value(self.dates[date], states, prices) / (prices if self.mandate.real else 1)

    def prices(self, states: Floats) -> Floats:
        column = self.mandate.price_column
        return np.broadcast_to(1.0, len(states)) if column is None else np.exp(states[:, column])

    def arrears_growth(self, date: int, growth: Floats) -> Floats:
        """Over the step into a date, given the assets' own: cash's growth times (1 + spread)^years."""
        mandate, years = self.mandate, float(self.dates[date] - self.dates[max(date - 1, 0)])
        loan = growth[:, mandate.cash] * (1 + mandate.arrears_spread) ** years
        if mandate.arrears is not Arrears.DETERRED:
            return loan
        cost = float(mandate.costs[self.can_be_held].max(initial=0.0))
        best = growth[:, self.can_be_held].max(axis=1, initial=0.0)
        return np.maximum(loan, best * (1 + cost) / (1 - cost) * _DETERRENT_MARGIN)

    def unpaid_price(self, date: int) -> float:
        """Arrears booked for each unit unpaid. A deterrent exceeds all that paying could cost.

        A fund that pays by selling past a turnover limit is charged for the excess too. One that does not pay must not
        come off lighter, so under such a limit each unit counts twice.
        """
        if self.mandate.arrears is not Arrears.DETERRED:
            return 2.0 if self.limits_turnover else 1.0
        price = (1 + float(self.mandate.costs.max())) / self.least_proceeds * _DETERRENT_MARGIN
        for row in self._first_rows:
            if row.overrun is Overrun.ARREARS:
                price *= 2 - row.wealth_before * (self.steps - date)
        return price

    def deficit_rate(self, date: int) -> float:
        """A deficit on a date is charged for the step that ends there."""
        return self.mandate.deficit_penalty * float(self.dates[date] - self.dates[max(date - 1, 0)])

    def rows(self, date: int) -> list[Row]:
        """The mandate's limits on a trading date."""
        covered = self.dates[date] - self.dates[date - 1] if date else min(self.dates[1], 1.0)
        today = TradingDate(self.mandate.assets, float(self.dates[date]), float(covered))
        return [row for limit in self.mandate.limits for row in limit.rows(today)]

    def year_ends(self, date: int) -> range:
        """The whole years that end in the step into a date."""
        return range(*(int(self.dates[end] + DATE_TOLERANCE) + 1 for end in (max(date - 1, 0), date)))

    def withdraws(self, date: int) -> bool:
        spends = self.mandate.spending is not None and len(self.year_ends(date)) > 0
        return spends or any(payment.amount < 0 for payment in self._due[date])

    @cached_property
    def stated_flows(self) -> Floats:
        """The payments that fall to each date, as stated: without interest, inflation or spending."""
        return np.array([sum(payment.amount for payment in due) for due in self._due], float)

    @cached_property
    def has_flows(self) -> bool:
        return self.mandate.spending is not None or any(self._due)

    @cached_property
    def can_run_out(self) -> bool:
        """Whether withdrawals, or charges for forced turnover, can take net wealth to zero."""
        return self.limits_turnover or any(map(self.withdraws, range(len(self.dates))))

    @cached_property
    def limits_turnover(self) -> bool:
        return any(row.overrun is Overrun.ARREARS for row in self._first_rows)

    @cached_property
    def is_unconstrained(self) -> bool:
        """Whether value is linear in the holdings, so that one backward pass solves a tree."""
        mandate = self.mandate
        extras = mandate.limits or mandate.constraints or mandate.spending or mandate.deficit_penalty
        return mandate.objective.is_linear and not extras and not any(map(self.withdraws, range(self.steps)))

    @cached_property
    def least_proceeds(self) -> float:
        """The least that the sale of a unit can fetch."""
        discounts = [row.discount for row in self._first_rows]
        return 1 - float(self.mandate.costs.max()) - max(discounts, default=0.0)

    def with_mandate(self, **changes: Any) -> "Accounts":
        return Accounts(replace(self.mandate, **changes), self.dates)

    @cached_property
    def can_be_held(self) -> NDArray[np.bool_]:
        """By asset. A row on weights whose coefficients are all at least zero bars those with a positive one."""
        rows = [dense(row.held, self.mandate.assets) for row in self._first_rows if row.is_on_weights]
        return ~np.any([np.zeros(len(self.mandate.assets)), *(row for row in rows if (row >= 0).all())], axis=0)

    @cached_property
    def _first_rows(self) -> list[Row]:
        return self.rows(0)

    @cached_property
    def _due(self) -> list[list[Payment]]:
        """By date, with each year's payments of one kind set against each other."""
        net: Counter[tuple[float, bool]] = Counter()
        for payment in self.mandate.payments:
            net[payment.year, payment.indexed] += payment.amount  # type: ignore[assignment]
        payments = [Payment(year, amount, indexed) for (year, indexed), amount in net.items() if amount]
        return [self._on_date(payments, date) for date in range(len(self.dates))]

    def _on_date(self, payments: Sequence[Payment], date: int) -> list[Payment]:
        start, end = self.dates[date - 1] if date else -np.inf, self.dates[date]
        return [payment for payment in payments if start + DATE_TOLERANCE < payment.year <= end + DATE_TOLERANCE]

    def _share_of_step(self, date: int, year: float) -> float:
        if year >= self.dates[date] - DATE_TOLERANCE:
            return 1.0
        return float((year - self.dates[date - 1]) / (self.dates[date] - self.dates[date - 1]))


def weights_of(holdings: Floats, cash: int) -> Floats:
    """Weights along the last axis. An empty portfolio counts as all cash."""
    total = holdings.sum(axis=-1, keepdims=True)
    return np.where(total > 0, holdings / np.where(total > 0, total, 1.0), np.arange(holdings.shape[-1]) == cash)
