"""Turning a view of returns and risk into a trade that obeys the mandate."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from frc.policy.kernels import appraisal, execution
from frc.policy.terms import Terms
from frc.portfolio.accounts import Accounts, Arrival, Position, Trade
from frc.portfolio.limits import Row
from frc.portfolio.mandate import Arrears, Mandate
from simulators.protocol import Floats

if TYPE_CHECKING:
    from frc.policy.projection import Projection

# How closely a trade's size after costs is found, which is how closely it meets a limit on trades.
_EXACT_SIZE, _ROUGH_SIZE = 1e-10, 3e-3
_BREACH = 1e-8  # of today's wealth


@dataclass(frozen=True)
class TradeSolver:
    """Makes a mandate's trades. Withdrawals come first, then the hard limits, then the turnover limit."""

    accounts: Accounts
    rough: bool = False  # for fitting alone: faster, and no limit that cannot be met is an error
    weights_only: bool = False  # no costs, and no limits but those on weights

    @property
    def mandate(self) -> Mandate:
        return self.accounts.mandate

    def rows(self, date: int) -> list[Row]:
        """The mandate's limits, then the added constraints that can be stated as rows."""
        rows = self.accounts.rows(date) + self._added[date][0]
        return [row for row in rows if row.is_on_weights] if self.weights_only else rows

    def terms(self, date: int) -> Terms:
        return self._terms[date]

    @property
    def fits_every_constraint(self) -> bool:
        """False if an added constraint is not a row, so that trades are moved afterwards to obey it."""
        return all(whole for _, whole in self._added)

    def best_trade(
        self, date: int, arrival: Arrival, returns: Floats, curvature: Floats, cost_price: float = np.nan
    ) -> Trade:
        """Maximise ``returns . w - w' curvature w / 2``, less costs, over the weights w after trading.

        ``returns`` is (paths, assets), and ``curvature`` is (1 or paths, assets, assets).
        """
        trade, _, breach = self._execute(date, arrival, returns, curvature, cost_price)
        if self.rough or self.weights_only:
            return trade
        doubtful = (breach > _BREACH) | (not self._added[date][1])
        return self.projection.mended(date, arrival, trade, doubtful) if doubtful.any() else trade

    def priced_trade(self, date: int, arrival: Arrival, returns: Floats, curvature: Floats) -> tuple[Trade, Floats]:
        """The kernel's best trade, with what costs and limits on trades add to each asset's price (paths, assets)."""
        return self._execute(date, arrival, returns, curvature, np.nan)[:2]

    def trade_toward(self, date: int, arrival: Arrival, weights: Floats) -> Trade:
        """The allowed trade that ends nearest to ``weights``, (assets,) or (paths, assets)."""
        target = np.broadcast_to(weights, arrival.carried.holdings.shape)
        return self.best_trade(date, arrival, target, np.eye(target.shape[1])[None], cost_price=0.0)

    def allowed_weights(self, weights: Floats, date: int = 0) -> Floats:
        """The nearest weights, row by row, that are within the limits on weights."""
        even = self.holding(np.full(np.shape(weights), 1 / len(self.mandate.assets)))
        return self.frictionless.trade_toward(date, even, weights).holdings

    def holding(self, holdings: Floats) -> Arrival:
        """An arrival with these holdings (paths, assets) and nothing else: no flow, arrears or memory."""
        nothing = np.zeros(len(holdings))
        memory = np.zeros((len(holdings), self.accounts.memory_size))
        return Arrival(Position(holdings, nothing, memory), nothing, nothing, nothing)

    @cached_property
    def for_fitting(self) -> "TradeSolver":
        return self._with(rough=True)

    @cached_property
    def frictionless(self) -> "TradeSolver":
        return self._with(rough=False, weights_only=True)

    @cached_property
    def unlimited(self) -> "TradeSolver":
        """The costs and the flows, without any limit: the terms of a benchmark."""
        return TradeSolver(self.accounts.with_mandate(limits=(), constraints=()), self.rough)

    @cached_property
    def projection(self) -> "Projection":
        from frc.policy.projection import Projection

        return Projection(self.accounts.with_mandate(elastic_turnover=True, arrears=Arrears.DETERRED))

    def _execute(
        self, date: int, arrival: Arrival, returns: Floats, curvature: Floats, cost_price: float
    ) -> tuple[Trade, Floats, Floats]:
        inputs = [
            np.require(x, float, ["C", "W"]) for x in (arrival.carried.holdings, arrival.flow, returns, curvature)
        ]
        holdings, tilts, report = np.empty(inputs[0].shape), np.empty(inputs[0].shape), np.empty((len(inputs[0]), 4))
        # A real trade holds to a sale limit if it can. The fit, like the upper bound, only prices the discount.
        shuns_discounts = cost_price == 0 or not self.rough
        settings = float(cost_price), shuns_discounts, _ROUGH_SIZE if self.rough else _EXACT_SIZE, self.mandate.cash
        appraisal.execute(*inputs, *settings, *self.terms(date).workspace(), holdings, tilts, report)
        trade = Trade(holdings, *report[:, [execution.UNPAID, execution.EXCESS, execution.FORCED_SALES]].T)
        return trade, tilts, report[:, execution.BREACH]

    def _with(self, **changes: bool) -> "TradeSolver":
        solver = replace(self, **changes)  # type: ignore[arg-type]
        vars(solver)["_added"] = self._added
        return solver

    @cached_property
    def _terms(self) -> list[Terms]:
        costs = self.mandate.costs * (not self.weights_only)
        terms: list[Terms] = []
        for date in range(self.accounts.steps):
            repeats = date and self.rows(date) == self.rows(date - 1)
            terms.append(terms[-1] if repeats else Terms.of(self.mandate.assets, costs, self.rows(date)))
        return terms

    @cached_property
    def _added(self) -> list[tuple[list[Row], bool]]:
        if not self.mandate.constraints:
            return [([], True)] * self.accounts.steps
        from frc.portfolio.added_constraints import added_rows
        from frc.portfolio.stage_model import stage_model

        return [added_rows(stage_model(self.accounts, date)) for date in range(self.accounts.steps)]
