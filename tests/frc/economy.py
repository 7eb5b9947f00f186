"""A small market with prices and a flat yield curve, and mandates that use every part of the accounts."""

from dataclasses import dataclass, replace

import numpy as np

from frc.portfolio.liabilities import Liabilities
from frc.portfolio.limits import Purchase, Sale, Share
from frc.portfolio.objectives import Cvar, Shortfall
from frc.portfolio.spending import Spending
from frc.trees.growing import draw_tree
from tests.frc.builders import ASSETS, mandate


@dataclass(frozen=True)
class Economy:
    """The state is the interest rate, expected inflation and the log price index. Without risk, all earn the rate."""

    risk: float = 1.0
    rate: float = 0.03
    inflation: float = 0.02
    assets = ASSETS
    price_column = 2

    @property
    def start(self):
        return np.array([self.rate, self.inflation, 0.0])

    @property
    def yield_curve(self):
        return self

    def advance(self, states, years, rng):
        shocks = self.risk * np.sqrt(years) * rng.standard_normal((len(states), 4))
        moved = states + shocks[:, :3] * [0.008, 0.005, 0.015]
        moved[:, 2] += years * states[:, 1]
        risky = [0 * shocks[:, 0], -0.06 * shocks[:, 0], 0.17 * shocks[:, 3]]
        return moved, np.exp(years * (states[:, [0]] + self.risk * np.array([0, 0.005, 0.025])) + np.transpose(risky))

    def present_values(self, states, years, fixed, indexed):
        return np.exp(-states[:, [0]] * years) @ fixed + np.exp((states[:, [1]] - states[:, [0]]) * years) @ indexed


def economy_tree(years, branching, seed=0, draws="antithetic"):
    return draw_tree(Economy(), years, branching, np.random.default_rng(seed), draws)


def benefits(spread=0.0):
    """Twelve years of them, worth about 1.06."""
    return Liabilities(np.arange(1.0, 13), np.full(12, 0.04), np.linspace(0.08, 0.04, 12), spread, Economy(), 3)


def in_economy(**terms):
    holdings = {"cash": 0.1, "bond": 0.4, "equity": 0.5}
    assets = (*ASSETS, *terms["liabilities"].hedges) if "liabilities" in terms else ASSETS
    defaults = {"holdings": holdings, "costs": 0.004, "objective": Shortfall(1.0, 3.0), "price_column": 2}
    return mandate(assets, **(defaults | terms))


GROUPS = (Share("risky", "", ("bond", "equity"), 0.85, True), Share("calm", "", ("cash", "bond"), 0.45, False))
PENSION = tuple((year, -0.06, True) for year in range(1, 7))
GIFTS = tuple((year, 0.02 * year) for year in range(7))
FEATURES = {
    "groups": {"limits": GROUPS},
    "sale limits": {"limits": (Sale("equity", 0.1, 0.15), Sale("bond", 0.3, 0.15))},
    "forced sales": {"limits": (Sale("equity", 0.1, 0.15),), "max_weight": {"equity": 0.3}, "flows": PENSION},
    "cheap forced sales": {"limits": (Sale("bond", 0.05, 0.01), Sale("equity", 0.0, 0.01)), "max_turnover": 0.5},
    "breaches": {"limits": (Sale("equity", 0.1, 0.15), Share("cap", "", ("equity",), 0.3, True, 0.04))},
    "purchases": {"limits": (Purchase("equity", 0.03),), "holdings": {"cash": 1.0}, "objective": Shortfall(1.0, 0.1)},
    "indexed flows": {"flows": PENSION + GIFTS},
    "real": {"flows": PENSION + GIFTS, "real": True},
    "real cvar": {"flows": GIFTS, "real": True, "objective": Cvar(0.25, 0.6)},
    "deficit": {"liabilities": benefits(0.005), "deficit_penalty": 0.4, "flows": GIFTS[1:3]},
    "funding target": {"liabilities": benefits(0.005), "funding_target": 1.05},
    "fees": {"fees": np.array([0.001, 0.004, 0.02]), "flows": PENSION + GIFTS, "real": True},
    "a scheme's fees": {"fees": np.array([0.002, 0, 0.01, 0.003]), "liabilities": benefits(), "funding_target": 1.0},
    "a surplus worth little": {"liabilities": benefits(), "funding_target": 0.9, "objective": Shortfall(1, 3, 0.2)},
    "leverage": {"liabilities": replace(benefits(), leverage=3.0, financing_spread=0.003), "funding_target": 1.0},
    "real scheme": {"liabilities": benefits(), "funding_target": 1.1, "deficit_penalty": 0.2, "real": True},
}
SPENDING_RULES = {
    "percentage": {"spending": Spending(0.05)},
    "average": {"spending": Spending(0.05, average_years=3), "flows": GIFTS},
    "smoothing": {"spending": Spending(0.05, smoothing=0.7)},
    "real average": {"spending": Spending(0.05, average_years=3), "real": True, "max_turnover": 0.3},
    "real and both": {"spending": Spending(0.05, 2, 0.5), "real": True, "flows": GIFTS, "limits": GROUPS},
}
