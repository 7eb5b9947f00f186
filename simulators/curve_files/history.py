"""Month-end zero-coupon yields, and perhaps consumer prices, from the files that ``frc calibrate`` is given."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from simulators.curve import Curve, Curves, Kind
from simulators.curve_files.layouts import Quoted
from simulators.curve_files.reading import KEYS, CurveOptions, NoCurve, holds_yields, joined, offered_curves
from simulators.errors import InputError
from simulators.history import History, ReadOptions, ReturnsHistory
from simulators.history.dates import Months
from simulators.history.joining import used_note, window_rows
from simulators.history.prices import ROLE, price_column, read_prices
from simulators.history.sources import Input, Inputs, input_names, listed, read_sources
from simulators.protocol import Floats
from simulators.tables import frame_sheet, read_sheets

HISTORY_TERMS = (1, 2, 3, 5, 7, 10, 20, 30)


@dataclass(frozen=True)
class YieldHistory:
    """Continuously compounded yields (months, ``HISTORY_TERMS``), NaN outside the terms that were quoted."""

    dates: Months
    nominal: Floats
    real: Floats
    log_prices: Floats  # (months,), NaN where not known
    curves: tuple[Curves | None, ...]  # by month
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    periods_per_year = 12

    @property
    def last_curves(self) -> Curves:
        """The latest that have inflation, if any do."""
        known = [curves for curves in self.curves if curves]
        return ([curves for curves in known if curves.has_inflation] or known)[-1]

    def window(self, first: str | None = None, last: str | None = None) -> "YieldHistory":
        rows = window_rows(self.dates, self.periods_per_year, first, last)
        parts = (self.dates[rows], self.nominal[rows], self.real[rows], self.log_prices[rows], self.curves[rows])
        return YieldHistory(*parts, self.notes, self.warnings)


AnyHistory = History | ReturnsHistory | YieldHistory


def read_yield_history(files: Inputs, options: ReadOptions, first: str | None, last: str | None) -> YieldHistory:
    """A curve is nominal unless its headings say otherwise. Files without one may hold consumer prices."""
    parts: dict[Kind, list[Quoted]] = {"nominal": [], "real": [], "breakeven": []}
    others: list[Input] = []
    for file, name in zip(listed(files), input_names(files), strict=True):
        sheets = read_sheets(Path(file)) if isinstance(file, str | os.PathLike) else [frame_sheet(file, name)]
        wanted = next((sheet.name for sheet in sheets if sheet.is_called(options.sheet)), None)
        try:
            for curve in filter(holds_yields, offered_curves(sheets, wanted, "--sheet")):
                parts[curve.label.kind or "nominal"].append(curve)
        except NoCurve as error:
            if not options.inflation:
                raise InputError(f"{error} If it holds consumer prices, add --inflation.") from None
            others.append(file)
    if not parts["nominal"]:
        raise InputError("No file holds a nominal curve. Add one, such as the US Treasury's or FRED's DGS series.")
    notes = [f"{curve.origin}: breakevens are not used. Give real yields." for curve in parts["breakeven"]]
    nominal, real = (_month_ends(parts[kind], kind, options, notes) for kind in ("nominal", "real"))
    dates = np.arange(min(nominal), max(nominal) + 1)
    dates = dates[window_rows(dates, YieldHistory.periods_per_year, first, last)]
    log_prices = np.full(len(dates), np.nan)
    if options.inflation:
        if not others:
            raise InputError("--inflation needs a file of consumer prices, such as CPIAUCSL from FRED.")
        sources = read_sources(others, options, lambda source: [ROLE] * (price_column(source, options) is not None))
        index = read_prices(sources, options)[ROLE]
        log_prices, notes = np.log(index.at(dates)), [*notes, *index.notes]
    curves = tuple(Curves(nominal[month], real.get(month)) if month in nominal else None for month in dates)
    yields = (np.array([_zero_rates(by_month.get(month)) for month in dates]) for by_month in (nominal, real))
    return YieldHistory(dates, next(yields), next(yields), log_prices, curves, (*notes, used_note(dates, 12)))


def _month_ends(parts: list[Quoted], kind: Kind, options: ReadOptions, notes: list[str]) -> dict[np.datetime64, Curve]:
    if not parts:
        return {}
    if unknown := [curve.origin for curve in parts if curve.label.quotes is None]:
        notes.append(f"{unknown[0]} does not say how its yields are quoted. They are taken as zero-coupon and annual.")
        parts = [replace(curve, label=replace(curve.label, quotes=curve.label.quotes or "annual")) for curve in parts]
    if len({curve.label.quotes for curve in parts}) > 1:
        raise InputError(f"The {kind} yields are quoted in several ways. Give those of one publisher.")
    try:
        history = joined(parts, CurveOptions(units=options.units), KEYS[kind])
    except InputError as error:
        raise InputError(
            re.sub("Say which with .*", "Say which with --units percent or decimal.", str(error))
        ) from None
    if not history.latest:
        raise InputError(f"{history.source} has no dates. A fit needs years of curves, with a row for each date.")
    last_days = {date[:7]: date for date in history.dates}
    curves = {np.datetime64(month): replace(history.on(day), notes=()) for month, day in last_days.items()}
    notes += [f"{kind} yields, each month's last, up to {curves[max(curves)].description}.", *history.notes]
    return curves


def _zero_rates(curve: Curve | None) -> Floats:
    terms = np.array(HISTORY_TERMS, float)
    if curve is None:
        return np.full(len(terms), np.nan)
    return np.where((curve.terms[0] <= terms) & (terms <= curve.terms[-1]), curve.zero_rates(terms), np.nan)
