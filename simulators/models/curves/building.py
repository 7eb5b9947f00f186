"""A ``curves`` market from today's curves, a fit, and perhaps a table of assumptions."""

from collections.abc import Mapping
from dataclasses import replace

from simulators.curve import Bond, Curves
from simulators.errors import InputError
from simulators.models.curves import defaults
from simulators.models.curves.pricing import state_on
from simulators.parameters import CASH, Assumptions, Market

NAME = "curves"
_LEAST_BREAKEVEN = 0.0005
_BREAKEVEN_TERM = 10


def curve_market(
    curves: Curves,
    table: Assumptions | None = None,
    constants: Mapping[str, float] | None = None,
    fit: Market | None = None,
) -> Market:
    """``constants``, such as the premia, override those of ``fit``, or else the defaults.

    A row of the table with a ``real_maturity`` is an indexed bond of that term, unless ``curves.bonds`` names it.
    """
    if fit is None:
        fit = Market(NAME, (), (), (), (), (), (), {}, {}, source=defaults.SOURCE, constants=defaults.CONSTANTS)
        fit = replace(fit, window=defaults.WINDOW, command=defaults.COMMAND)
    elif fit.model != NAME:
        raise InputError(
            f"market.file holds a {fit.model} market, which cannot start from market.curve. Remove one of the two, or "
            "make the file with frc calibrate --model curves."
        )
    check_real_below_nominal(curves)
    if table is not None:
        table = table.spelled_as(curves.bonds)
        linked = {name: Bond(years, True) for name, years in table.real_maturities.items() if name not in curves.bonds}
        curves = replace(curves, bonds={**curves.bonds, **linked})
    start = state_on(curves)
    return replace(
        fit,
        assets=assets_of(curves, table),
        state_names=tuple(start),
        start=start,
        average=start,
        observations=None,  # no asset's mean return was estimated from them
        constants={**fit.constants, **(constants or {})},
        assumptions=table,
        curves=curves,
    )


def assets_of(curves: Curves, table: Assumptions | None) -> tuple[str, ...]:
    return tuple(dict.fromkeys([CASH, *curves.bonds, *(table.assets if table else ())]))


def check_real_below_nominal(curves: Curves) -> None:
    if curves.real is None:
        return
    nominal, real = (float(curve.zero_rates(_BREAKEVEN_TERM)) for curve in (curves.nominal, curves.real))
    if nominal - real < _LEAST_BREAKEVEN:
        raise InputError(
            f"At {_BREAKEVEN_TERM} years market.curve yields {nominal:z.2%} and market.real_curve {real:z.2%}, which "
            "leaves no inflation. market.curve must be the nominal curve and market.real_curve the real one, in the "
            "same units: swap them if need be. If prices really are expected to fall, give market.breakeven instead."
        )
