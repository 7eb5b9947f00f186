"""A saved strategy along fresh paths: from the plan's day to the review's, and from there to the horizon."""

from dataclasses import dataclass, fields

import numpy as np

from frc.policy.strategies import Strategy, follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts, Arrival, Step, Trade
from frc.portfolio.transition import Position
from frc.trees.growing import draw_paths
from simulators.protocol import Floats, Simulator
from studies.cases.study import Study
from studies.figures.outcomes import MarketPaths, Outcomes


@dataclass(frozen=True)
class Expected:
    """By path, where the plan might have led by the day of the review, after that day's flow."""

    wealth: Floats
    liabilities: Floats
    states: Floats
    first_states: Floats  # on the first date after the plan's own


def expected_by(study: Study, strategy: Strategy, dates: Floats, count: int) -> Expected:
    """``dates`` are the plan's trading dates before the review, and then its own."""
    accounts, start = Accounts(study.mandate, dates), np.asarray(study.simulator.start, float)
    first = draw_paths(study.simulator, study.years[:1], count, study.stream("review: first step")).stages[1].state
    if len(dates) == 1:
        wealth, owed = np.maximum(study.accounts.today(start).wealth, 0.0), accounts.liabilities(0, start[None])
        return Expected(wealth.repeat(count), owed.repeat(count), start[None], first)
    steps = accounts.along(draw_paths(study.simulator, np.diff(dates).tolist(), count, study.stream("review: so far")))
    run = follow(_OnPlansDates(strategy, TradeSolver(study.accounts)), TradeSolver(accounts), steps)
    return Expected(np.maximum(run.arrivals[-1].wealth, 0.0), steps[-1].liabilities, steps[-1].states, first)


def outcomes_from(
    study: Study, strategy: Strategy, year: float, state: Floats, arrival: Arrival, trade: Trade, count: int
) -> Outcomes:
    """``trade`` is made in ``year``, and the strategy is followed on the plan's later dates."""
    earlier, later = study.dates[study.dates < year], study.dates[study.dates > year]
    remaining = _Remaining(study.mandate, np.append(year, later), arrival)
    rest = _RestOfStudy(**{each.name: getattr(study, each.name) for each in fields(study)}, remaining=remaining)
    stages = draw_paths(
        _MarketFrom(study.simulator, state), rest.years, count, study.stream("review: from here")
    ).stages
    whole = Accounts(study.mandate, np.append(earlier, remaining.dates))
    steps = [
        whole.step_into(date, before.state, np.maximum(stage.parent, 0), stage.state, stage.returns)
        for date, (before, stage) in enumerate(zip((stages[0], *stages), stages, strict=False), len(earlier))
    ]
    followed = _OnPlansDates(strategy, TradeSolver(study.accounts), len(study.dates) - len(remaining.dates), trade)
    return Outcomes.of(followed, TradeSolver(remaining), steps, MarketPaths.of(rest, steps))


@dataclass(frozen=True)
class _OnPlansDates:
    """A strategy knows its dates by their numbers in the plan, and keeps their limits."""

    strategy: Strategy
    plan_solver: TradeSolver
    dates_past: int = 0
    first: Trade | None = None

    def trade(self, solver: TradeSolver, date: int, states: Floats, arrival: Arrival) -> Trade:
        if self.first and not date:
            return self.first
        return self.strategy.trade(self.plan_solver, self.dates_past + date, states, arrival)


@dataclass(frozen=True)
class _Remaining(Accounts):
    """Accounts whose first date is that of the review, on which the fund arrives as it was observed."""

    observed: Arrival

    def step(self, date: int, position: Position, step: Step) -> Arrival:
        return super().step(date, position, step) if date else self.observed


@dataclass(frozen=True, kw_only=True)
class _RestOfStudy(Study):
    """Its target, its money and the spending from which a cut is measured are still the plan's."""

    remaining: Accounts

    @property
    def accounts(self) -> Accounts:
        return self.remaining

    @property
    def dates(self) -> Floats:
        return self.remaining.dates

    @property
    def years(self) -> tuple[float, ...]:
        return tuple(np.diff(self.dates).tolist())


@dataclass(frozen=True)
class _MarketFrom:
    market: Simulator
    start: Floats

    @property
    def assets(self) -> tuple[str, ...]:
        return self.market.assets

    def advance(self, states: Floats, years: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return self.market.advance(states, years, rng)
