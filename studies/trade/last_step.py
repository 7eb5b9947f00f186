"""A trading date's flow, from what a user can tell of the step that led to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from frc.portfolio.accounts import Accounts, Arrival
from frc.portfolio.obligations import DATE_TOLERANCE
from frc.portfolio.transition import Position
from frc.trees.draws import branch, stream
from simulators.protocol import Floats, Simulator

_MOVES = 256  # behind an estimate of cash's return and of inflation


@dataclass(frozen=True)
class LastStep:
    """Amounts are in nominal units of the plan's opening wealth. None is what the user did not say."""

    cash_return: float | None  # a year
    inflation: float | None
    values: Sequence[float]  # at earlier year ends, before spending, the latest first
    spending: float | None  # the last that was paid


def arrival_after(
    last: LastStep, accounts: Accounts, market: Simulator | None, date: int, states: Floats, carried: Floats
) -> tuple[Arrival, list[str]]:
    """``carried`` (1, assets) is in the mandate's unit of account. Also returns what had to be assumed."""
    mandate, assumed = accounts.mandate, list[str]()
    years = float(accounts.dates[date] - accounts.dates[max(date - 1, 0)])
    cash_growth, inflation = _growth(last, accounts, market, date, states, assumed) if date else (1.0, 1.0)
    origins, returns = states.copy(), np.full((1, len(mandate.market_assets)), cash_growth**years)
    if mandate.price_column is not None:
        origins[:, mandate.price_column] -= years * np.log(inflation)
    step = accounts.step_into(date, origins, np.zeros(1, np.intp), states, returns)

    starting, state = float(carried.sum()), accounts.opening().obligation_state
    if date and mandate.spending:
        nominal = starting * (float(step.prices[0]) if mandate.real else 1.0)
        values, spent = _remembered(last, accounts, date, nominal, assumed)
        deflator = float(accounts.prices(origins)[0]) if mandate.real else 1.0
        since_spent = inflation ** float(accounts.dates[date - 1] - (accounts.year_ends(date).start - 1))
        own = [name.startswith(f"{mandate.spending.name}.") for name in accounts.layout.state_names]
        state[0, own] = mandate.spending.state_of(values, spent * since_spent) / deflator
        # Years that end inside the step are valued from what was left after the flows of the date before.
        left = (values[0] - spent) / deflator if date > 1 else float(mandate.holdings.sum())
        earlier = accounts.step_into(date - 1, origins, np.zeros(1, np.intp), origins, np.ones_like(returns))
        starting = left + float(earlier.flow[0])
    # Only the totals of the last position matter, so each asset is given the growth that leads to what is carried.
    even = np.full_like(carried, max(starting, 1e-12) / carried.shape[1])
    arrival = accounts.step(date, Position(even, np.zeros(1), state), replace(step, growth=carried / even))
    return replace(arrival, carried=replace(arrival.carried, holdings=carried)), assumed


def _growth(
    last: LastStep, accounts: Accounts, market: Simulator | None, date: int, states: Floats, assumed: list[str]
) -> tuple[float, float]:
    """Of cash and of prices, a year. What is not given is taken to be what the market now expects."""
    mandate, cash, prices = accounts.mandate, 1.0, 1.0
    if market is not None:
        moved, returns = branch(market, states, _MOVES, 1.0, stream(0, "trade"), "antithetic")
        cash = float(returns[:, mandate.cash].mean())
        prices = float(accounts.prices(moved).mean() / accounts.prices(states)[0])
    inside = _years_inside(accounts, date)
    waiting = [payment for payment in mandate.payments if payment.year in inside]
    if last.cash_return is None and (waiting or (inside and mandate.spending)):
        assumed.append(
            f"Flows since the last date are settled with interest of {cash - 1:.2%} a year. "
            "Give --cash-return if cash earned more or less."
        )
    smoothed = mandate.spending is not None and mandate.spending.smoothing > 0
    if last.inflation is None and mandate.price_column is not None and (smoothed or any(p.indexed for p in waiting)):
        assumed.append(
            f"Inflation since the last date is taken as {prices - 1:.2%} a year. Give --inflation if it was not."
        )
    return (
        cash if last.cash_return is None else 1 + last.cash_return,
        prices if last.inflation is None else 1 + last.inflation,
    )


def _years_inside(accounts: Accounts, date: int) -> list[int]:
    return [year for year in accounts.year_ends(date) if year < accounts.dates[date] - DATE_TOLERANCE]


def _remembered(
    last: LastStep, accounts: Accounts, date: int, value: float, assumed: list[str]
) -> tuple[Floats, float]:
    """The year-end values up to the last trading date, the latest first, and the last spending."""
    rule, opening = accounts.mandate.spending, accounts.mandate.wealth_before_shock
    assert rule is not None
    years_past = accounts.year_ends(date).start - 1
    needed = max(rule.average_years - 1, min(len(_years_inside(accounts, date)), 1))
    unknown = max(min(needed, years_past) - len(last.values), 0)
    if unknown:
        assumed.append(
            f"Spending depends on earlier year-end values, and {unknown} of them are taken to be today's. "
            "Give each with --past-value, the latest first."
        )
    known = [*last.values, *[value] * unknown]
    values = np.array([*(known or [value] * (years_past > 0)), *[opening] * rule.average_years])
    if last.spending is None and rule.smoothing and years_past:
        assumed.append("The last spending is taken to be the rule's rate of the last value. Give --past-spending.")
    return values, rule.rate * values[0] if last.spending is None else last.spending
