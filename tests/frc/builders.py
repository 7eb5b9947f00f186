"""Small trees, mandates and markets for the tests."""

from dataclasses import dataclass

import numpy as np

from frc.portfolio.limits import Turnover, weight_limits
from frc.portfolio.mandate import Mandate
from frc.portfolio.obligations import CashFlows, Payment
from frc.trees.tree import Stage, Tree

ASSETS = ("cash", "bond", "equity")


def mandate(
    assets=ASSETS,
    holdings=None,
    costs=0.0,
    min_weight=None,
    max_weight=None,
    max_turnover=None,
    flows=(),
    limits=(),
    spending=None,
    liabilities=None,
    **others,
):
    """A number for ``costs`` applies to every asset but cash; ``flows`` are a Payment's fields."""

    def by_asset(values, default):
        return np.array([(values or {}).get(asset, default) for asset in assets], float)

    if not isinstance(costs, dict):
        costs = {asset: costs for asset in assets if asset != "cash"}
    turnover = [] if max_turnover is None else [Turnover(max_turnover)]
    return Mandate(
        tuple(assets),
        by_asset(holdings or {"cash": 1.0}, 0.0),
        by_asset(costs, 0.0),
        (*weight_limits(min_weight or {}, max_weight or {}), *turnover, *limits),
        (CashFlows(tuple(Payment(*flow) for flow in flows)), *filter(None, [spending, liabilities])),
        **others,
    )


def ragged_tree(seed, steps=3, most_branches=3, assets=ASSETS):
    """Uneven branching, uneven probabilities and lognormal returns, with yearly steps."""
    rng = np.random.default_rng(seed)
    volatility = np.linspace(0.01, 0.2, len(assets))
    stages = [Stage.root(np.zeros(0), len(assets))]
    for step in range(steps):
        counts = rng.integers(1 if step else 2, most_branches + 1, stages[-1].size)
        parent = np.repeat(np.arange(len(counts)), counts)
        weight = rng.uniform(0.2, 1.0, len(parent))
        returns = np.exp(0.02 + 0.15 * volatility + volatility * rng.standard_normal((len(parent), len(assets))))
        stages.append(Stage(parent, weight / np.bincount(parent, weight)[parent], np.zeros((len(parent), 0)), returns))
    return Tree(tuple(stages), (1.0,) * steps, tuple(assets))


def tree_of(*steps, assets=ASSETS):
    """Each step is a list of (parent, probability, returns), one year long."""
    stages = [Stage.root(np.zeros(0), len(assets))]
    for nodes in steps:
        parent, probability, returns = (np.array(column) for column in zip(*nodes, strict=True))
        stages.append(Stage(parent, probability.astype(float), np.zeros((len(nodes), 0)), returns.astype(float)))
    return Tree(tuple(stages), (1.0,) * len(steps), tuple(assets))


@dataclass(frozen=True)
class Lognormal:
    """Independent returns with E[return] = exp(drift * years), so optima are known in closed form."""

    drift: tuple = (0.02, 0.035, 0.06)
    volatility: tuple = (0.0, 0.08, 0.18)
    assets: tuple = ASSETS

    @property
    def start(self):
        return np.zeros(0)

    def advance(self, states, years, rng):
        drift, volatility = np.array(self.drift), np.array(self.volatility)
        shocks = rng.standard_normal((len(states), len(self.assets)))
        return states, np.exp((drift - volatility**2 / 2) * years + volatility * np.sqrt(years) * shocks)
