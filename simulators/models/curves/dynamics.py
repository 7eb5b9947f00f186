"""One exact step of the curves, and the returns of cash, bonds and other assets over it.

Cash earns the integral of the short rate. Prices grow by the nominal account over the real one, times a surprise with a
mean of 1. Outside the pricing measure the two levels have a constant drift, which is the price of their risk
(Brennan and Xia, 2002). Over a step everything is affine in the state and in the shocks.
"""

import math
from dataclasses import dataclass

import numpy as np

from simulators.assumptions.lognormal import lognormal_of
from simulators.curve import Bond
from simulators.models.contract import AddedState, Dynamics
from simulators.models.curves.factors import INFLATION_LEVEL, Factors, decay_integral
from simulators.models.curves.other_assets import OtherAssets, other_assets
from simulators.models.curves.pricing import TermStructure
from simulators.parameters import CASH, INFLATION, Assumptions, Market, Views
from simulators.protocol import Floats

TERM_PREMIUM, INFLATION_PREMIUM = "term_premium", "inflation_premium"
PREMIUM_TERM = 10.0  # years, of the bonds whose premia are stated
MOST_SHIFT = 0.2
RATES_SHIFT, BREAKEVEN_SHIFT = (
    AddedState(f"{name}_shift", -MOST_SHIFT, MOST_SHIFT, is_constant=True) for name in ("rates", "breakeven")
)
CLOCK = AddedState("years_elapsed", 0, 1000, is_clock=True)
_NOTABLE_GAP = 0.005  # between a return on the curves and the table's


@dataclass(frozen=True, eq=False)
class _Affine:
    """Quantities (rows) over a step: ``constant`` + ``on_state`` @ the columns before the clock + ``on_shocks`` @ z."""

    constant: Floats
    on_state: Floats
    on_shocks: Floats


class CurveDynamics(Dynamics):
    """The state is that of ``TermStructure``, and with inflation the log price index."""

    yield_curve: TermStructure

    def __init__(self, market: Market, views: Views) -> None:
        curves, table = market.curves, market.assumptions
        assert curves is not None
        scale = 1.0 if views.volatility_scale is None else views.volatility_scale
        self._factors = Factors.of(market.constants, curves.has_inflation, scale)
        self._count, self._bonds = len(self._factors.reversion), dict(curves.bonds)
        self.yield_curve = TermStructure(curves, self._factors)
        self.added_states = (RATES_SHIFT, *(BREAKEVEN_SHIFT,) * curves.has_inflation, CLOCK)
        self.price_column = self.yield_curve.clock + 1 if curves.has_inflation else None
        self._drift = _risk_drift(self._factors, market.constants[TERM_PREMIUM], market.constants[INFLATION_PREMIUM])
        self.warnings = tuple(note for curve in curves.given.values() for note in curve.notes)

        self.meets_views_of = market.assets[1 + len(self._bonds) :]
        self._others = OtherAssets(np.empty(0), np.empty((0, 0)), np.empty((0, 0)))
        self._anchors: list[str] = []
        self._premia = np.empty(0)
        if table is not None:
            self._join(table, views, curves.horizon)

    def shock_shape(self, years: float) -> tuple[int, ...]:
        return (2 * self._count + self._factors.has_inflation + len(self._premia),)

    def evolve(self, states: Floats, years: float, shocks: Floats) -> tuple[Floats, Floats]:
        count, clock = self._count, self.yield_curve.clock
        moved, log_returns = states.copy(), np.empty((len(states), 1 + len(self._bonds) + len(self._premia)))
        for date, rows in self.yield_curve.by_date(states):
            step = self._step(date, years)
            found = shocks[rows] @ step.on_shocks.T
            found += states[rows, :clock] @ step.on_state.T
            found += step.constant
            moved[rows, :count], log_returns[rows] = found[:, :count], found[:, count + 1 :]
            if self.price_column is not None:
                moved[rows, self.price_column] += found[:, count]
        moved[:, clock] += years
        return moved, log_returns

    def state_of(self, observed: Floats) -> Floats:
        states = np.array(observed, float).reshape(-1, observed.shape[-1])
        states[:, : self._count] = self.yield_curve.factors_at(states)
        states[:, self.yield_curve.clock + 1 :] = np.log(states[:, self.yield_curve.clock + 1 :])
        return states.reshape(observed.shape)

    def describe(self, states: Floats) -> Floats:
        observed = np.array(states, float).reshape(-1, states.shape[-1])
        observed[:, : self._count] = self.yield_curve.observed(observed)
        observed[:, self.yield_curve.clock + 1 :] = np.exp(observed[:, self.yield_curve.clock + 1 :])
        return observed.reshape(states.shape)

    def roots(self) -> Floats:
        return -self._factors.reversion

    def _step(self, date: float, years: float) -> _Affine:
        """The new factors, log inflation, and each asset's log return."""
        rows = self._priced(date, years)
        cash, width = rows[CASH], 1 + self.yield_curve.clock
        others = np.tile(cash, (len(self._premia), 1))
        others[:, 0] += years * self._premia
        for anchor, slopes in zip(self._anchors, self._others.slopes.T, strict=True):
            others[:, width:] += np.outer(slopes, _surprise(rows, anchor)[width:])
        priced = np.vstack(list(rows.values()))
        table = np.vstack([priced, others])
        own = np.vstack([np.zeros((len(priced), len(others))), math.sqrt(years) * self._others.root])
        # Sobol points spread the first shocks best, so those of the integrals, which matter least, come last.
        first, last = np.split(table[:, width:], [self._count], axis=1)
        return _Affine(table[:, 0], table[:, 1:width], np.hstack([first, own, last]))

    def _priced(self, date: float, years: float) -> dict[str, Floats]:
        """The new factors, log inflation, and the log returns of cash and the bonds, by name.

        Each is a row of coefficients: a constant, one for each column before the clock, and one for each shock.
        """
        curve, factors, count = self.yield_curve, self._factors, self._count
        clock, reversion = curve.clock, factors.reversion
        unit = np.eye(1 + clock + 2 * count + factors.has_inflation)
        one, before, normals = unit[0], unit[1 : 1 + clock], unit[1 + clock :]
        decayed = decay_integral(reversion, years)
        drifts = np.concatenate([self._drift * decayed, self._drift * (years - decayed) / reversion])
        ends, integrals = np.split(factors.step_root(years) @ normals[: 2 * count] + np.outer(drifts, one), 2)
        after = before.copy()
        after[:count] = np.exp(-reversion * years)[:, None] * before[:count] + ends

        def account(indexed: bool) -> Floats:
            known = curve.accrual(date, years, indexed) * one + curve.durations(years, indexed) @ before
            return known + factors.weights(indexed) @ integrals

        cash = account(indexed=False)
        inflation = cash - account(indexed=True)
        inflation += factors.surprise * math.sqrt(years) * normals[-1] - factors.surprise**2 * years / 2 * one

        def bond_return(bond: Bond) -> Floats:
            term, indexed = max(bond.years, years), bond.indexed  # a shorter one would mature within the step
            paid = curve.intercept(date, term, indexed) * one - curve.durations(term, indexed) @ before
            left = term - years
            fetched = curve.intercept(date + years, left, indexed) * one - curve.durations(left, indexed) @ after
            return fetched - paid + indexed * inflation

        bonds = {name: bond_return(bond) for name, bond in self._bonds.items()}
        return {"": after[:count], INFLATION: inflation, CASH: cash, **bonds}

    def _join(self, table: Assumptions, views: Views, horizon: float) -> None:
        """Tie the table's other assets to the curves, and say which of its figures the curves replace."""
        candidates = [*self._bonds, *[INFLATION] * self._factors.has_inflation]
        shared = [name for name in candidates if name in table.names]
        self.warnings += table.notes
        means = {
            name: row[0] / horizon for name, row in self._priced(0.0, horizon).items() if name in (CASH, INFLATION)
        }
        if assets := self.meets_views_of:
            rows, width = self._priced(0.0, 1.0), 1 + self.yield_curve.clock
            anchors = {name: (rows[name][width:], _surprise(rows, name)[width:]) for name in shared}
            self._others, self._anchors = other_assets(table, views, assets, anchors, rows[CASH][width:]), shared
            self._premia = self._others.log_means - means[CASH]
            self.warnings += self._others.warnings
            if laggards := [asset for asset, premium in zip(assets, self._premia, strict=True) if premium < 0]:
                self.warnings += (
                    f"On these curves cash earns {math.expm1(means[CASH]):z.1%} a year, which is more than the table "
                    f"gives {', '.join(laggards)}. Check that both are of one date and currency.",
                )
            if not set(shared) & set(self._bonds):
                self.warnings += (
                    "No row of market.assumptions is one of market.bonds, so its assets do not move with bond yields. "
                    "Give a bond the name of its row, and the table's correlations will tie them together.",
                )
        if replaced := tuple(name for name in (CASH, *shared) if name in table.names):
            stated = dict(zip(replaced, lognormal_of(table, Views(), replaced).log_mean.tolist(), strict=True))
            gaps = "".join(
                f" Over {horizon:g} years they give {name} {math.expm1(means[name]):z.1%} a year, where the table has "
                f"{math.expm1(stated[name]):z.1%}."
                for name in replaced
                if name in means and abs(means[name] - stated[name]) > _NOTABLE_GAP
            )
            self.warnings += (f"The curves, not the table, set the return and risk of {', '.join(replaced)}.{gaps}",)
        if INFLATION in table.names and INFLATION not in shared:
            self.warnings += ("The table's inflation is not used. For inflation, give market.breakeven.",)


def _surprise(rows: dict[str, Floats], anchor: str) -> Floats:
    return rows[anchor] if anchor == INFLATION else rows[anchor] - rows[CASH]


def _risk_drift(factors: Factors, term_premium: float, inflation_premium: float) -> Floats:
    """The factors' drift outside the pricing measure. The slope and the surprise in prices carry no premium.

    Held for a year, a bond of term T has log E[its growth / cash's] = -sum_i drift_i (the mean of B(k_i, u) for u from
    T - 1 to T). The nominal bond earns ``term_premium``, and the indexed one ``inflation_premium`` less.
    """
    k = factors.reversion
    exposure = (1 - decay_integral(k, PREMIUM_TERM) + decay_integral(k, PREMIUM_TERM - 1)) / k
    premia = np.zeros(len(k))
    premia[0] = math.log1p(term_premium - inflation_premium * factors.has_inflation)
    if factors.has_inflation:
        premia[INFLATION_LEVEL] = math.log1p(term_premium) - premia[0]
    return -premia / exposure
