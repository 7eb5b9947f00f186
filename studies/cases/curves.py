"""From a case's ``market.curve`` and the keys beside it to today's curves."""

from typing import Any

import numpy as np

from simulators.checks import check_names
from simulators.curve import Bond, Curve, Curves, Kind
from simulators.curve_files.reading import KEYS, CurveOptions, curve_history, typed_curve
from simulators.errors import InputError
from studies.cases.attachments import Opener, sheets_of
from studies.cases.market_section import curve_files
from studies.cases.schema import Case
from studies.cases.yearly_files import YearlyAmounts

_OPTIONS = ("sheet", "column", "quotes", "units")
_MOST_VALUE_PAST_CURVE = 0.2


def curves_of(case: Case, opener: Opener) -> Curves:
    section = case.market
    stated: dict[Kind, Any] = {"nominal": section.curve, "real": section.real_curve, "breakeven": section.breakeven}
    curves = {kind: _curve(case, kind, value, opener) for kind, value in stated.items() if value is not None}
    bonds = {name: Bond(bond.years, bond.indexed) for name, bond in section.bonds.items()}
    horizon = float(sum(case.horizon.stage_years))
    return Curves(curves["nominal"], curves.get("real"), curves.get("breakeven"), bonds, horizon)


def _curve(case: Case, kind: Kind, value: Any, opener: Opener) -> Curve:
    key, date = KEYS[kind], case.market.curve_date
    table = value if isinstance(value, dict) else {}
    if not (paths := curve_files(value)):
        if isinstance(value, str | list) or table.keys() & {"file", *_OPTIONS}:
            raise InputError(f'{key} names no file. Write {key} = {{ file = "curve.csv" }}, or type its rates alone.')
        return typed_curve(value, key, date or "")
    check_names(table, ("file", *_OPTIONS), f"{key}.")
    options: dict[str, Any] = {name: str(table[name]) for name in _OPTIONS if name in table}
    return curve_history([sheets_of(case, path, opener) for path in paths], kind, CurveOptions(**options)).on(date)


def curve_warnings(curves: Curves, benefits: YearlyAmounts | None) -> tuple[str, ...]:
    return (*_date_warnings(curves), *(_extrapolation_warnings(curves, benefits) if benefits else ()))


def _date_warnings(curves: Curves) -> list[str]:
    dates = [curve.date for curve in curves.given.values() if curve.date]
    if len(dates) < 2 or dates[0].startswith(dates[1]) or dates[1].startswith(dates[0]):
        return []
    return [
        f"market.curve is of {dates[0]}, and inflation of {dates[1]}. Any move in rates between the two counts as "
        "inflation. Give files of one day, and choose it with market.curve_date."
    ]


def _extrapolation_warnings(curves: Curves, benefits: YearlyAmounts) -> list[str]:
    """For each curve that stops well short of these benefits."""
    years, fixed, indexed = map(np.array, (benefits.years, benefits.fixed, benefits.indexed))
    fixed_values, indexed_values = (
        amounts * np.exp(curves.log_discount(years, is_indexed))
        for amounts, is_indexed in ((fixed, False), (indexed, True))
    )
    warnings = []
    for kind, curve in curves.given.items():
        values = fixed_values + indexed_values if kind == "nominal" else indexed_values
        late = values[years > curve.terms[-1]].sum()
        if late > _MOST_VALUE_PAST_CURVE * (total := (fixed_values + indexed_values).sum()):
            warnings.append(
                f"{KEYS[kind]} stops at {curve.terms[-1]:.3g} years, and {late / total:.0%} of the benefits' value is "
                "due later. That part is valued by holding the last forward rate. Add longer terms to the curve."
            )
    return warnings
