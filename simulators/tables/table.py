"""Named columns over the rows of a sheet."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from simulators.errors import InputError
from simulators.remedies import Flag, Message
from simulators.tables.numbers import Numbers, first_ambiguous, is_number, marks_shown, parse_numbers
from simulators.tables.sheets import Cell, Sheet, cell_text

_UNIT = r"(?:in\s+)?(?:%|percent|per cent|pct|decimal|usd|eur|gbp|[$€£])(?:\s*p\.?\s?a\.?)?"
_UNIT_SUFFIX = re.compile(rf"\s*[(\[]\s*{_UNIT}\s*[)\]]$|[\s_,]+{_UNIT}$|%$", re.IGNORECASE)


def without_unit(name: str) -> str:
    """``Long rate (%)`` is ``Long rate``."""
    return _UNIT_SUFFIX.sub("", name) or name


def name_key(name: Cell) -> str:
    """What is left of a column's name without letter case, spaces, punctuation and unit."""
    return re.sub(r"[\W_]", "", without_unit(unicodedata.normalize("NFKC", cell_text(name))).casefold())


def unused_sheets(sheets: Iterable[Sheet], used: Sequence[Sheet]) -> str:
    """Every other sheet that holds figures, for a note."""
    names = [
        sheet.name or ""
        for sheet in sheets
        if sheet.name not in (each.name for each in used) and any(is_number(cell) for row in sheet.rows for cell in row)
    ]
    return listing(names, len(names))


def listing(names: Iterable[str], limit: int = 25) -> str:
    shown = [" ".join(name.split()) for name in names if name]
    rest = f" and {len(shown) - limit} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + rest


def is_counter(cells: Sequence[Cell]) -> bool:
    return len(cells) > 2 and any(
        all(cell_text(cell) == str(count) for count, cell in enumerate(cells, start)) for start in (0, 1)
    )


_SETTLE_THE_MARK = Flag(
    "Name the decimal mark with --decimal point or --decimal comma.",
    "Save the table without thousands separators, and with a point for decimals.",
)


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    names: tuple[str, ...]
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    decimal: str | None = None  # "." or "," if the user has said which
    label_columns: tuple[int, ...] = ()  # dates and names, which say nothing about the decimal mark
    below_thousand: bool = False  # no number is that large, so 1.234 and 1,234 both have decimals

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(name_key(name) for name in self.names)

    def place(self, row: int) -> str:
        return self.sheet.place(self.lines[row])

    def cells(self, column: int) -> list[Cell]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def title(self, column: int) -> str:
        """What a message calls a column."""
        return (self.names[column] if column < len(self.names) else "") or f"column {column + 1}"

    def figure_columns(self) -> list[int]:
        """Those with a number in any row, whether or not they have a name."""
        width = max(map(len, self.rows), default=0)
        return [column for column in range(width) if any(map(is_number, self.cells(column)))]

    def unused_columns(self, used: Collection[int | None], also: Iterable[int] = ()) -> str:
        """For a note: the other columns of figures, and those of ``also``. The rows' numbers are no figures."""
        columns = sorted({*self.figure_columns(), *also})
        unused = [self.title(at) for at in columns if at not in used and not is_counter(self.cells(at))]
        return listing(unused, len(unused))

    def find(self, name: str) -> int | None:
        """The column called ``name``: exactly if there is one, or else in any case and punctuation."""
        exact = [column for column, own in enumerate(self.names) if own == name.strip()]
        found = exact or [column for column, key in enumerate(self.keys) if key and key == name_key(name)]
        if any(self.cells(column) != self.cells(found[0]) for column in found[1:]):
            places = " and ".join(str(column + 1) for column in found)
            raise InputError(
                f"{self.sheet.origin}: columns {places} are both called {self.names[found[0]]!r}. Rename or remove one."
            )
        return found[0] if found else None

    def numbers(self, column: int) -> Numbers:
        cells = self.cells(column)
        if self.decimal:
            return parse_numbers(cells, self.decimal)
        if self.below_thousand:
            return parse_numbers([c.replace(",", ".") if isinstance(c, str) else c for c in cells], ".")
        marks = marks_shown(cells)
        if len(marks) != 1 and (row := first_ambiguous(cells)) is not None:
            marks = marks or self._marks_shown
            if not marks and self.sheet.delimiter == "," and not any("," in str(cell) for cell in cells):
                marks = {"."}
            if len(marks) != 1:
                raise InputError(
                    f"{self.place(row)}: in {self.names[column]} = {cells[row]}, the separator may mark "
                    + Message("decimals or thousands. ", _SETTLE_THE_MARK)
                )
        return parse_numbers(cells, ",." if marks == {","} else ".,")

    def misaligned_rows(self) -> dict[int, str]:
        """Rows of a text file whose cells have slipped sideways, each with its message."""
        width, rows, faults = len(self.names), self.rows, {}
        for index, row in enumerate(rows):
            if len(row) == width:
                continue
            remedy = None
            if any(is_number(cell) for cell in row[width:]):
                remedy = "Name every column, and put quotes around a number that holds the separator."
            elif len(row) < width and 0 < index < len(rows) - 1:
                around = rows[index - 1], rows[index + 1]
                if all(len(other) >= width and is_number(other[width - 1]) for other in around):
                    remedy = "Add the missing cell."
            if remedy:
                faults[index] = f"{self.place(index)}: {len(row)} cells under {width} column names. {remedy}"
        return faults

    @cached_property
    def _marks_shown(self) -> set[str]:
        columns = (column for column in range(len(self.names)) if column not in self.label_columns)
        return marks_shown(cell for column in columns for cell in self.cells(column) if is_number(cell))
