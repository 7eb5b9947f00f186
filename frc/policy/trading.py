"""Turning a view of returns and risk into a trade that obeys the mandate."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from frc.policy.kernels import appraisal
from frc.policy.kernels.execution import Settings, Trades
from frc.policy.terms import Terms
from frc.portfolio.accounts import Accounts, Arrival, Trade
from frc.portfolio.limits import Overrun, Row
from frc.portfolio.mandate import Arrears, Mandate
from frc.portfolio.transition import Position
from simulators.protocol import Floats

if TYPE_CHECKING:
    from frc.policy.projection import Projection

_LOG = logging.getLogger("frc")

# How closely a trade's size after costs is found, which is how closely it meets a limit on trades.
# The fit's own noise is larger than the second, which one pass of the search usually meets.
_EXACT_SIZE, _APPROXIMATE_SIZE = 1e-10, 3e-3
_BREACH = 1e-8  # of today's wealth


@dataclass(frozen=True)
class TradeSolver:
    """Makes a mandate's trades. Withdrawals come first, then the hard limits, then the turnover limit."""

    accounts: Accounts
    approximate: bool = False  # for fitting alone: faster, and no limit that cannot be met is an error
    weights_only: bool = False  # no costs, and no limits but those on weights, which are all hard

    @property
    def mandate(self) -> Mandate:
        return self.accounts.mandate

    def rows(self, date: int) -> list[Row]:
        """The mandate's limits, then the added constraints that can be stated as rows."""
        rows = self.accounts.rows(date) + self._added[date][0]
        if not self.weights_only:
            return rows
        return [replace(row, overrun=Overrun.NEVER, charge=0.0) for row in rows if row.is_on_weights]

    def terms(self, date: int) -> Terms:
        return self._terms[date]

    @property
    def fits_every_constraint(self) -> bool:
        """False if an added constraint is not a row, so that trades are moved afterwards to obey it."""
        return all(whole for _, whole in self._added)

    def best_trade(
        self, date: int, arrival: Arrival, returns: Floats, curvature: Floats, arrears_price: Floats | None = None
    ) -> Trade:
        """Maximise ``returns . w - w' curvature w / 2``, less costs, over the weights w after trading.

        ``returns`` is (paths, assets), and ``curvature`` is (1 or paths, assets, assets). Only the fit reads
        ``arrears_price``, to weigh the cost of staying over a cap.
        """
        return self._trade(date, arrival, returns, curvature, False, arrears_price)

    def priced_trade(
        self, date: int, arrival: Arrival, returns: Floats, curvature: Floats, arrears_price: Floats
    ) -> tuple[Trade, Floats]:
        """The kernel's best trade, with what costs and limits on trades add to each asset's price (paths, assets)."""
        found = self._execute(date, arrival, returns, curvature, False, arrears_price)
        return _as_trade(found), found.relative_prices

    def trade_toward(self, date: int, arrival: Arrival, weights: Floats) -> Trade:
        """The allowed trade that ends nearest to ``weights``, (assets,) or (paths, assets)."""
        target = np.broadcast_to(weights, arrival.carried.holdings.shape)
        return self._trade(date, arrival, target, np.eye(target.shape[1])[None], True, None)

    def best_weights(self, returns: Floats, curvature: Floats, date: int = 0, start: Floats | None = None) -> Floats:
        """As ``best_trade``, without costs and under the limits on weights alone. The search begins at ``start``."""
        start = np.full(returns.shape, 1 / len(self.mandate.assets)) if start is None else start
        return self.frictionless.best_trade(date, self.holding(start), returns, curvature).holdings

    def allowed_weights(self, weights: Floats, date: int = 0) -> Floats:
        """The nearest weights, row by row, that are within the limits on weights."""
        even = self.holding(np.full(np.shape(weights), 1 / len(self.mandate.assets)))
        return self.frictionless.trade_toward(date, even, weights).holdings

    def holding(self, holdings: Floats) -> Arrival:
        """An arrival with these holdings (paths, assets) and nothing else: no flow, arrears or obligations' state."""
        nothing, state = np.zeros(len(holdings)), np.zeros((len(holdings), len(self.accounts.layout.state_names)))
        return Arrival(Position(holdings, nothing, state), nothing)

    @cached_property
    def for_fitting(self) -> "TradeSolver":
        return self._with(approximate=True)

    @cached_property
    def frictionless(self) -> "TradeSolver":
        return self._with(approximate=False, weights_only=True)

    @cached_property
    def unlimited(self) -> "TradeSolver":
        """The costs and the flows, without any limit: the terms of a benchmark."""
        return TradeSolver(self.accounts.with_mandate(limits=(), constraints=()), self.approximate)

    @cached_property
    def projection(self) -> "Projection":
        from frc.policy.projection import Projection

        return Projection(self.accounts.with_mandate(elastic_turnover=True, arrears=Arrears.DETERRED))

    def _trade(
        self,
        date: int,
        arrival: Arrival,
        returns: Floats,
        curvature: Floats,
        to_target: bool,
        arrears_price: Floats | None,
    ) -> Trade:
        found = self._execute(date, arrival, returns, curvature, to_target, arrears_price)
        if self.approximate or self.weights_only:
            return _as_trade(found)
        if not found.is_optimal.all():
            _LOG.warning(
                "The search for a trade in year %g stopped at its limit of iterations on %d of %d paths. Those trades "
                "obey the limits, so the bounds hold, but they may not be the best.",
                *(self.accounts.dates[date], np.count_nonzero(~found.is_optimal), len(returns)),
            )
        trade, unsure = _as_trade(found), (found.breach > _BREACH) | (not self._added[date][1])
        return self.projection.mended(date, arrival, trade, unsure) if unsure.any() else trade

    def _execute(
        self,
        date: int,
        arrival: Arrival,
        returns: Floats,
        curvature: Floats,
        to_target: bool,
        arrears_price: Floats | None,
    ) -> Trades:
        arrears_price = np.ones(len(returns)) if arrears_price is None else arrears_price
        arrays = arrival.carried.holdings, arrival.flow, returns, curvature, arrears_price
        inputs = [np.require(each, float, ["C", "W"]) for each in arrays]
        # A real trade holds to a sale limit if it can. The fit, like the upper bound, only prices the discount.
        shuns_discounts, tolerance = (
            to_target or not self.approximate,
            _APPROXIMATE_SIZE if self.approximate else _EXACT_SIZE,
        )
        settings, trades = (
            Settings(to_target, shuns_discounts, tolerance, self.mandate.cash),
            Trades.empty(*inputs[0].shape),
        )
        appraisal.execute(*inputs, settings, self.terms(date).workspace(), trades)
        return trades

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
        from frc.portfolio.stage_model import DateTerms, stage_model

        terms = (DateTerms.of(self.accounts, date) for date in range(self.accounts.steps))
        return [added_rows(stage_model(self.mandate, self.accounts.layout, each)) for each in terms]


def _as_trade(found: Trades) -> Trade:
    return Trade(found.holdings, found.unpaid, found.excess_turnover, found.forced_sales)
