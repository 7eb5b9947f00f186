"""From history to paths of a mandate's steps: one from each year's end, or many from blocks drawn at random.

A set of paths is given by its *origins* (paths, steps): the row of the history on which each step begins.
"""

from dataclasses import replace

import numpy as np

from frc.portfolio.accounts import Accounts, Step
from simulators.errors import InputError
from simulators.market import MarketSimulator
from simulators.protocol import Floats, Indices
from simulators.remedies import Change, Message
from studies.stress.reading import PastMarket

_ROUNDING = 0.02  # of a period: a step of 0.333 years is four months


def step_lengths(past: PastMarket, dates: Floats) -> Indices:
    """In periods of the history."""
    rows = dates * past.periods_per_year
    if (apart := np.abs(rows - rows.round()) > _ROUNDING * np.arange(len(rows))).any() or np.diff(rows).min() < 0.5:
        raise InputError(
            f"The plan trades in year {dates[apart.argmax() or 1]:g}, and the history has only {past.periods_per_year} "
            "dates a year. Give a monthly history, or make horizon.stage_years whole years."
        )
    return np.diff(rows.round()).astype(np.intp)


def cohort_origins(past: PastMarket, lengths: Indices) -> Indices:
    """Every year's end that has the whole horizon after it."""
    starts, per_year = past.year_ends, past.periods_per_year
    if not (starts := starts[starts + lengths.sum() < len(past.dates)]).size:
        span = (len(past.dates) - 1 - past.year_ends[0]) // per_year
        shorter = Message(", or shorten the horizon: ", Change({"horizon.stage_years": [1] * span}))
        raise InputError(
            f"The history, {past.dates[0]} to {past.dates[-1]}, holds {span} whole years after a year's end, and the "
            f"horizon needs {lengths.sum() / per_year:g}. Give a longer one, or widen --from and --to"
            + (shorter if span else ".")
        )
    return starts[:, None] + np.cumsum(lengths) - lengths


def bootstrap_origins(
    past: PastMarket, lengths: Indices, block_years: float, count: int, rng: np.random.Generator
) -> Indices:
    """Politis and Romano's stationary bootstrap, by whole years and on the mandate's trading dates.

    After each year a path jumps to a random year's end with chance 1 / block_years. One that reaches the end of the
    history goes on from its beginning, even within a step, so that every year is drawn equally often. The origins are
    therefore rows of ``circular(past)``.
    """
    (first, cycle), per_year = _whole_years(past), past.periods_per_year
    origins, rows, since_chance = [], np.zeros(count, np.intp), np.inf
    for elapsed, length in zip((np.cumsum(lengths) - lengths).tolist(), lengths.tolist(), strict=True):
        if elapsed % per_year == 0:
            stays = rng.random(count) < (1 - 1 / block_years) ** since_chance
            rows, since_chance = np.where(stays, rows, rng.choice(np.arange(0, cycle, per_year), count)), 0.0
        origins.append(first + rows)
        rows, since_chance = (rows + length) % cycle, since_chance + length / per_year
    return np.column_stack(origins)


def circular(past: PastMarket) -> PastMarket:
    """The history's whole years, and then their moves over again: x[row + cycle] = x[row] + x[end] - x[first].

    States go on from where they ended, as values do. A leap back to the first year's yields within a step would
    revalue the liabilities, with no gain or loss on any bond.
    """
    first, cycle = _whole_years(past)

    def continued(series: Floats) -> Floats:
        years, drift = series[first + 1 : first + cycle + 1], series[first + cycle] - series[first]
        return np.concatenate([series[: first + 1], years, years + drift, years + 2 * drift])

    log_values, states = continued(past.log_values), continued(past.states)
    dates = past.dates[0] + np.arange(len(states)) * (past.dates[1] - past.dates[0])
    return replace(past, dates=dates, log_values=log_values, states=states)


def _whole_years(past: PastMarket) -> tuple[int, int]:
    """The row of the first year's end, and the number of rows to the last; or to the end, if there is no other."""
    first, last = int(past.year_ends[0]), int(past.year_ends[-1])
    return first, last - first or len(past.dates) - 1 - first


def replay(accounts: Accounts, simulator: MarketSimulator, past: PastMarket, origins: Indices) -> list[Step]:
    """Today is the plan's own. Each later step has history's returns, inflation and state."""
    count, own, today = len(origins), len(simulator.market.state_names), simulator.start[None]
    steps = [accounts.step_into(0, today, np.zeros(1, np.intp), today, np.ones((1, len(simulator.assets))))]
    reached = np.repeat(today, count, axis=0)
    scheme = _Scheme(accounts, reached) if accounts.mandate.liabilities else None
    for date, length in enumerate(step_lengths(past, accounts.dates), start=1):
        first, years = origins[:, date - 1], float(accounts.dates[date] - accounts.dates[date - 1])
        before, after = past.states[first], past.states[first + length]
        logs = past.log_values[first + length] - past.log_values[first]
        # The price index and what has been learned belong to the path, not to the calendar.
        after[:, own:] += reached[:, own:] - before[:, own:]
        before[:, own:] = reached[:, own:]
        if simulator.dynamics.added_states:
            calm = np.zeros((count, *simulator.dynamics.shock_shape(years)))
            expected = simulator.dynamics.evolve(before, years, calm)[1] + years * simulator.adjustments
            after = simulator.dynamics.learned(before, after, years, logs - expected)
        move = date, before, np.arange(count), after, np.exp(logs)
        step = accounts.step_into(*move)
        steps.append(scheme.rescaled(step, reached, *move) if scheme else step)
        reached = after
    return steps


class _Scheme:
    """Keeps the liabilities' value unbroken where a path enters history, today or at a new block.

    Otherwise a start in 1981 would halve them at once, with no gain or loss on any bond. So the benefits are scaled to
    be worth as much on the yields that the path enters as on those that it leaves. The policy was fitted to the
    benefits as stated, on yields near today's, and is therefore shown history's moves from today's levels.
    """

    def __init__(self, accounts: Accounts, today: Floats) -> None:
        self._benefits = accounts.with_mandate(obligations=(accounts.mandate.liabilities,))
        self._scale, self._shown = np.ones(len(today)), today

    def rescaled(
        self, step: Step, left: Floats, date: int, entered: Floats, paths: Indices, after: Floats, returns: Floats
    ) -> Step:
        accounts, liabilities = self._benefits, self._benefits.mandate.liabilities
        assert liabilities is not None
        old, new = (
            liabilities.value(accounts.dates[date - 1], each, accounts.prices(each)) for each in (left, entered)
        )
        self._scale = self._scale * np.divide(old, new, out=np.ones(len(new)), where=new > 0)
        self._shown = self._shown + after - entered
        further = (self._scale - 1) * accounts.step_into(date, entered, paths, after, returns).withdrawal
        return replace(
            step,
            states=self._shown,
            flow=step.flow - further,
            withdrawal=np.maximum(step.withdrawal + further, 0.0),
            liabilities=self._scale * step.liabilities,
        )
