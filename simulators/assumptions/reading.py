"""From sheets to checked assumptions."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simulators.assumptions.layout import Layout, find_layout
from simulators.assumptions.matrix import read_correlation
from simulators.errors import InputError
from simulators.names import spelling_key
from simulators.parameters import (
    CASH,
    INFLATION,
    MOST_ASSETS,
    MOST_VOLATILITY,
    REAL_MATURITY_RANGE,
    RETURN_RANGE,
    Assumptions,
    Convention,
)
from simulators.protocol import Floats
from simulators.remedies import Change, Message
from simulators.tables import Sheet, Table, listing

Flags = NDArray[np.bool_]

_CONVENTIONS: dict[Convention, re.Pattern[str]] = {
    "compound": re.compile(r"compound|geometr|\bgeom?\b|cagr|median", re.I),
    "arithmetic": re.compile(r"arith|aritm", re.I),
}
_PLACE = r"(?:us|usd|uk|gbp|eur|euro|eurozone|chf|jpy|cad|aud)?"
_BILLS = r"(?:3m(?:onth)?)?(?:t|treasury)bills?"
OTHER_NAMES = {
    CASH: re.compile(rf"{_PLACE}(?:cash(?:(?:and)?equivalents?)?|moneymarket|{_BILLS})+{_PLACE}"),
    INFLATION: re.compile(rf"{_PLACE}(?:expected|price|consumerprice)?(?:inflation(?:rate)?|cpiu?|hicp)+{_PLACE}"),
}
_IN_PERCENT = re.compile(r"%|per ?cent|pct", re.I)
_LEAST_RISKY_VOLATILITY = 0.004  # below this, a row of a table in percent was more likely typed as a decimal


def assumptions_in(sheets: Sequence[Sheet], convention: Convention | None = None) -> Assumptions:
    """``convention`` says what the returns are, for a table whose header does not."""
    layout = find_layout(sheets)
    notes = list(layout.table.sheet.notes)
    names = _names(layout, notes)
    maturities = _real_maturities(layout)
    linked = [row for row, years in enumerate(maturities) if years > 0]
    column, convention = _return_column(layout, convention, notes)
    volatilities, in_percent = _volatilities(layout, linked)
    returns = _returns(layout, column, linked, in_percent)
    notes += [
        f"{name} has a volatility of {volatility:.2%} and a return of {rate:z.2%}. Check that its row is in percent "
        "like the others."
        for name, rate, volatility in zip(names, returns, volatilities, strict=True)
        if in_percent and name not in (CASH, INFLATION) and 0 < volatility < _LEAST_RISKY_VOLATILITY
    ]
    correlation = read_correlation(layout, sheets, linked, notes)
    return Assumptions(
        names,
        convention,
        tuple(returns.tolist()),
        tuple(volatilities.tolist()),
        tuple(map(tuple, correlation.tolist())),
        {names[row]: float(maturities[row]) for row in linked},
        tuple(notes),
    )


def _names(layout: Layout, notes: list[str]) -> tuple[str, ...]:
    """The rows' own names, but for cash and inflation, which the planner knows by those."""
    names, table = list(layout.labels), layout.table
    for row, name in enumerate(names):
        if name.casefold() in (other.casefold() for other in names[:row]):
            raise InputError(f"{table.place(row)}: {name} has a row already. Rename or remove one.")
    keys = [spelling_key(name) for name in names]
    for role, pattern in OTHER_NAMES.items():
        rows = [row for row, key in enumerate(keys) if key == role]
        rows = rows or [row for row, key in enumerate(keys) if pattern.fullmatch(key)]
        if len(rows) > 1:
            raise InputError(
                f"{table.sheet.origin}: {' and '.join(names[row] for row in rows)} could each be {role}. "
                f"Call one of them {role}{', and remove the others' if role == INFLATION else ''}."
            )
        for row in rows:
            if keys[row] != role:
                notes.append(f"The row {names[row]} of the assumptions is taken as {role}.")
            names[row] = role
    if (count := len(names) - (INFLATION in names)) > MOST_ASSETS:
        raise InputError(f"{table.sheet.origin} has {count} assets; the limit is {MOST_ASSETS}. Remove some rows.")
    return tuple(names)


def _return_column(layout: Layout, stated: Convention | None, notes: list[str]) -> tuple[int, Convention]:
    names, origin = layout.table.names, layout.table.sheet.origin
    said = {
        column: [kind for kind, words in _CONVENTIONS.items() if words.search(names[column].replace("_", " "))]
        for column in layout.returns
    }
    silent = [column for column, kinds in said.items() if len(kinds) != 1]
    choices = {kind: [column for column in said if said[column] == [kind]] for kind in _CONVENTIONS}
    if stated:
        choices = {stated: choices[stated] or silent}
    shown = listing((names[column] for column in said), len(said))
    if not any(choices.values()) and stated:
        raise InputError(f"market.return_convention is {stated}, but {origin} has only {shown}. Remove the key.")
    if not any(choices.values()):
        compound, arithmetic = (Change({"market.return_convention": kind}) for kind in ("compound", "arithmetic"))
        raise InputError(
            f"{origin} does not say whether {shown} is compound or arithmetic, and for equity they are over a point "
            + Message("a year apart. Add ", compound, " (also called geometric) or ", arithmetic)
            + ", or call the column compound_return or arithmetic_return."
        )
    single = [(columns[0], kind) for kind, columns in choices.items() if len(columns) == 1]
    if not single:
        raise InputError(f"{origin} has several columns of returns: {shown}. Keep one.")
    column, convention = single[0]
    if len(said) > 1:
        notes.append(f"Of the assumptions' columns {shown}, the returns are taken from {names[column]}.")
    if re.search(r"\breal\b", names[column].replace("_", " "), re.I):
        if any(spelling_key(label) == INFLATION for label in layout.labels):
            raise InputError(
                f"{origin}: {names[column]} is after inflation, and a row for inflation would take it off again. "
                "Give nominal returns, or remove that row to plan in today's money."
            )
        notes.append(f"The assumptions give {names[column]}, so every amount is in today's money.")
    return column, convention


def _volatilities(layout: Layout, optional: Sequence[int]) -> tuple[Floats, bool]:
    """As decimals, and whether the table writes 16.5 for 16.5%. A workbook's cell that shows 16.5% holds 0.165."""
    table, column = layout.table, layout.volatilities[0]
    if len(layout.volatilities) > 1:
        shown = listing(table.names[column] for column in layout.volatilities)
        raise InputError(f"{table.sheet.origin} has several columns of volatility: {shown}. Keep one.")
    values, bare = _figures(layout, column, optional)
    sizes = values[bare & (values > 0)]
    # No table has half of its assets above 100% a year, or half of them below 1%.
    in_percent = bool(len(sizes)) and bool(np.quantile(sizes, 0.5, method="higher") >= 1)
    values = _as_decimals(values, bare & (in_percent or _mostly_signed(values, bare)))
    _check_range(layout, column, values, 0, MOST_VOLATILITY)
    return values, in_percent


def _returns(layout: Layout, column: int, optional: Sequence[int], volatility_in_percent: bool) -> Floats:
    values, bare = _figures(layout, column, optional)
    sizes = np.abs(values[bare & (values != 0)])
    in_percent = bool(len(sizes)) and bool(np.quantile(sizes, 0.5, method="higher") > RETURN_RANGE[1])
    if volatility_in_percent and not in_percent and len(sizes):
        name = layout.table.names[column]
        in_percent = bool(_IN_PERCENT.search(name)) or sizes.max() > RETURN_RANGE[1]
        if not in_percent and not re.search("decimal", name, re.I):
            raise InputError(
                f"{layout.table.sheet.origin}: the volatilities are in percent, but {name} looks like decimals. "
                f'Write both alike, or call the column "{name} (decimal)" or "{name} (%)".'
            )
    values = _as_decimals(values, bare & (in_percent or _mostly_signed(values, bare)))
    _check_range(layout, column, values, *RETURN_RANGE)
    return values


def _mostly_signed(values: Floats, bare: Flags) -> bool:
    """Among cells like 6.5%, a bare 3 has lost its sign, and a bare 0.03 is a decimal."""
    return bool(bare.any() and bare.mean() < 0.5 and np.abs(values[bare]).max() > RETURN_RANGE[1])


def _as_decimals(values: Floats, in_percent: Flags) -> Floats:
    """Rounded, so that 7.2 in percent is the very number that 0.072 is."""
    return np.where(in_percent, np.round(values / 100, 14), values)


def _figures(layout: Layout, column: int, optional: Sequence[int]) -> tuple[Floats, Flags]:
    """A column's numbers, and which of them carry no percent sign. An ``optional`` row that is blank gives 0."""
    table = layout.table
    numbers = table.numbers(column)
    for row in np.flatnonzero(np.isnan(numbers.values)).tolist():
        if numbers.unreadable[row] or row not in optional:
            raise InputError(f"{_cell_words(table, layout.labels, row, column)}. Give a number, or remove the row.")
    return np.nan_to_num(numbers.values), ~numbers.percent


def _real_maturities(layout: Layout) -> Floats:
    """Years, or 0 for a row that is no inflation-linked bond."""
    if layout.real_maturity is None:
        return np.zeros(len(layout.labels))
    years, _ = _figures(layout, layout.real_maturity, range(len(layout.labels)))
    least, most = REAL_MATURITY_RANGE
    for row in np.flatnonzero((years != 0) & ((years < least) | (years > most))).tolist():
        words = _cell_words(layout.table, layout.labels, row, layout.real_maturity)
        raise InputError(f"{words}. Give between {least:g} and {most:g} years, or leave it blank.")
    return years


def _check_range(layout: Layout, column: int, values: Floats, least: float, most: float) -> None:
    for row in np.flatnonzero((values < least) | (values > most)).tolist():
        raise InputError(
            f"{_cell_words(layout.table, layout.labels, row, column)}, which reads as {values[row]:z.1%} a year, and "
            f"must be between {least:.0%} and {most:.0%}. Write the whole column in percent, or all of it as decimals."
        )


def _cell_words(table: Table, labels: Sequence[str], row: int, column: int) -> str:
    cell = table.cells(column)[row]
    return f"{table.place(row)}: {table.names[column]} of {labels[row]} is {repr(cell) if cell != '' else 'blank'}"
