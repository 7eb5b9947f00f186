"""From files to one curve by date: choosing the sheet and the column, and settling units and convention."""

import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath

import numpy as np

from simulators.curve import QUOTE_CHOICES, QUOTE_WORDS, Curve, Kind, Quotes, check_quotes
from simulators.curve_files.headings import plain, term_in
from simulators.curve_files.layouts import Quoted, curves_in
from simulators.errors import InputError
from simulators.protocol import Floats
from simulators.remedies import Change, Message
from simulators.tables import Sheet, listing

KEYS: dict[Kind, str] = {"nominal": "market.curve", "real": "market.real_curve", "breakeven": "market.breakeven"}

_USUAL_SHEET = re.compile(r"\d\. (?:\w+ )?spot curve|rfr spot no va")  # the Bank of England's, and EIOPA's
_NO_YIELDS = re.compile(r"forward|\bfwds?\b|discount factor|\bdf\b|\bprice\b")
_FLAT_TERM = 100  # any would do, since the forward rate is held
_LARGEST_DECIMAL, _LEAST_PERCENT = 0.15, 0.6  # a table whose largest figure is in between could be either


@dataclass(frozen=True)
class CurveOptions:
    """What a user can say of a file. A sheet or a column is named by any part of its name that is unique."""

    sheet: str | None = None
    column: str | None = None
    quotes: Quotes | None = None
    units: str | None = None  # percent or decimal


@dataclass(frozen=True)
class CurveHistory:
    """Yields (dates, terms) as decimals, NaN where there is none. An undated table has one date, which is empty."""

    dates: tuple[str, ...]  # ascending; days, or months if the file names none
    terms: Floats
    yields: Floats
    quotes: Quotes
    source: str
    latest: str  # the last date that every file has
    faults: dict[str, str]  # by date, the message for a cell that cannot be read
    notes: tuple[str, ...]

    def on(self, date: str | None = None) -> Curve:
        """The curve of a day, of the last day of a month (``2024-12``), or by default of the latest date."""
        row = self._row(date) if date and self.latest else self.dates.index(self.latest)
        if fault := self.faults.get(self.dates[row]):
            raise InputError(fault)
        known, day = np.isfinite(self.yields[row]), self.dates[row] or date or ""
        notes = self.notes
        if blank := listing(f"{term:.3g}" for term in self.terms[~known]):
            notes += (f"{self.source} has no yield at {blank} years{f' on {day}' if day else ''}.",)
        terms, yields = self.terms[known].tolist(), self.yields[row, known].tolist()
        return Curve(tuple(terms), tuple(yields), self.quotes, day, self.source, notes)

    def _row(self, date: str) -> int:
        if not re.fullmatch(r"\d{4}-\d\d(-\d\d)?", date):
            raise InputError(f"market.curve_date is {date!r:.40}. Write it as 2024-12-31.")
        row = bisect_right(self.dates, f"{date}~") - 1  # the last date that is no later, within a month too
        if row >= 0 and (self.dates[row].startswith(date) or date.startswith(self.dates[row])):
            return row
        nearest = self.dates[max(row, 0)]
        raise InputError(
            f"{self.source} has no curve for {date}. Its dates run from {self.dates[0]} to {self.dates[-1]}. "
            + Message("Use ", Change({"market.curve_date": nearest}), ", or give a file that has the date.")
        )


def typed_curve(rates: Mapping[str, float] | Mapping[float, float] | float, key: str, date: str = "") -> Curve:
    """Zero-coupon rates, compounded annually, by term: ``{"6m": 0.04, 10: 0.046}``. One number is a flat curve."""
    by_term: dict[float, float] = {}
    for label, rate in rates.items() if isinstance(rates, Mapping) else [(_FLAT_TERM, rates)]:
        if isinstance(rate, Mapping):  # TOML reads 0.5 = 0.04 as a table named 0
            raise InputError(f'{key}: put a term with a decimal point in quotes, as in "0.5" = 0.04.')
        term = term_in(str(label))
        if term is None:
            raise InputError(f'{key}: {label!r:.40} is not a term. Give years, as in 10 = 0.046, or "6m" = 0.04.')
        if term in by_term:
            raise InputError(f"{key} gives the {term:.3g}-year yield twice. Keep one.")
        by_term[term] = rate
    terms = tuple(sorted(by_term))
    return Curve(terms, tuple(by_term[term] for term in terms), "annual", date, key)


def curve_history(files: Sequence[Sequence[Sheet]], kind: Kind, options: CurveOptions | None = None) -> CurveHistory:
    """The curve of this ``kind``, from the sheets of each file. Several files may hold other terms or other dates."""
    options, key = options or CurveOptions(), KEYS[kind]
    if options.quotes is not None:
        check_quotes(options.quotes, f"{key}.quotes")
    if options.units not in (None, "percent", "decimal"):
        raise InputError(f'{key}.units is {options.units!r:.40}, and must be "percent" or "decimal".')
    if not files:
        raise InputError(f"{key} names no file.")
    notes: list[str] = []
    chosen = [_chosen(offered_curves(sheets, options.sheet, key), kind, options.column, notes) for sheets in files]
    return joined(chosen, options, key, notes)


def offered_curves(sheets: Sequence[Sheet], wanted: str | None, key: str) -> list[Quoted]:
    """The curves of the sheet that is ``wanted``, or else of a known download's usual sheet, or else of all."""
    if wanted and sheets[0].name is not None:
        sheets = [sheets[_find(wanted, [sheet.name or "" for sheet in sheets], f"{key}.sheet", sheets[0].file)]]
    elif wanted:
        raise InputError(f"{key}.sheet is set, but {sheets[0].file} is no workbook. Remove it.")
    else:
        sheets = [sheet for sheet in sheets if _USUAL_SHEET.fullmatch(plain(sheet.name or ""))] or sheets
    found = [curve for sheet in sheets for curve in curves_in(sheet) if np.isfinite(curve.values).any()]
    if not found:
        raise NoCurve(
            f"{sheets[0].origin if len(sheets) == 1 else sheets[0].file} holds no yield curve that can be read. It "
            "needs a column headed term and one of yields, or a column of dates and one for each term, such as 10Y."
        )
    return found


class NoCurve(InputError):
    """A file has no terms and yields."""


def joined(curves: Sequence[Quoted], options: CurveOptions, key: str, notes: Sequence[str] = ()) -> CurveHistory:
    """One table from the parts of a curve. Where two cells give the same date and term, they must agree."""
    source = listing(dict.fromkeys(_source(curve) for curve in curves))
    quotes, remarks = _quotes(curves, options.quotes, key, source)
    parts = [_decimals(curve, options.units, key, remarks) for curve in curves]
    values, terms = np.concatenate(parts), np.concatenate([curve.terms for curve in curves]).round(6)
    dates = np.concatenate([curve.dates for curve in curves])
    kept = np.isfinite(values) & (terms > 0)
    if len(set(dates)) > 1:  # some downloads fill a holiday with zeros
        kept &= np.isin(dates, dates[kept & (values != 0)]) | (len(set(terms)) < 3)
    if not kept.any():
        raise InputError(f"{source} has no yield for a term above zero. Check the column of terms.")
    days, rows = np.unique(dates[kept], return_inverse=True)
    years, columns = np.unique(terms[kept], return_inverse=True)
    table = np.full((len(days), len(years)), np.nan)
    table[rows, columns] = values[kept]
    faults = {curve.dates[entry]: message for curve in curves for entry, message in curve.faults.items()}
    for entry in np.flatnonzero(table[rows, columns] != values[kept]).tolist():
        day = str(days[rows[entry]])
        faults[day] = (
            f"{source} gives two different yields at {years[columns[entry]]:.3g} years{f' on {day}' if day else ''}. "
            "Keep one curve for each date."
        )
    if len(days) > 1 and not days[0]:
        raise InputError(f"{source}: some of these files have dates and some have none. Give one kind.")
    covered = [set(np.array(curve.dates)[np.isfinite(curve.values)]) & set(days) for curve in curves]
    has_own_terms = len({frozenset(curve.terms) for curve in curves}) == len(curves)
    latest = max(set.intersection(*covered) if has_own_terms else (), default=days[-1])
    every_note = dict.fromkeys([*notes, *(note for curve in curves for note in curve.notes), *remarks])
    return CurveHistory(tuple(days.tolist()), years, table, quotes, source, str(latest), faults, tuple(every_note))


def _chosen(curves: list[Quoted], kind: Kind, column: str | None, notes: list[str]) -> Quoted:
    key, every = KEYS[kind], curves
    if column:
        curves = [curves[_find(column, [curve.label.name for curve in curves], f"{key}.column", curves[0].origin)]]
    first = curves[0]
    if not (curves := [curve for curve in curves if holds_yields(curve)]):
        raise InputError(
            f"{first.origin}: {first.label.name} holds forward rates or prices. Choose spot rates or par yields, with "
            f"{key}.sheet or {key}.column."
        )
    fitting = [curve for curve in curves if curve.label.kind == kind] or [c for c in curves if c.label.kind is None]
    if not fitting:
        found = curves[0].label.kind or kind
        raise InputError(
            f"{key} needs a {kind} curve, and {curves[0].origin} holds a {found} one. Give that file as "
            f"{KEYS[found]}, and a {kind} curve here."
        )
    if len({curve.origin for curve in fitting}) > 1:
        origins = "; ".join(dict.fromkeys(curve.origin for curve in fitting))
        raise InputError(f"Several sheets hold a curve: {origins}. Choose one with {key}.sheet.")
    if len(fitting) > 1:
        names = [curve.label.name for curve in fitting]
        raise InputError(
            f"{fitting[0].origin} holds several curves: {listing(names, 60)}. Choose one, as with "
            + Message(Change({f"{key}.column": names[0]}), ".")
        )
    if not column and (others := listing(c.label.name or c.origin for c in every if c is not fitting[0])):
        notes.append(f"{key} is {fitting[0].label.name or fitting[0].origin}, and does not use {others}.")
    return fitting[0]


def holds_yields(curve: Quoted) -> bool:
    return not _NO_YIELDS.search(plain(curve.label.name))


def _find(part: str, names: Sequence[str], key: str, origin: str) -> int:
    exact = [at for at, name in enumerate(names) if plain(name) == plain(part)]
    found = exact or [at for at, name in enumerate(names) if plain(part) in plain(name)]
    if len(found) != 1:
        choices = listing([names[at] for at in found] or names, 60)
        remedy = f"Choose from {choices}." if choices else "It holds one curve, so remove the key."
        raise InputError(f"{key} is {part!r:.40}, which names {'several' if found else 'none'} in {origin}. {remedy}")
    return found[0]


def _source(curve: Quoted) -> str:
    """Without the file's folders, which may be private."""
    file, mark, sheet = curve.origin.partition(", sheet ")
    details = ", ".join(filter(None, [curve.label.publisher, curve.label.name]))
    return f"{PureWindowsPath(file).name}{mark}{sheet}" + (f" ({details})" if details else "")


def _quotes(curves: Sequence[Quoted], stated: Quotes | None, key: str, source: str) -> tuple[Quotes, list[str]]:
    known = {curve.label.quotes for curve in curves}
    if stated:
        others = [QUOTE_WORDS[quotes] for quotes in known if quotes and quotes != stated]
        return stated, [f'{source} is published as {words}, but {key}.quotes says "{stated}".' for words in others]
    if len(known) > 1 or (quotes := known.pop()) is None:
        raise InputError(
            f"{source} does not say how its yields are quoted. Say so, as with "
            + Message(Change({f"{key}.quotes": "annual"}), f". Give {QUOTE_CHOICES}.")
        )
    return quotes, []


def _decimals(curve: Quoted, stated: str | None, key: str, notes: list[str]) -> Floats:
    bare = curve.values[np.isfinite(curve.values) & ~curve.has_percent_sign]
    if not bare.size:
        return curve.values
    largest, units = np.abs(bare).max(), stated or curve.label.units
    remedy = Message(
        "Say which with ", Change({f"{key}.units": "decimal"}), " or ", Change({f"{key}.units": "percent"}), "."
    )
    if units is None:
        if _LARGEST_DECIMAL < largest < _LEAST_PERCENT:
            raise InputError(f"{curve.origin}: {largest:g} may be {largest:g}% or {largest:.0%}. " + remedy)
        units = "percent" if largest > _LARGEST_DECIMAL else "decimal"
        notes.append(f"{_source(curve)}: yields are read in {units} form, the largest being {largest:g}.")
    elif units == "decimal" and largest > _LEAST_PERCENT:
        raise InputError(f"{curve.origin} should hold decimals, but {largest:g} looks like percent. " + remedy)
    # Yields that really are this low are published to two decimal places.
    elif not stated and units == "percent" and largest < _LARGEST_DECIMAL and (bare.round(2) != bare).any():
        raise InputError(
            f"{curve.origin} should be in percent, but its largest yield, {largest:g}, looks like a decimal. " + remedy
        )
    return np.where(curve.has_percent_sign | (units == "decimal"), curve.values, (curve.values / 100).round(14))
