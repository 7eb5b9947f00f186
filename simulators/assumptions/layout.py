"""Finding the rows and columns of an assumptions table among titles, headings and footnotes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from simulators.errors import InputError
from simulators.names import find_name
from simulators.tables import Cell, Sheet, Table, cell_text, is_missing, is_number

_RETURN = re.compile(r"return|\bret\b|\bcagr\b|geometr|arithm|compound|\bmean\b|rendite|rendement|rendim", re.I)
_NOT_A_RETURN = re.compile(r"excess|premium|sharpe|ratio|percentile|uncertain|error|/\s*(risk|vol)", re.I)
_VOLATILITY = re.compile(r"volatil|\bvol\b|\bst(andar)?d?\.? ?dev|\bstd\b|\bs\.?d\b|\bsigma\b|σ|\brisk\b", re.I)
_NOT_A_VOLATILITY = re.compile(r"premium|free|sharpe|ratio|adjusted|at risk|/\s*(risk|vol)", re.I)
_REAL_MATURITY = re.compile(r"real maturity", re.I)
_LABEL = re.compile(r"asset( class| name)?(es|s)?|name", re.I)
_ROW_NUMBER = re.compile(r"^(?:\(\d{1,2}\)|\[\d{1,2}\]|\d{1,2}[.):])\s+")
_FOOTNOTE_MARK = re.compile(r"(?:\s*(?:[*†‡¹²³⁴⁵⁶⁷⁸⁹⁰]+|\(\d{1,2}\)|\[\d{1,2}\]))+$")


@dataclass(frozen=True)
class Layout:
    """``table`` has a row for each of ``labels``. The other fields are numbers of its columns."""

    table: Table
    labels: tuple[str, ...]
    label: int
    returns: tuple[int, ...]
    volatilities: tuple[int, ...]
    real_maturity: int | None


def find_layout(sheets: Sequence[Sheet]) -> Layout:
    """The one table of returns and volatilities that the sheets hold."""
    found = [layout for sheet in sheets if (layout := _layout_of(sheet))]
    if not found:
        raise InputError(
            f"{sheets[0].file} has no row of column names with a return and a volatility above rows of numbers. "
            "It needs a row for each asset, under: asset, compound_return (or arithmetic_return), volatility, "
            "and a column of correlations for each asset."
        )
    if len(found) > 1:
        names = " and ".join(str(layout.table.sheet.name) for layout in found)
        raise InputError(
            f"{sheets[0].file} has returns and volatilities on the sheets {names}. Hide or remove all but one."
        )
    return found[0]


def label_of(cell: Cell) -> str:
    """A name without its row number and footnote marks: ``3. Private equity*`` is ``Private equity``."""
    text = " ".join(cell_text(cell).split())
    return _FOOTNOTE_MARK.sub("", _ROW_NUMBER.sub("", text)) or text


def cell_at(row: Sequence[Cell], column: int) -> Cell:
    return row[column] if 0 <= column < len(row) else ""


def is_text(cell: Cell) -> bool:
    return not is_missing(cell) and not is_number(cell)


def table_of(sheet: Sheet, names: Sequence[str], rows: Sequence[int]) -> Table:
    width = max(len(names), *(len(sheet.rows[row]) for row in rows))
    padded = (*names, *[""] * (width - len(names)))
    cells, lines = [sheet.rows[row] for row in rows], [sheet.lines[row] for row in rows]
    return Table(sheet, padded, cells, lines, below_thousand=True)


def _layout_of(sheet: Sheet) -> Layout | None:
    for header, row in enumerate(sheet.rows):
        own = [cell_text(cell) for cell in row]
        # A column's name may be split over two rows: "Compound" above "return (%)".
        above = sheet.rows[header - 1] if header and sum(map(is_text, sheet.rows[header - 1])) > 1 else []
        joined = [f"{cell_text(cell_at(above, column))} {name}".strip() for column, name in enumerate(own)]
        for names in (own, joined):
            if layout := _layout_under(sheet, header, names, joined):
                return layout
    return None


def _layout_under(sheet: Sheet, header: int, names: Sequence[str], full_names: Sequence[str]) -> Layout | None:
    words = [re.sub(r"[_\s]+", " ", name) for name in names]
    volatilities = [
        c for c, name in enumerate(words) if _VOLATILITY.search(name) and not _NOT_A_VOLATILITY.search(name)
    ]
    returns = [c for c, name in enumerate(words) if _RETURN.search(name) and not _NOT_A_RETURN.search(name)]
    returns = [column for column in returns if column not in volatilities]
    if not returns or not volatilities or is_number(cell_at(sheet.rows[header], returns[0])):
        return None
    maturity = next((column for column, name in enumerate(words) if _REAL_MATURITY.search(name)), None)
    rows = _asset_rows(sheet, header, [returns[0], volatilities[0], *([] if maturity is None else [maturity])])
    if not rows:
        return None
    table = table_of(sheet, [full if c in returns else names[c] for c, full in enumerate(full_names)], rows)
    label = _label_column(table, min(returns[0], volatilities[0]))
    labels = tuple(label_of(cell) for cell in table.cells(label))

    def not_assets(columns: list[int]) -> tuple[int, ...]:
        """The correlations of an asset called Absolute Return are not returns."""
        return tuple(column for column in columns if find_name(label_of(names[column]), labels) is None)

    if not not_assets(returns) or not not_assets(volatilities):
        return None
    return Layout(table, labels, label, not_assets(returns), not_assets(volatilities), maturity)


def _asset_rows(sheet: Sheet, header: int, figures: Sequence[int]) -> list[int]:
    """Rows with a figure, down to the next table. Headings, footnotes and a repeated header are passed over."""
    rows: list[int] = []
    for index in range(header + 1, len(sheet.rows)):
        row = sheet.rows[index]
        cells = [cell_at(row, column) for column in figures]
        if row == sheet.rows[header]:
            continue
        if rows and _starts_another_table(row, figures[:2], sheet.rows[rows[0]]):
            break
        if any(map(is_number, cells)) or (rows and sum(map(is_number, row)) > 1):
            rows.append(index)
    return rows


def _starts_another_table(row: Sequence[Cell], figures: Sequence[int], first: Sequence[Cell]) -> bool:
    """A title that says so, numbered columns, or the first asset's name over again."""
    filled = [cell for cell in row if cell != ""]
    numbers = [cell_text(cell).strip("().") for cell in filled if is_number(cell)]
    if not numbers and re.match(r"(\w+ ){0,2}[ck]orrelation", cell_text(filled[0]), re.I) and len(filled) == 1:
        return True
    if len(numbers) > 1 and numbers == [str(number + 1) for number in range(len(numbers))]:
        return len(numbers) > 2 or not any(map(is_text, filled))
    name = next((cell for cell in reversed(first[: min(figures)]) if is_text(cell)), None)
    return name in row and not all(is_number(cell_at(row, column)) for column in figures)


def _label_column(table: Table, before: int) -> int:
    """Beside the names there may be row numbers, a group that repeats, or the index behind each asset."""
    texts = [column for column in range(before) if any(map(is_text, table.cells(column)))]
    texts = texts or [column for column in range(len(table.names)) if all(map(is_text, table.cells(column)))]
    if not texts:
        raise InputError(f"{table.sheet.origin}: the assets have no names. Put them in the first column.")

    def merit(column: int) -> tuple[int, bool]:
        names = {cell for cell in table.cells(column) if cell != ""}
        return len(names), bool(_LABEL.fullmatch(table.names[column].replace("_", " ")))

    column = max(texts, key=merit)
    for row, cell in enumerate(table.cells(column)):
        if cell == "":
            raise InputError(f"{table.place(row)}: this row has figures and no name. Name its asset, or remove it.")
    return column
