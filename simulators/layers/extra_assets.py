"""A table's other assets beside those of a fitted market.

The rows that the market has already, other than cash, are the anchors. Over d years, each other row's log return is

    a d + B (the anchors' log returns) + sqrt(d) L (shocks of its own).

B is the regression on the anchors that the table's correlations imply, L L' is the covariance that it leaves, and a
gives the table's mean. So an asset that moves with bonds also earns more when their yield is high. The anchors'
moments are the market's own, averaged over 20 years from its start.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from simulators.assumptions.lognormal import MOST_REPAIR, Lognormal, lognormal_of
from simulators.errors import InputError
from simulators.layers.layer import Layer
from simulators.long_run import totals, yearly_moments
from simulators.models.contract import Dynamics
from simulators.models.inflation import PRESET_WITH_INFLATION
from simulators.names import case_key
from simulators.parameters import CASH, INFLATION, Assumptions, Market, Views
from simulators.protocol import Floats, YieldCurve
from simulators.remedies import Change, Message
from simulators.roots import principal_root

_MOST_STRAIN = 0.2  # on a correlation, from the market's anchors being correlated otherwise than the table's
_NOTABLE_GAP = 0.005  # between the market's return and the table's, for an asset that both have
_RISKLESS = 1e-7  # a volatility below this is rounding


class ExtraAssets(Layer):
    """The state is the host's. If that has no inflation and the table has, the log price index is added to it."""

    def __init__(self, host: Dynamics, start: Floats, adjustments: Floats, market: Market, views: Views) -> None:
        super().__init__(host)
        table = market.extra_assets
        assert table is not None
        anchors = tuple(asset for asset in market.assets if asset != CASH and asset in table.names)
        extras = market.all_assets[len(market.assets) :]
        drawn = tuple(asset for asset in extras if asset not in table.real_maturities)
        self._adds_prices = INFLATION in table.names and host.price_column is None
        names = anchors + drawn + (INFLATION,) * self._adds_prices
        self._anchors = [market.assets.index(asset) for asset in anchors]
        self._drawn = [market.all_assets.index(asset) for asset in drawn]
        self._linked = {market.all_assets.index(a): table.real_maturities[a] for a in extras if a not in drawn}
        self._width = len(market.all_assets)

        means, covariance = yearly_moments(host, start)
        law = lognormal_of(table, views, names)
        joint, changes = _joint_covariance(law, covariance[np.ix_(self._anchors, self._anchors)])
        self._slopes, residual = _regression(joint, len(anchors))
        reference = _regression(lognormal_of(table, Views(), names).covariance, len(anchors))[1]
        self._root = principal_root(residual, reference)
        self._intercepts = law.log_mean[len(anchors) :] - self._slopes @ means[self._anchors]
        self.warnings += (*table.notes, *changes, *_gaps(table, market.assets, means + adjustments))

        self.start = np.append(start, [0.0] * self._adds_prices)
        if self._adds_prices:
            self.price_column = len(start)
            self.yield_curve = host.yield_curve and _SteadyInflation(host.yield_curve, law.growth[-1])
        if self._linked and (self.yield_curve is None or self.price_column is None):
            raise InputError(
                f"{market.all_assets[min(self._linked)]} has a real_maturity in market.extra_assets, and this market "
                + Message("has no real yields to price it on. Add ", PRESET_WITH_INFLATION)
                + ", or clear that cell and give the asset a return, a volatility and correlations."
            )
        if self._linked and self._adds_prices:
            self.warnings += (
                "Inflation comes from market.extra_assets and cannot be forecast, so real yields move one for one with "
                "nominal ones. For inflation-linked bonds, market.preset = us-inflation is the better market.",
            )
        if INFLATION in table.names and not self._adds_prices:
            self.warnings += (
                "This market has inflation of its own, so that row of market.extra_assets and its correlations are not "
                "used. Only a bond with a real_maturity follows prices.",
            )

    def shock_shape(self, years: float) -> tuple[int, ...]:
        return self.widened_shape(years, len(self._root))

    def evolve(self, states: Floats, years: float, shocks: Floats) -> tuple[Floats, Floats]:
        factors, size = shocks.shape[-1] - len(self._root), states.shape[1] - self._adds_prices
        moved, own = self.host.evolve(states[:, :size], years, shocks[..., :factors])
        logs = totals(shocks[..., factors:]) @ (math.sqrt(years) * self._root.T)
        logs += own[:, self._anchors] @ self._slopes.T
        logs += years * self._intercepts
        if self._adds_prices:
            moved = np.column_stack([moved, states[:, -1] + logs[:, -1]])
        log_returns = np.empty((len(states), self._width))
        log_returns[:, : own.shape[1]] = own
        log_returns[:, self._drawn] = logs[:, : len(self._drawn)]
        for column, maturity in self._linked.items():
            log_returns[:, column] = self._linked_return(states, moved, years, max(maturity, years))
        return moved, log_returns

    def state_of(self, observed: Floats) -> Floats:
        size = observed.shape[-1] - self._adds_prices
        return np.concatenate([self.host.state_of(observed[..., :size]), np.log(observed[..., size:])], axis=-1)

    def describe(self, states: Floats) -> Floats:
        size = states.shape[-1] - self._adds_prices
        return np.concatenate([self.host.describe(states[..., :size]), np.exp(states[..., size:])], axis=-1)

    def _linked_return(self, states: Floats, moved: Floats, years: float, maturity: float) -> Floats:
        """The log return of one indexed payment, bought ``maturity`` years before it is due and held for ``years``."""
        assert self.yield_curve is not None
        nothing, unit = np.zeros(1), np.ones(1)
        paid = self.yield_curve.present_values(states, maturity * unit, nothing, unit)
        fetched = self.yield_curve.present_values(moved, (maturity - years) * unit, nothing, unit)
        return np.log(fetched / paid) + moved[:, self.price_column] - states[:, self.price_column]


@dataclass(frozen=True)
class _SteadyInflation:
    """The host's nominal curve, for a state with a price index that is expected to rise by ``growth`` every year."""

    curve: YieldCurve
    growth: float

    def present_values(self, states: Floats, years: Floats, fixed: Floats, indexed: Floats) -> Floats:
        expected = fixed + indexed * self.growth**years
        return self.curve.present_values(states[:, :-1], years, expected, np.zeros(len(years)))


def _joint_covariance(law: Lognormal, anchors: Floats) -> tuple[Floats, list[str]]:
    """The table's covariance of log returns with the market's own for the anchors, and what had to change for it."""
    count, spread = len(anchors), np.sqrt(np.diag(anchors))
    spread[spread < _RISKLESS] = 0
    law.repaired(law.log_correlation(), MOST_REPAIR)  # a table that contradicts itself is refused as it would be alone
    volatility = np.concatenate([law.growth[:count] * np.sqrt(np.expm1(spread**2)), law.volatility[count:]])
    law = replace(law, volatility=volatility)
    correlation = law.log_correlation()
    scale = np.divide(1, spread, out=np.zeros(count), where=spread > 0)
    correlation[:count, :count] = anchors * np.outer(scale, scale)
    np.fill_diagonal(correlation, 1.0)
    cause = f", given the market's own among {', '.join(law.names[:count])}" if count > 1 else ""
    correlation, change = law.repaired(correlation, _MOST_STRAIN, count, cause)
    warning = (
        f"The correlations of market.extra_assets could not all hold at once{cause}, and were moved to the nearest "
        f"that can. The largest change is to that of {change}."
    )
    return law.log_covariance(correlation), [warning] if change else []


def _regression(covariance: Floats, count: int) -> tuple[Floats, Floats]:
    """The slopes of the other rows on the first ``count``, and the covariance of what is left."""
    slopes = covariance[count:, :count] @ np.linalg.pinv(covariance[:count, :count], hermitian=True)
    return slopes, covariance[count:, count:] - slopes @ covariance[:count, count:]


def _gaps(table: Assumptions, assets: tuple[str, ...], log_means: Floats) -> list[str]:
    """The extra assets look better or worse than the table meant, if the market's own earn something else."""
    shared = tuple(asset for asset in assets if asset in table.names)
    stated = dict(zip(shared, (lognormal_of(table, Views(), shared).median - 1).tolist(), strict=True))
    own = dict(zip(assets, np.expm1(log_means).tolist(), strict=True))
    apart = [asset for asset in shared if abs(own[asset] - stated[asset]) > _NOTABLE_GAP]
    figures = ", ".join(f"{asset} {own[asset]:z.1%} against {stated[asset]:z.1%}" for asset in apart)
    views = {case_key("market.compound_returns", asset): float(f"{stated[asset]:z.4g}") for asset in apart}
    warning = Message(
        f"The market's own compound returns differ from those in market.extra_assets ({figures}), which tilts the "
        "choice between its assets and the table's. To use the table's, add ",
        Change(views),
    )
    return [warning] if apart else []
