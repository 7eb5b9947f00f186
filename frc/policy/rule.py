"""The fitted policy. On each date it is a mean-variance investor whose implied returns and risk
aversion depend on the market's state and on wealth, and who trades only where that beats the cost.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from frc.policy.basis import Basis
from frc.policy.kernels import appraisal
from frc.policy.kernels.records import ASSET
from frc.policy.kernels.rule_table import PRICES, Table
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Arrival, Trade
from frc.portfolio.objectives import Objective
from simulators.protocol import Floats

MOST_SCALE = 4.0  # by which a state may stretch or shrink the wealth grid

POLICY_DIMENSIONS = {
    "centre": ("trading_year", "state"),
    "whitening": ("trading_year", "state", "axis"),
    "grid": ("trading_year", "wealth_level"),
    "coefficients": ("trading_year", "wealth_level", "channel", "term"),
    "covariance": ("trading_year", "asset", "other_asset"),
    "curvature": ("trading_year", "wealth_level", "asset", "other_asset"),
    "offsets": ("trading_year", "wealth_level"),
    "ceilings": ("trading_year", "wealth_level"),
    "scaling": ("trading_year", "term"),
    "commitments": ("trading_year", "memory"),
    "degree": (),
    "objective_constant": (),
}
"""The arrays of a saved policy."""


@dataclass(frozen=True)
class View:
    """A rule as read on each path. ``kernels.rule_table`` gives the equations."""

    returns: Floats  # (paths, assets), mu
    curvature: Floats  # (paths, assets, assets), H
    marginal: Floats  # (paths,), m
    marginal_slope: Floats  # (paths,), of log m in net wealth
    prices: Floats  # (paths, obligations)

    def trade(self, solver: TradeSolver, date: int, arrival: Arrival) -> Trade:
        return solver.best_trade(date, arrival, self.returns, self.curvature)


@dataclass(frozen=True)
class DateRule:
    """What the policy does on one date. ``kernels.rule_table`` says what the table means."""

    basis: Basis
    table: Table
    scaling: Floats  # (terms,), of the log scale: the grid moves with the cost of the mandate's needs
    commitments: Floats  # (memory,): what each part of the spending rule's memory takes off net wealth

    def scale(self, terms: Floats, liabilities: Floats) -> Floats:
        return grid_scale(terms, self.scaling, liabilities)

    def net_wealth(self, arrival: Arrival) -> Floats:
        return arrival.wealth - arrival.carried.arrears - arrival.carried.memory @ self.commitments

    def view(self, states: Floats, net_wealth: Floats, liabilities: Floats) -> View:
        terms = self.basis(states)
        return self.view_at(terms, self.scale(terms, liabilities), net_wealth)

    def view_at(self, terms: Floats, scale: Floats, net_wealth: Floats) -> View:
        count, assets = len(terms), len(self.table.covariance)
        returns, curvature = np.empty((count, assets)), np.empty((count, assets, assets))
        marginals = np.empty((count, 2 + self.table.coefficients.shape[1] - PRICES - assets))
        appraisal.read_views(
            self.table, terms, net_wealth / scale, np.zeros(assets, ASSET), returns, curvature, marginals
        )
        return View(returns, curvature, marginals[:, 0], marginals[:, 1] / scale, marginals[:, 2:])

    def covers(self, states: Floats, net_wealth: Floats, liabilities: Floats) -> tuple[bool, bool]:
        """Whether these states, and these wealths, are like those that the rule was fitted to."""
        grid, scaled = self.table.grid, net_wealth / self.scale(self.basis(states), liabilities)
        within = (len(grid) == 2) | (scaled <= 0) | ((grid[0] <= scaled) & (scaled <= grid[-1]))
        return bool(self.basis.covers(states).all()), bool(within.all())


@dataclass(frozen=True)
class Policy:
    rules: tuple[DateRule, ...]  # one for each trading date
    objective: Objective  # the mandate's, with the threshold or reference that the rules were fitted to

    def trade(self, solver: TradeSolver, date: int, states: Floats, arrival: Arrival) -> Trade:
        return self.view(solver, date, states, self.rules[date].net_wealth(arrival)).trade(solver, date, arrival)

    def view(self, solver: TradeSolver, date: int, states: Floats, net_wealth: Floats) -> View:
        return self.rules[date].view(states, net_wealth, solver.accounts.liabilities(date, states))

    def covers(self, solver: TradeSolver, date: int, states: Floats, arrival: Arrival) -> tuple[bool, bool]:
        rule = self.rules[date]
        return rule.covers(states, rule.net_wealth(arrival), solver.accounts.liabilities(date, states))

    def to_arrays(self) -> dict[str, Any]:
        """By the names and dimensions of ``POLICY_DIMENSIONS``."""
        by_date = [
            {"centre": rule.basis.centre, "whitening": rule.basis.whitening, **rule.table._asdict()}
            | {"scaling": rule.scaling, "commitments": rule.commitments}
            for rule in self.rules
        ]
        shared = {"degree": self.rules[0].basis.degree, "objective_constant": self.objective.constant}
        stacked = {name: np.array([arrays[name] for arrays in by_date]) for name in by_date[0]}
        return stacked | {name: np.array(value) for name, value in shared.items()}

    @staticmethod
    def from_arrays(arrays: Mapping[str, Any], objective: Objective) -> "Policy":
        def rule(date: int) -> DateRule:
            own = {name: np.array(arrays[name][date], float, order="C") for name, by in POLICY_DIMENSIONS.items() if by}
            basis = Basis(own["centre"], own["whitening"], int(arrays["degree"]))
            return DateRule(basis, Table(*(own[name] for name in Table._fields)), own["scaling"], own["commitments"])

        rules = tuple(map(rule, range(len(arrays["grid"]))))
        return Policy(rules, objective.with_constant(float(arrays["objective_constant"])))


def grid_scale(terms: Floats, scaling: Floats, liabilities: Floats) -> Floats:
    """Liabilities enter exactly: marginal value is so steep in the funding ratio that no polynomial would do."""
    return np.exp(np.clip(terms @ scaling + log_of_any(liabilities), -np.log(MOST_SCALE), np.log(MOST_SCALE)))


def log_of_any(liabilities: Floats) -> Floats:
    """Zero where there are none."""
    return np.log(liabilities, out=np.zeros(len(liabilities)), where=liabilities > 0)
