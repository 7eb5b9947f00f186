"""Made-up tables of assumptions, and paths of any simulator."""

from pathlib import Path

import numpy as np
import pandas as pd

from simulators.assumptions.reading import assumptions_in
from simulators.models.table import table_market
from simulators.parameters import Assumptions
from simulators.tables import frame_sheet, read_sheets

TEN_ASSETS = Path(__file__).parent / "assumptions.csv"
AS_SAVED = TEN_ASSETS.with_name("assumptions-as-saved.csv")
FRAME = pd.read_csv(TEN_ASSETS, index_col=0)


def read_assumptions(source, convention=None):
    return assumptions_in(
        read_sheets(source) if isinstance(source, Path) else [frame_sheet(source, "Table")], convention
    )


def small_market(correlation=0.3):
    """Riskless cash, a bond and equity."""
    matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, correlation), (0.0, correlation, 1.0))
    names = ("cash", "bond", "equity")
    return table_market(Assumptions(names, "compound", (0.02, 0.03, 0.06), (0.0, 0.06, 0.18), matrix))


def walk(simulator, steps, paths, seed=1):
    """States (dates, paths, k) and gross returns (steps, paths, assets)."""
    rng, states, returns = np.random.default_rng(seed), [np.tile(simulator.start, (paths, 1))], []
    for years in steps:
        moved, earned = simulator.advance(states[-1], years, rng)
        states.append(moved)
        returns.append(earned)
    return np.array(states), np.array(returns)
