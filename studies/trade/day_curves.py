"""The state of a plan's market on a later day, from that day's yield curves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from frc.portfolio.liabilities import Liabilities
from frc.portfolio.obligations import DATE_TOLERANCE
from simulators.curve import Curves
from simulators.errors import InputError
from simulators.market import MarketSimulator
from simulators.models.curves.building import check_real_below_nominal
from simulators.models.curves.pricing import state_on
from simulators.protocol import Floats
from simulators.remedies import Change, Flag, Message, flag, message_of
from studies.cases.attachments import from_disk
from studies.cases.curves import curve_warnings, curves_of
from studies.cases.loading import change_case
from studies.cases.schema import Case

_NOTABLE_MISFIT = 0.01  # of the liabilities


def curves_of_day(
    market: MarketSimulator | None, curve: Any, real_curve: Any, breakeven: Any, curve_date: Any
) -> Curves | None:
    """Each is what the case's key of that name takes. None if none is given."""
    keys = {"curve": curve, "real_curve": real_curve, "breakeven": breakeven, "curve_date": curve_date}
    if not (given := {f"market.{key}": value for key, value in keys.items() if value is not None}):
        return None
    if market is None or market.market.curves is None:
        raise InputError("This plan was not made on market.curve, so it reads no curves. Give its state instead.")
    if curve is None:
        raise InputError("Give the day's nominal curve too.")
    if not market.market.curves.has_inflation and (real_curve is not None or breakeven is not None):
        raise InputError("This plan's market has no inflation, so give the nominal curve alone.")
    if market.market.curves.has_inflation and (real_curve is None) == (breakeven is None):
        raise InputError("This plan's market has inflation, so give either the day's real curve or its breakeven.")
    try:
        curves = curves_of(change_case(Case(), given), from_disk)
    except InputError as error:
        parts = Message(message_of(error)).parts
        raise InputError(Message(*(_as_option(p, keys) if isinstance(p, Change) else p for p in parts))) from None
    check_real_below_nominal(curves)
    return curves


def _as_option(change: Change, given: Mapping[str, Any]) -> Flag:
    """A saved plan has no case to change, so the remedy goes into the argument that named the curve."""
    (key, value), *_ = change.values.items()
    name, _, detail = key.removeprefix("market.").partition(".")
    typed = value
    if detail:
        stated = given[name] if isinstance(given[name], Mapping) else {"file": given[name]}
        value = {k: str(v) if isinstance(v, Path) else v for k, v in {**stated, detail: value}.items()}
        typed = "{ " + ", ".join(f"{k} = {v!r}" for k, v in value.items()) + " }"
    return Flag(flag(f"--{name.replace('_', '-')}", typed), f"{name}={value!r}")


def with_yields_of(curves: Curves | None, state: Mapping[str, float]) -> dict[str, float]:
    yields = state_on(curves) if curves else {}
    if twice := [name for name in yields if name in state]:
        raise InputError(f"The day's curves settle {', '.join(twice)}. Give the curves or that state, not both.")
    return {**state, **yields}


def remarks_on(curves: Curves) -> list[str]:
    """How they were read."""
    return [*(note for curve in curves.given.values() for note in curve.notes), *curve_warnings(curves, None)]


def misfit_of(curves: Curves, owed: Liabilities | None, year: float, states: Floats, prices: Floats) -> list[str]:
    """A warning if the state misvalues the benefits that are due after ``year``."""
    if owed is None or not (later := owed.years > year + DATE_TOLERANCE).any():
        return []
    waits = owed.years[later] - year
    nominal, real = (np.exp(curves.log_discount(waits, indexed) - owed.spread * waits) for indexed in (False, True))
    exact = owed.fixed[later] @ nominal + prices[0] * owed.indexed[later] @ real
    if exact and abs(misfit := owed.value(year, states, prices)[0] / exact - 1) > _NOTABLE_MISFIT:
        return [
            f"The plan reads only the 1-year and 20-year points, and so values the liabilities {abs(misfit):.1%} "
            f"{'higher' if misfit > 0 else 'lower'} than the whole curves do. Their shape has changed: plan again."
        ]
    return []
