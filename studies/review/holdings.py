"""Holdings from a table as a custodian exports it: titles, a row for each security, subtotals and other columns."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from simulators.errors import InputError
from simulators.names import find_name
from simulators.remedies import Flag, Message
from simulators.tables import Cell, Sheet, Table, cell_text, is_missing, is_number, listing, name_key
from simulators.tables.table import is_counter, unused_sheets
from studies.cases.errors import suggestion

_TOTAL = re.compile(r"^(grand |sub[- ]?)?totals?\b|\b(sub)?totals?\W*$|^(sum|net assets?( value)?)\W*$", re.IGNORECASE)
_VALUE_HEADINGS = tuple(  # the surest first
    re.compile(words, re.IGNORECASE)
    for words in (r"(market|mkt|fair|current)\W*val|\bmv\b", r"valu|amount|balance|\bnav\b", r"holding")
)
_NO_VALUE = re.compile(
    r"%|percent|\b(pct|weights?|cost|book|gain|loss|price|quantity|qty|units|shares|par|face|nominal|local|accrued"
    r"|prior|previous|opening|beginning|change|date|id)\b",
    re.IGNORECASE,
)
_SCALES = {
    1e9: r"\b(billions?|bn)\b",
    1e6: r"\b(millions?|mn|mm)\b|(?:[$£€(]|\b(?:usd|gbp|eur) ?)m\b",
    1e3: r"\bthousands?\b|(?<![\d.,])(?<!\d[ '’\u00a0\u202f])000s?\b|(?:[$£€(]|\b(?:usd|gbp|eur) ?)k\b",
}
_DAY_HEADINGS = {"date", "asof", "asat", "asofdate", "asatdate", "valuationdate", "reportdate", "positiondate"}
_CURRENCY_HEADINGS = {"currency", "ccy"}


class Holdings(NamedTuple):
    amounts: dict[str, float]
    notes: list[str]


def read_holdings(
    sheets: Sequence[Sheet], assets: Sequence[str], column: str | None = None, sheet: str | None = None
) -> Holdings:
    """Rows of one asset add up. ``column`` and ``sheet`` choose, where the file leaves a choice."""
    chosen = _sheet_of(sheets, assets, sheet)
    table, above = _table_in(chosen, assets)
    values = _value_column(table, column)
    _refuse_misshapen(table)
    amounts, totals = _added_up(table, values, assets)
    origin, title, notes = chosen.origin, table.title(values), list(chosen.notes)
    texts = [title.replace("_", " "), *(text for text in above if re.search(r"\bin \S|[$£€'’]000", text))]
    scale = next((size for text in texts for size, sign in _SCALES.items() if re.search(sign, text, re.I)), 1.0)
    if scale != 1:
        notes.append(f"{origin} says that its amounts are in units of {scale:,.0f}, so they are multiplied by that.")
    if totals:
        notes.append(f"{origin}: these rows only add up others, and are left out: {listing(totals)}.")
    if unused := table.unused_columns([values, *table.label_columns]):
        notes.append(f"{origin}: the holdings are read from {title}, and not from {unused}.")
    if absent := [asset for asset in assets if asset not in amounts]:
        notes.append(f"{origin} has no amount for {listing(absent)}, so none is taken to be held.")
    if len(currencies := _entries(table, _CURRENCY_HEADINGS)) > 1:
        notes.append(f"{origin} has holdings in {listing(currencies)}. {title} is taken to be in the plan's currency.")
    if others := unused_sheets(sheets, [each for each in sheets if each.name == chosen.name]):
        notes.append(f"{origin} is read, and not {others}.")
    return Holdings({asset: scale * amount for asset, amount in amounts.items()}, notes)


def _asset_in(cell: Cell, assets: Sequence[str]) -> str | None:
    place = find_name(cell_text(cell), assets)
    return None if place is None else assets[place]


def _count(cells: Sequence[Cell], assets: Sequence[str]) -> int:
    return len({_asset_in(cell, assets) for cell in cells} - {None})


def _columns(sheet: Sheet) -> list[list[Cell]]:
    return [[row[at] if at < len(row) else "" for row in sheet.rows] for at in range(max(map(len, sheet.rows)))]


def _sheet_of(sheets: Sequence[Sheet], assets: Sequence[str], name: str | None) -> Sheet:
    named = [each for each in sheets if name is None or each.is_called(name)]
    if not named:
        raise InputError(
            f"{sheets[0].file} has no sheet {name}. It has {listing(s.name or '' for s in sheets) or 'none'}."
        )
    found = [each for each in named if any(_count(row, assets) for row in each.rows)]
    if not found:
        raise InputError(
            f"{named[0].file} names none of the plan's assets. Add a column that gives one of these for each row: "
            f"{', '.join(assets)}."
        )
    if len(found) > 1:
        choose = Flag("Choose one with --sheet.", "Choose one with sheet=.")
        problem = f"{found[0].file} has holdings on the sheets {listing(each.name or '' for each in found)}. "
        raise InputError(Message(problem, choose))
    return found[0]


def _table_in(sheet: Sheet, assets: Sequence[str]) -> tuple[Table, list[str]]:
    """With the assets' names as its label column. Also returns the text above its headings."""
    across, down = (max(_count(cells, assets) for cells in lines) for lines in (sheet.rows, _columns(sheet)))
    if across > down:
        first = next(at for at, row in enumerate(sheet.rows) if _count(row, assets) == across)
        turned = _columns(replace(sheet, rows=sheet.rows[first:]))
        sheet = replace(sheet, rows=turned, lines=[sheet.lines[first]] * len(turned))
    matches = [[_asset_in(cell, assets) is not None for cell in cells] for cells in _columns(sheet)]
    label = max(range(len(matches)), key=lambda at: sum(matches[at]))
    rows, first = sheet.rows, matches[label].index(True)
    texts = [at for at in range(first) if not any(map(_is_figure, rows[at]))]
    headings = [at for at in texts if sum(map(bool, rows[at])) > 1]
    headings = headings or [at for at in texts if any(rows[at][label + 1 :])]
    start = headings[-1] + 1 if headings else 0
    # A heading may run over two rows, such as a name with its unit below.
    has_two = start - 2 in headings and sum(map(bool, rows[start - 2])) >= sum(map(bool, rows[start - 1]))
    parts = [cells[start - 1 - has_two : start] if headings else [] for cells in _columns(sheet)]
    names = tuple(" ".join(cell_text(cell) for cell in cells if not is_missing(cell)) for cells in parts)
    above = [cell_text(cell) for row in rows[: max(start - 1, 0)] for cell in row]
    return Table(sheet, names, rows[start:], sheet.lines[start:], label_columns=(label,)), above


def _is_figure(cell: Cell) -> bool:
    """£000 is a unit, although it reads as a number."""
    return is_number(cell) and not re.search(_SCALES[1e3], cell_text(cell))


def _value_column(table: Table, wanted: str | None) -> int:
    origin = table.sheet.origin
    figures = [at for at in table.figure_columns() if at not in table.label_columns]
    if not figures:
        raise InputError(f"{origin} has no amounts. Add a column of market values.")
    titles = {at: table.title(at) for at in figures}
    if wanted is not None:
        exact = [at for at in figures if titles[at].casefold() == wanted.strip().casefold()]
        found = exact or [at for at in figures if name_key(wanted) in name_key(titles[at])]
    else:
        words = {at: title.replace("_", " ") for at, title in titles.items()}
        money = [at for at in figures if not _NO_VALUE.search(words[at]) and not _is_in_percent(table, at)]
        by_heading = ([at for at in money if heading.search(words[at])] for heading in _VALUE_HEADINGS)
        found = next(filter(None, by_heading), [at for at in money if not is_counter(table.cells(at))] or money)
        found = [at for at in found if re.search(r"\bbase\b", words[at], re.IGNORECASE)] or found
    if len(found) != 1:
        choose = Flag("Name it with --column.", "Name it with column=.")
        problem = f"{origin}: which column has the market values, in money? Those with figures are "
        raise InputError(Message(f"{problem}{listing(titles.values())}. ", choose))
    return found[0]


def _is_in_percent(table: Table, column: int) -> bool:
    return any("%" in cell_text(cell) and is_number(cell) for cell in table.cells(column))


def _entries(table: Table, headings: set[str]) -> list[str]:
    """The different ones, in the rows that hold figures, under any of these headings."""
    columns = [table.cells(at) for at, key in enumerate(table.keys) if key in headings]
    cells = (cell for cells in columns for cell, row in zip(cells, table.rows, strict=True) if any(map(is_number, row)))
    return list(dict.fromkeys(text for text in map(cell_text, cells) if text and not _TOTAL.search(text)))


def _refuse_misshapen(table: Table) -> None:
    for fault in table.misaligned_rows().values():
        raise InputError(fault)
    if len(days := _entries(table, _DAY_HEADINGS)) > 1:
        raise InputError(f"{table.sheet.origin} has holdings on several days: {listing(days, 5)}. Keep those of one.")


def _added_up(table: Table, column: int, assets: Sequence[str]) -> tuple[dict[str, float], list[str]]:
    """Also returns the totals. A row counts as one only if it says so, or has no name, and the sum bears it out."""
    numbers, names, cells = table.numbers(column), table.cells(table.label_columns[0]), table.cells(column)
    held: dict[int, tuple[str, float]] = {}
    doubtful: dict[int, str] = {}
    for row, (name, value) in enumerate(zip(map(cell_text, names), numbers.values.tolist(), strict=True)):
        asset, texts = _asset_in(name, assets), [cell_text(cell) for cell in table.rows[row] if cell != ""]
        if math.isnan(value):
            is_heading = cells[row] == "" and not any(map(is_number, table.rows[row]))
            if asset and not is_heading and not re.fullmatch(r"\W*[-–—]\W*|nil", cell_text(cells[row]), re.IGNORECASE):
                raise InputError(
                    f"{table.place(row)}: cannot read {cells[row]!r} as the value of {name}. Give a number."
                )
            has_figures = re.match(r"\W*\d", cell_text(cells[row])) or any(map(is_number, table.rows[row]))
            if name and not asset and cells[row] != "" and has_figures and not _TOTAL.search(name):
                raise InputError(_unknown(table, row, name, assets))
            continue
        label = next((text for text in texts if _TOTAL.search(text)), "")
        own = [amount for other, amount in held.values() if other == asset]
        if asset and not (label and _ends_in_sum(own, value)):
            held[row] = asset, value
        elif label or is_missing(name):
            doubtful[row] = label or "one without a name"
        elif value:
            raise InputError(_unknown(table, row, name, assets))
    for row in doubtful:
        before, after = ([held[at][1] for at in held if (at < row) == side] for side in (True, False))
        value, name = float(numbers.values[row]), cell_text(names[row])
        if not (_asset_in(name, assets) or _ends_in_sum(before, value) or _ends_in_sum(after[::-1], value)):
            raise InputError(
                f"{table.place(row)}: {name or 'a row without a name'} has {value:,.2f}, which is no sum of the rows "
                f"beside it. If it is a total, check them. If it is a holding, call it one of {', '.join(assets)}."
            )
    named = dict.fromkeys(asset for asset, _ in held.values())
    amounts = {asset: math.fsum(amount for other, amount in held.values() if other == asset) for asset in named}
    return amounts, list(doubtful.values())


def _ends_in_sum(amounts: Sequence[float], total: float) -> bool:
    """Whether the last so many add up to ``total``, but for the rounding of each to the digits that they show."""
    digits = next((places for places in range(3) if all(round(x, places) == x for x in (*amounts, total))), 3)
    room = [(count + 1) / 2 * 10.0**-digits for count in range(1, len(amounts) + 1)]
    return not total or any(abs(sum(amounts[-count:]) - total) <= most for count, most in enumerate(room, 1))


def _unknown(table: Table, row: int, name: str, assets: Sequence[str]) -> str:
    return (
        f"{table.place(row)}: {name} is none of the plan's assets.{suggestion(name, assets)} "
        f"Call it one of {', '.join(assets)}."
    )
