"""The one statement of the accounts: how a position is carried over a step, settled, and closed.

On each date the portfolio *arrives* with its grown holdings and that date's flow, earns the date's rewards, and trades.
``Accounts`` puts the obligations' parts together into each date's transition and rewards, which all else reads.

A withdrawal that goes unpaid is booked as *arrears*: a loan at a stated spread over cash, which is taken off terminal
wealth. Turnover that is forced past its limit is booked there too, and so is the cost of staying over a cap.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frc.portfolio.limits import Overrun, Row, TradingDate, dense
from frc.portfolio.mandate import Arrears, Mandate
from frc.portfolio.objectives import Objective
from frc.portfolio.obligations import Payment, Period, falling_due, years_ending
from frc.portfolio.rewards import Deficit, Reward, TerminalUtility
from frc.portfolio.spending import Spending
from frc.portfolio.transition import Layout, Position, Transition
from frc.trees.tree import Tree
from simulators.protocol import Floats, Indices

_DETERRENT_MARGIN = 1.001  # makes paying strictly better than owing


@dataclass(frozen=True)
class Arrival:
    """A position on reaching a date, before its trade."""

    carried: Position
    flow: Floats  # (paths,), the date's net flow, with what the rules pay taken off
    payments: Mapping[str, Floats] = field(default_factory=dict)  # (paths,), by the name of each rule's obligation

    @property
    def wealth(self) -> Floats:
        return self.carried.holdings.sum(axis=1) + self.flow

    @property
    def net_assets(self) -> Floats:
        return self.wealth - self.carried.arrears

    @property
    def spending(self) -> Floats:
        """What the spending rule asks for, if there is one."""
        return self.payments.get(Spending.name, np.zeros(len(self.flow)))

    def take(self, paths: Any) -> "Arrival":
        payments = {name: paid[paths] for name, paid in self.payments.items()}
        return Arrival(self.carried.take(paths), self.flow[paths], payments)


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
    charges: Floats  # the other rewards, such as those for deficits on the way, with their sign changed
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
    """What the market's transitions into a date mean for the mandate, by node, in the mandate's unit of account."""

    states: Floats  # (nodes, k)
    growth: Floats  # (nodes, assets), gross and after fees
    flow: Floats  # (nodes,), the payments known in advance that are settled on this date, net
    withdrawal: Floats  # (nodes,), those of them that go out, as a positive amount
    rules: Floats  # (nodes, rules + state, 2 + state): each ``Obligation.rule``, with all the payments' rows first
    liabilities: Floats  # (nodes,), the value of what is still owed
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

    @cached_property
    def layout(self) -> Layout:
        return self.mandate.layout

    def opening(self) -> Position:
        states = (rule.opening_state(self.mandate.wealth_before_shock) for rule in self.mandate.with_rules)
        return Position(self.mandate.holdings[None], np.zeros(1), np.concatenate([[], *states])[None])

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
        """Transitions of the market into a date, each from ``origins[parent]`` to ``states`` with gross ``returns``."""
        mandate, (start, end), kept = self.mandate, self._span(date), self.after_fees(date)
        prices, origin_prices = self.prices(states), self.prices(origins)
        inflation = prices if mandate.price_column is None else prices / origin_prices[parent]
        cash = returns[:, mandate.cash]
        period = Period(
            start, end, origins, origin_prices, parent, states, prices, inflation, cash * kept[mandate.cash], cash
        )

        withdrawal = -period.settled([payment for payment in self._due[date] if payment.amount < 0])
        flow = period.settled([payment for payment in self._due[date] if payment.amount > 0]) - withdrawal
        rules, owed = self._rules(period), np.broadcast_to(0.0, len(states))
        paid = owed
        for valued in filter(None, (obligation.valuation(period) for obligation in mandate.obligations)):
            owed, paid = owed + valued.owed, paid + valued.paid
            returns = np.column_stack([returns, valued.hedge_growth])
        growth = returns if mandate.fees is None else returns * kept
        if not mandate.real:
            return Step(states, growth, flow, withdrawal, rules, owed, paid, prices)
        rules[:, :, 1:] /= inflation[:, None, None]  # the value at the end is in today's money already
        growth = growth / inflation[:, None]
        return Step(states, growth, flow / prices, withdrawal / prices, rules, owed / prices, paid / prices, prices)

    def after_fees(self, date: int) -> Floats:
        """By asset, the share of its growth over the step into a date that is kept: (1 - fee)^years."""
        (start, end), fees = self._span(date), self.mandate.fees
        return np.ones(len(self.mandate.assets)) if fees is None else (1 - fees) ** (end - start)

    def transition(self, date: int, step: Step) -> Transition:
        return Transition.of(self.layout, step.growth, self.arrears_growth(date, step.growth), step.flow, step.rules)

    def step(self, date: int, position: Position, step: Step) -> Arrival:
        """Carry a position over a step. It has a row for each node, or one for all."""
        outputs = self.transition(date, step).apply(position.packed())
        payments = outputs[:, self.layout.size :]
        by_name = {rule.name: paid for rule, paid in zip(self.mandate.with_rules, payments.T, strict=True)}
        return Arrival(self.layout.unpack(outputs), step.flow - payments.sum(axis=1), by_name)

    def settle(self, date: int, arrival: Arrival, trade: Trade) -> Position:
        booked = (
            self.unpaid_price(date) * trade.unpaid + trade.excess_turnover + self.breach_charge(date, trade.holdings)
        )
        return Position(trade.holdings, arrival.carried.arrears + booked, arrival.carried.obligation_state)

    def close(self, arrivals: Sequence[Arrival], steps: Sequence[Step]) -> Ending:
        """From the arrivals and the steps of the last so many dates. Nothing is sold at the horizon."""
        charges = np.zeros(len(arrivals[-1].flow))
        for date, (arrival, step) in enumerate(zip(arrivals, steps, strict=True), len(self.dates) - len(arrivals)):
            for reward in self.running_rewards(date):
                charges = charges - reward.weight * reward.value(arrival.net_assets, step.liabilities)
        return Ending(arrivals[-1].net_assets, charges, self.targets(steps[-1]))

    def breach_charge(self, date: int, holdings: Floats) -> Floats | float:
        """For holdings that are left over a cap until the next date: the sum of charge x max(row . holdings, 0)."""
        rows = (row for row in (self.rows(date) if self.charges_breaches else ()) if row.charge)
        return sum((row.charge * np.maximum(holdings @ dense(row.held, self.mandate.assets), 0.0) for row in rows), 0.0)

    def rewards(self, date: int, objective: Objective) -> tuple[Reward, ...]:
        """All of a date's. At the horizon the last is the utility of ``objective``."""
        terminal = [TerminalUtility(1.0, objective, self.mandate.funding_target)] * (date == self.steps)
        return (*self.running_rewards(date), *terminal)

    def running_rewards(self, date: int) -> tuple[Reward, ...]:
        """Those that are earned for the step that ends on a date."""
        mandate, (start, end) = self.mandate, self._span(date)
        own = (reward for obligation in mandate.obligations for reward in obligation.rewards(start, end))
        return tuple(reward for reward in (Deficit(mandate.deficit_penalty * (end - start)), *own) if reward.weight)

    def targets(self, horizon: Step) -> Floats | None:
        multiple = self.mandate.funding_target
        return None if multiple is None else multiple * horizon.liabilities

    def liabilities(self, date: int, states: Floats) -> Floats:
        """As ``Step.liabilities``, for states that no step led to."""
        prices = self.prices(states)
        values = (obligation.value(self.dates[date], states, prices) for obligation in self.mandate.obligations)
        return sum(values, np.zeros(len(states))) / (prices if self.mandate.real else 1)

    def prices(self, states: Floats) -> Floats:
        column = self.mandate.price_column
        return np.broadcast_to(1.0, len(states)) if column is None else np.exp(states[:, column])

    def arrears_growth(self, date: int, growth: Floats) -> Floats:
        """Over the step into a date, given the assets' own: that of cash before fees, times (1 + spread)^years."""
        mandate, (start, end) = self.mandate, self._span(date)
        spread = (1 + mandate.arrears_spread) ** (end - start)
        loan = growth[:, mandate.cash] * (spread / self.after_fees(date)[mandate.cash])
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
                # Paying also books a unit of excess turnover, and lowers each later date's allowance by the limit.
                price *= 2 - row.wealth_before * (self.steps - date)
        return price

    def rows(self, date: int) -> list[Row]:
        """The mandate's limits on a trading date."""
        covered = self.dates[date] - self.dates[date - 1] if date else min(self.dates[1], 1.0)
        # A cost is not a loan. The spread is taken out in advance, so that it grows to the horizon as cash does.
        ahead = (self.dates[date + 1] - self.dates[date]) / (1 + self.mandate.arrears_spread) ** (
            self.dates[-1] - self.dates[date]
        )
        today = TradingDate(self.mandate.assets, float(self.dates[date]), float(covered), float(ahead))
        return [row for limit in self.mandate.limits for row in limit.rows(today)]

    def year_ends(self, date: int) -> range:
        """The whole years that end in the step into a date."""
        return years_ending(*self._span(date))

    def withdraws(self, date: int) -> bool:
        rules_pay = bool(self.mandate.with_rules) and len(self.year_ends(date)) > 0
        return rules_pay or any(payment.amount < 0 for payment in self._due[date])

    @cached_property
    def stated_flows(self) -> Floats:
        """The payments that fall to each date, as stated: without interest, inflation or spending."""
        return np.array([sum(payment.amount for payment in due) for due in self._due], float)

    @cached_property
    def has_flows(self) -> bool:
        return bool(self.mandate.with_rules) or any(self._due)

    @cached_property
    def has_running_rewards(self) -> bool:
        return any(map(self.running_rewards, range(len(self.dates))))

    @cached_property
    def charges_breaches(self) -> bool:
        return any(row.charge for row in self._first_rows)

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
        extras = mandate.limits or mandate.constraints or self.mandate.with_rules or self.has_running_rewards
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
        rows = [
            dense(row.held, self.mandate.assets) for row in self._first_rows if row.is_on_weights and not row.charge
        ]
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
        starts = [-np.inf, *self.dates[:-1]]
        return [falling_due(payments, start, end) for start, end in zip(starts, self.dates, strict=True)]

    def _rules(self, period: Period) -> Floats:
        """``Step.rules``, in nominal money. Each rule reads only its own state."""
        count, parts = len(self.mandate.with_rules), len(self.layout.state_names)
        joined, first = np.zeros((len(period.states), count + parts, 2 + parts)), 0
        for index, obligation in enumerate(self.mandate.with_rules):
            own = first + np.arange(len(obligation.state_names))
            rows, columns = np.append(index, count + own), np.append([0, 1], 2 + own)
            joined[:, rows[:, None], columns], first = obligation.rule(period), first + len(own)
        return joined

    def _span(self, date: int) -> tuple[float, float]:
        """The years at which the step into a date starts and ends."""
        return float(self.dates[max(date - 1, 0)]), float(self.dates[date])


def weights_of(holdings: Floats, cash: int) -> Floats:
    """Weights along the last axis. An empty portfolio counts as all cash."""
    total = holdings.sum(axis=-1, keepdims=True)
    return np.where(total > 0, holdings / np.where(total > 0, total, 1.0), np.arange(holdings.shape[-1]) == cash)
