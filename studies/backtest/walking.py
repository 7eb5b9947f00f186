"""A strategy's way through the history, from each date's decision and what the assets then earned."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from frc.policy.strategies import Benchmark, Strategy
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Arrival, Trade, weights_of
from frc.portfolio.liabilities import MATCHING
from simulators.protocol import Floats
from studies.bounds.strategies import trade_solver_of
from studies.cases.study import Study
from studies.strategies import STRATEGIES, arrays_of, benchmark_title, benchmarks_of, names_for
from studies.tasks import Record

BENCHMARK = "60/40"

Trader = Callable[[int, Arrival], Trade]
"""The trade at a decision, by its number."""


@dataclass(frozen=True)
class Walk:
    """After costs."""

    wealth: Floats  # (dates,), 1 before the first trade
    weights: Floats  # (decisions, assets), after each trade
    turnover: Floats  # (decisions,), purchases plus sales over wealth


def walks_of(study: Study, records: Sequence[Record], growth: Floats, every: int) -> dict[str, Walk]:
    """``growth`` (periods, assets) begins at the first decision, and there is one in ``every`` periods."""
    solver = trade_solver_of(study)

    def replanned(name: str) -> Trader:
        decisions = [arrays_of(name, record) for record in records]
        return lambda number, arrival: STRATEGIES[name].trade_on(decisions[: number + 1], solver, arrival)

    def unchanging(strategy: Strategy) -> Trader:
        return lambda _, arrival: strategy.trade(solver, 0, study.simulator.start[None], arrival)

    first, *others = names_for(study.case)
    traders = {
        first: replanned(first),
        **{benchmark_title(name): unchanging(each) for name, each in _benchmarks(study).items()},
        **{name: replanned(name) for name in others},
    }
    return {name: _walk(trader, solver, growth, every) for name, trader in traders.items()}


def _benchmarks(study: Study) -> dict[str, Strategy]:
    """The usual ones, and the case's own, which replace one of the same name."""
    assets, own = study.mandate.assets, benchmarks_of(study)
    usual = {BENCHMARK: {"equity": 0.6, "bond": 0.4}}
    if study.mandate.liabilities:
        usual[MATCHING] = {MATCHING: 1.0}
    found: dict[str, Strategy] = {
        name: Benchmark(np.array([mix.get(asset, 0.0) for asset in assets]))
        for name, mix in usual.items()
        if set(mix) <= set(assets)
    }
    return found | {name: own[name] for name in study.case.benchmarks}


def _walk(trader: Trader, solver: TradeSolver, growth: Floats, every: int) -> Walk:
    cash = solver.mandate.cash
    carried = weights_of(solver.mandate.holdings, cash)[None]
    wealth, weights, turnover = [np.ones(1)], [], []
    for decision, first in enumerate(range(0, len(growth), every)):
        trade = trader(decision, solver.holding(carried))
        weights.append(weights_of(trade.holdings[0], cash))
        turnover.append(np.delete(np.abs(trade.holdings - carried), cash).sum() / carried.sum())
        held = trade.holdings * growth[first : first + every].cumprod(axis=0)
        wealth.append(held.sum(axis=1))
        carried = held[-1:]
    return Walk(np.concatenate(wealth), np.array(weights), np.array(turnover))
