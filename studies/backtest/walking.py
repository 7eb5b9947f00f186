"""A strategy's way through the history, from each date's decision and what the assets then earned."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Arrival, Trade, weights_of
from frc.portfolio.liabilities import MATCHING
from simulators.protocol import Floats
from studies.bounds.strategies import trade_solver_of
from studies.cases.study import Study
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

    def policy(decision: int, arrival: Arrival) -> Trade:
        return solver.best_trade(0, arrival, records[decision]["implied_returns"], records[decision]["curvature"])

    def fixed_mix(decision: int, arrival: Arrival) -> Trade:
        return solver.trade_toward(0, arrival, records[decision]["fixed_mix"])

    def buy_and_hold(decision: int, arrival: Arrival) -> Trade:
        drifted = weights_of(arrival.carried.holdings, study.mandate.cash)
        return solver.trade_toward(0, arrival, drifted if decision else records[0]["buy_and_hold"])

    def benchmark(weights: Floats) -> Trader:
        return lambda _, arrival: solver.unlimited.trade_toward(0, arrival, weights)

    simple: dict[str, Trader] = {"fixed_mix": fixed_mix, "buy_and_hold": buy_and_hold}
    mixes = {
        f"{name} (benchmark)" if name in ("policy", *simple) else name: benchmark(weights)
        for name, weights in _benchmarks(study).items()
    }
    traders: dict[str, Trader] = {"policy": policy, **mixes, **simple}
    return {name: _walk(trader, solver, growth, every) for name, trader in traders.items()}


def _benchmarks(study: Study) -> dict[str, Floats]:
    """The usual yardsticks, and the case's own, which replace one of the same name."""
    assets = study.mandate.assets
    usual = {BENCHMARK: {"equity": 0.6, "bond": 0.4}} | (
        {MATCHING: {MATCHING: 1.0}} if study.mandate.liabilities else {}
    )
    found = {
        name: np.array([mix.get(a, 0.0) for a in assets]) for name, mix in usual.items() if set(mix) <= set(assets)
    }
    return found | {name: study.benchmarks[name] for name in study.case.benchmarks}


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
