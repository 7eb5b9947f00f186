"""``curves``: nominal and real curves that match today's, move as history's have, and offer nothing to time."""

import math
from collections.abc import Mapping

import numpy as np

from simulators.checks import check_number
from simulators.curve import TERM_RANGE, YIELD_RANGE
from simulators.episodes import Episode
from simulators.errors import InputError
from simulators.models.contract import Model, Setting
from simulators.models.curves import defaults
from simulators.models.curves.building import NAME, assets_of
from simulators.models.curves.dynamics import (
    BREAKEVEN_SHIFT,
    INFLATION_PREMIUM,
    MOST_SHIFT,
    RATES_SHIFT,
    TERM_PREMIUM,
    CurveDynamics,
)
from simulators.models.curves.factors import CORRELATIONS, REVERSIONS, SURPRISE, VOLATILITIES
from simulators.models.curves.fit import CurveFitter, refuse_replay
from simulators.models.curves.pricing import STATE_NAMES
from simulators.parameters import CASH, INFLATION, Market, Views
from simulators.protocol import CurveBond, Floats

RATES, BREAKEVEN = "rates", "breakeven"
_RANGES = {
    **dict.fromkeys(REVERSIONS, (0.001, 2.0)),
    **dict.fromkeys(VOLATILITIES, (1e-5, 0.1)),
    **dict.fromkeys(CORRELATIONS, (-0.99, 0.99)),
    SURPRISE: (0.0, 0.1),
    **dict.fromkeys((TERM_PREMIUM, INFLATION_PREMIUM), (-0.05, 0.05)),
}
_SHORT, _LONG, _LONG_BREAKEVEN = STATE_NAMES


class CurveModel(Model):
    name = NAME
    description = "Yield curves that match today's, moved by Gaussian factors with constant premia"
    rates = {  # noqa: RUF012
        _SHORT: "1-year yield",
        _LONG: "20-year yield",
        _LONG_BREAKEVEN: "20-year breakeven",
        RATES: "Rates",
        BREAKEVEN: "Breakeven inflation",
        RATES_SHIFT.name: "Shock to rates",
        BREAKEVEN_SHIFT.name: "Shock to breakeven inflation",
    }
    settings = {  # noqa: RUF012
        TERM_PREMIUM: Setting("Term premium (%)", "rate"),
        INFLATION_PREMIUM: Setting("Inflation premium (%)", "rate"),
    }
    compounding = "The yields of the state are zero-coupon rates, compounded continuously."
    constant_names = tuple(defaults.CONSTANTS)
    fitter = CurveFitter()
    state_is_rates = True

    def dynamics(self, market: Market, views: Views) -> CurveDynamics:
        self.check_market(market)  # one that a case builds has been through no file's checks
        return CurveDynamics(market, views)

    def equation_names(self, assets: tuple[str, ...], state: tuple[str, ...]) -> tuple[str, ...]:
        super().equation_names(assets, state)
        return ()

    def check_market(self, market: Market) -> None:
        curves, constants = market.curves, market.constants
        if curves is None or market.state_names != STATE_NAMES[: 2 + curves.has_inflation]:
            raise InputError("a curves market needs [curves], and their state. Run frc calibrate again.")
        if market.assets != assets_of(curves, market.assumptions):
            raise InputError("the assets of a curves market are cash, its bonds and the rows of its table, in order.")
        if curves.real and curves.breakeven:
            raise InputError("Give either market.real_curve or market.breakeven: each settles the other.")
        check_number(curves.horizon, "curves.horizon", TERM_RANGE[0], 1000)
        for name, (least, most) in _RANGES.items():
            key = f"market.{name}" if name in self.settings else f"constants.{name}"
            check_number(constants.get(name), key, least, most, decimal=True)
        if sum(constants[name] ** 2 for name in CORRELATIONS) > 0.99:
            raise InputError(f"constants.{' and '.join(CORRELATIONS)} contradict each other. Bring one nearer zero.")
        if constants[REVERSIONS[2]] < 2 * max(constants[name] for name in REVERSIONS[:2]):
            raise InputError(f"constants.{REVERSIONS[2]} must be at least twice each level's, to tell them apart.")
        needs_inflation = "and this market has no inflation. Give market.real_curve or market.breakeven."
        if constants[INFLATION_PREMIUM] and not curves.has_inflation:
            raise InputError(f"market.{INFLATION_PREMIUM} is set, {needs_inflation}")
        for name, bond in curves.bonds.items():
            if not name.strip() or name in (CASH, INFLATION, *self.rates):
                raise InputError(f"market.bonds: {name!r} cannot name a bond. Choose another name.")
            check_number(bond.years, f"market.bonds.{name}.years", *TERM_RANGE)
            if bond.indexed and not curves.has_inflation:
                raise InputError(f"The bond {name} is indexed, {needs_inflation}")

    def priced_assets(self, market: Market) -> tuple[str, ...]:
        assert market.curves is not None
        return (CASH, *market.curves.bonds)

    def check_follows_history(self) -> None:
        refuse_replay()

    def check_state(self, market: Market, state: Mapping[str, float], prefix: str) -> None:
        for name, value in state.items():
            check_number(value, prefix + name, -YIELD_RANGE[1], YIELD_RANGE[1], decimal=True)

    def check_views(self, market: Market, views: Views, prefix: str) -> None:
        foreign = {"bond_maturity": views.bond_maturity != "consol", "long_run_yields": views.long_run_yields}
        for key, is_given in (foreign | {"predictability": views.predictability != 1}).items():
            if is_given:
                raise InputError(
                    f"{prefix}{key} does not apply on market.curve, where yields follow today's curve and no excess "
                    f"return can be forecast. Remove it: {prefix}bonds and {prefix}{TERM_PREMIUM} take its place."
                )
        priced = {INFLATION, *self.priced_assets(market)}
        for key in ("expected_returns", "compound_returns", "volatilities", "return_uncertainty", "crashes"):
            if named := sorted(priced & set(getattr(views, key))):
                raise InputError(
                    f"{prefix}{key}.{named[0]} does not apply: the curves price it, as they do any liabilities. Remove "
                    f"it, and change the curves, {prefix}{TERM_PREMIUM} or {prefix}volatility_scale."
                )
        for first, others in views.correlations.items():
            for second in others:
                if {first, second} <= priced or CASH in (first, second):
                    raise InputError(f"{prefix}correlations.{first}.{second} is settled by the curves. Remove it.")

    def bonds(self, market: Market, views: Views, observed: Floats) -> dict[str, CurveBond]:
        assert market.curves is not None
        bonds = market.curves.bonds.items()
        return {name: CurveBond(np.full(len(observed), float(bond.years)), bond.indexed) for name, bond in bonds}

    def shock_names(self, market: Market) -> tuple[str, ...]:
        return (RATES, BREAKEVEN) if _LONG_BREAKEVEN in market.state_names else (RATES,)

    def episode_moves(
        self, market: Market, episode: Episode, today: Mapping[str, float]
    ) -> tuple[dict[str, float], list[str]]:
        before, after = episode.ten_year_yield
        note = "The curves move in parallel, by the change in the ten-year yield."
        if _LONG_BREAKEVEN in today:
            note += " Breakeven inflation stays as it is, unless the shock names it."
        return {RATES: after - before}, [note]

    def with_implied_moves(
        self, market: Market, views: Views, today: Mapping[str, float], moves: Mapping[str, float]
    ) -> dict[str, float]:
        """``rates`` moves nominal and real yields alike. ``breakeven`` lowers real yields, and leaves nominal ones.

        Where either is left out, the stated return of a bond implies it.
        """
        assert market.curves is not None
        bonds = market.curves.bonds
        by_term = sorted((bond.years, bond.indexed, moves[name]) for name, bond in bonds.items() if name in moves)
        implied = {indexed: -math.log1p(move) / years for years, indexed, move in by_term}  # by the longest of a kind
        if not implied and not moves.keys() & {RATES, BREAKEVEN}:
            return dict(moves)
        from_real = implied[True] + moves.get(BREAKEVEN, 0) if True in implied else 0.0
        rates = moves.get(RATES, implied.get(False, from_real))
        breakeven = moves.get(BREAKEVEN, rates - implied.get(True, rates))
        for name, shift in ((RATES, rates), (BREAKEVEN, breakeven)):
            check_number(shift, f"shock.{name}", -MOST_SHIFT, MOST_SHIFT, decimal=True)
        found = dict.fromkeys((RATES, RATES_SHIFT.name, _SHORT, _LONG), rates)
        if market.curves.has_inflation:
            found |= dict.fromkeys((BREAKEVEN, BREAKEVEN_SHIFT.name, _LONG_BREAKEVEN), breakeven)
        found |= {name: math.expm1(bond.years * (bond.indexed * breakeven - rates)) for name, bond in bonds.items()}
        return found | dict(moves)


MODEL = CurveModel()
