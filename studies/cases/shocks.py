"""Applying a case's ``[shock]``: holdings are repriced and the market's state moves, just before today's trade.

The unit of money, the target, what the spending rule remembers and the market's laws stay those of before the shock.
"""

from dataclasses import replace

import numpy as np

from frc.portfolio.mandate import Mandate
from simulators.episodes import episode_named
from simulators.market import MarketSimulator
from simulators.models import model_named
from simulators.protocol import Floats, Simulator
from simulators.remedies import Change, Message
from simulators.shocks import SuddenMove, sudden_move
from studies.cases.errors import CaseError
from studies.cases.schema import CORRELATED, EPISODE, OTHERS, UNCHANGED, Case


def move_of(case: Case, simulator: Simulator) -> SuddenMove:
    if not isinstance(simulator, MarketSimulator):
        raise CaseError([("shock", "cannot reprice a simulator of your own. Change its start and the holdings.")])
    stated = {name: move for name, move in case.shock.items() if name not in (EPISODE, OTHERS)}
    if hedges := [name for name in case.liabilities.hedges if name in stated]:
        names = ", ".join(model_named(simulator.market.model).shock_names(simulator.market))
        raise CaseError([(f"shock.{hedges[0]}", f"it moves with the liabilities. Shock the rates instead: {names}.")])
    episode = episode_named(case.shock[EPISODE]) if EPISODE in case.shock else None
    others = case.shock.get(OTHERS, CORRELATED if episode else UNCHANGED)
    return sudden_move(simulator, stated, episode, others == CORRELATED)


def growth_in(move: SuddenMove, before: Simulator, mandate: Mandate) -> Floats:
    """Of each of the mandate's assets. ``matching`` moves as the liabilities do, before their spread."""
    if mandate.liabilities is None:
        return move.growth
    owed = mandate.liabilities.value(0.0, np.array([before.start, move.simulator.start]), np.ones(2), 0.0)
    return np.append(move.growth, mandate.liabilities.hedge_growth(owed[1:] / owed[0], np.ones(1), 0.0))


def after_shock(
    case: Case, simulator: Simulator, mandate: Mandate, unit: float
) -> tuple[Simulator, Mandate, tuple[str, ...]]:
    """The market and the mandate, and what every result must then say of itself."""
    if not case.shock:
        return simulator, mandate, ()
    move = move_of(case, simulator)
    growth, before = growth_in(move, simulator, mandate), float(mandate.holdings.sum())
    shocked = replace(mandate, holdings=mandate.holdings * growth, past_wealth=before)
    change = shocked.holdings.sum() / before - 1 if before else 0.0
    amounts = (f"{unit * wealth:,.{0 if unit >= 1000 else 3}f}" for wealth in (before, shocked.holdings.sum()))
    headline = f"Figures are after a shock that takes the portfolio from {' to '.join(amounts)} ({change:+z.1%})."
    return move.simulator, shocked, (headline, *move.notes)


def refuse_shock(case: Case, reason: str) -> None:
    if case.shock:
        problem = Message(f"has no meaning {reason}. Remove it, or add ", Change({"shock": {}}), ".")
        raise CaseError([("shock", problem)])
