"""A strategy's way through the history, from each date's decision and what the assets then earned."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from frc.policy.guidelines import Guidelines
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts, Arrival, Trade, weights_of
from frc.portfolio.liabilities import MATCHING
from frc.portfolio.mandate import Mandate
from simulators.protocol import Floats
from studies.bounds.strategies import trade_solver_of
from studies.cases.study import Study
from studies.figures.outcomes import MarketPaths, Outcomes
from studies.strategies import STRATEGIES, arrays_of, benchmark_title, benchmarks_of, names_for
from studies.tasks import Record

BENCHMARK = "60/40"

Trader = Callable[[int, Arrival], Trade]
"""The trade at a decision, by its number."""


@dataclass(frozen=True)
class _AtDecisions:
    """A strategy over the periods of a history, which trades at the start of one in ``every``."""

    trader: Trader
    case_solver: TradeSolver  # each decision is the first date of the case, with that date's limits
    every: int

    def trade(self, solver: TradeSolver, date: int, states: Floats, arrival: Arrival) -> Trade:
        held, nothing = arrival.carried.holdings, np.zeros(1)
        if date % self.every:
            return Trade(held, nothing, nothing, nothing)
        return self.trader(date // self.every, self.case_solver.holding(held))


def walks_of(
    study: Study, records: Sequence[Record], growth: Floats, every: int, periods_per_year: int
) -> dict[str, Outcomes]:
    """Each has one path, with a date for each period and a wealth of 1 before the first trade.

    ``growth`` (periods, assets) begins at the first decision, and there is one in ``every`` periods.
    """
    solver = trade_solver_of(study)

    def replanned(name: str) -> Trader:
        decisions = [arrays_of(name, record) for record in records]
        return lambda number, arrival: STRATEGIES[name].trade_on(decisions[: number + 1], solver, arrival)

    def unchanging(benchmark: Guidelines) -> Trader:
        """Each decision is taken at the case's own funding and wealth, so it meets the same triggers."""
        start = study.simulator.start
        targets = benchmark.weights[benchmark.triggers_met(study.accounts, 0, start[None], study.accounts.today(start))]
        return lambda _, arrival: benchmark.trade_to(targets, solver, 0, arrival, regardless=False)

    first, *others = names_for(study.case)
    traders = {
        first: replanned(first),
        **{benchmark_title(name): unchanging(each) for name, each in _benchmarks(study).items()},
        **{name: replanned(name) for name in others},
    }
    accounts = Accounts(_time_weighted(study.mandate), np.arange(len(growth) + 1) / periods_per_year)
    no_state, parent = np.zeros((1, 0)), np.zeros(1, np.intp)
    steps = [
        accounts.step_into(date, no_state, parent, no_state, returns[None])
        for date, returns in enumerate([np.ones_like(growth[0]), *growth])
    ]
    market = MarketPaths.of(replace(study, mandate=accounts.mandate), steps)
    return {
        name: Outcomes.of(_AtDecisions(trader, solver, every), TradeSolver(accounts), steps, market)
        for name, trader in traders.items()
    }


def _time_weighted(mandate: Mandate) -> Mandate:
    """The same assets, costs and fees, in nominal money, with nothing to pay. Limits apply at decisions alone."""
    return Mandate(mandate.assets, weights_of(mandate.holdings, mandate.cash), mandate.costs, fees=mandate.fees)


def _benchmarks(study: Study) -> dict[str, Guidelines]:
    """The usual ones, and the case's own, which replace one of the same name."""
    assets, own = study.mandate.assets, benchmarks_of(study)
    usual = {BENCHMARK: {"equity": 0.6, "bond": 0.4}}
    if study.mandate.liabilities:
        usual[MATCHING] = {MATCHING: 1.0}
    found = {
        name: replace(Guidelines.fixed(np.array([mix.get(asset, 0.0) for asset in assets])), obeys_limits=False)
        for name, mix in usual.items()
        if set(mix) <= set(assets)
    }
    return found | {name: own[name] for name in study.case.benchmarks}
