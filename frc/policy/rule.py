"""The fitted policy. On each date it is a mean-variance investor whose implied returns and risk
aversion depend on the market's state and on wealth, and who trades only where that beats the cost.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from frc.policy.basis import Basis, all_terms
from frc.policy.kernels import appraisal
from frc.policy.kernels.records import ASSET
from frc.policy.kernels.rule_table import PRICES, Table
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Arrival, Trade
from frc.portfolio.mandate import Mandate
from frc.portfolio.objectives import Objective
from frc.portfolio.transition import Layout
from simulators.protocol import Floats

MOST_SCALE = 4.0  # by which a state may stretch or shrink the wealth grid; beyond it the polynomial is not trusted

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
    "exponents": ("term", "axis"),
    "channels": ("channel",),
    "degree": (),
    "objective_constant": (),
}
"""The arrays of a saved policy. ``exponents`` and ``channels`` name its terms and channels, so any order will do.

``commitments`` holds ``DateRule.state_prices``, in the order in which the channels name the obligations' state.
"""


@dataclass(frozen=True)
class View:
    """A rule as read on each path. ``kernels.rule_table`` gives the equations."""

    returns: Floats  # (paths, assets), mu
    curvature: Floats  # (paths, assets, assets), H
    marginal: Floats  # (paths,), m
    marginal_slope: Floats  # (paths,), of log m in net wealth
    prices: Floats  # (paths, debts)

    def trade(self, solver: TradeSolver, date: int, arrival: Arrival) -> Trade:
        return solver.best_trade(date, arrival, self.returns, self.curvature, self.prices[:, 0])


@dataclass(frozen=True)
class DateRule:
    """What the policy does on one date. ``kernels.rule_table`` says what the table means."""

    basis: Basis
    table: Table
    scaling: Floats  # (terms,), of the log scale: the grid moves with the cost of the mandate's needs
    state_prices: Floats  # what a unit of each part of the obligations' state takes off net wealth

    def scale(self, terms: Floats, liabilities: Floats) -> Floats:
        return grid_scale(terms, self.scaling, liabilities)

    def net_wealth(self, arrival: Arrival) -> Floats:
        return arrival.net_assets - arrival.carried.obligation_state @ self.state_prices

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
    channels: tuple[str, ...]  # of every rule's table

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
            | {"scaling": rule.scaling, "commitments": rule.state_prices}
            for rule in self.rules
        ]
        basis, stacked = self.rules[0].basis, {name: [arrays[name] for arrays in by_date] for name in by_date[0]}
        shared = {"exponents": basis.exponents, "channels": self.channels, "degree": basis.degree}
        named = stacked | shared | {"objective_constant": self.objective.constant}
        return {name: np.array(value) for name, value in named.items()}

    @staticmethod
    def from_arrays(arrays: Mapping[str, Any], objective: Objective) -> "Policy":
        """The inverse of ``to_arrays``. For arrays that were stored, see ``from_stored``."""

        def rule(date: int) -> DateRule:
            by_date = (name for name, by in POLICY_DIMENSIONS.items() if "trading_year" in by)
            own = {name: np.array(arrays[name][date], float, order="C") for name in by_date}
            basis = Basis(own["centre"], own["whitening"], np.asarray(arrays["exponents"], np.intp))
            return DateRule(basis, Table(*(own[name] for name in Table._fields)), own["scaling"], own["commitments"])

        rules, channels = tuple(map(rule, range(len(arrays["grid"])))), tuple(map(str, arrays["channels"]))
        return Policy(rules, objective.with_constant(float(arrays["objective_constant"])), channels)

    @staticmethod
    def from_stored(arrays: Mapping[str, Any], mandate: Mandate) -> "Policy":
        """With its channels found by name, whatever order the release that stored them kept. KeyError if one is not."""
        layout, objective = mandate.layout, mandate.objective
        wanted = channels_of(layout, objective)
        if "channels" not in arrays:  # format 2, which had today's order
            exponents = all_terms(arrays["whitening"].shape[2], int(arrays["degree"]))
            return Policy.from_arrays({**arrays, "exponents": exponents, "channels": wanted}, objective)
        place = {str(name): index for index, name in enumerate(arrays["channels"])}
        state_places = [place[f"price of {name}"] for name in layout.state_names]
        in_order = {
            "channels": wanted,
            "coefficients": arrays["coefficients"][:, :, [place[name] for name in wanted]],
            "commitments": arrays["commitments"][:, np.argsort(np.argsort(state_places))],
        }
        return Policy.from_arrays({**arrays, **in_order}, objective)


def channels_of(layout: Layout, objective: Objective) -> tuple[str, ...]:
    """The names of a table's channels, in the order in which ``kernels.rule_table`` reads them."""
    debts = ["arrears", *layout.state_names, *["threshold"] * (objective.free_threshold is not None)]
    prices, returns = (f"price of {name}" for name in debts), (f"implied return of {name}" for name in layout.assets)
    return ("log marginal value", "slope of log marginal value", "value", *prices, *returns)


def grid_scale(terms: Floats, scaling: Floats, liabilities: Floats) -> Floats:
    """Liabilities enter exactly: marginal value is so steep in the funding ratio that no polynomial would do."""
    return np.exp(np.clip(terms @ scaling + log_of_any(liabilities), -np.log(MOST_SCALE), np.log(MOST_SCALE)))


def log_of_any(liabilities: Floats) -> Floats:
    """Zero where there are none."""
    return np.log(liabilities, out=np.zeros(len(liabilities)), where=liabilities > 0)
