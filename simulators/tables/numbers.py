"""Numbers as people write them: 1,234.5, 1.234,5, 1 234,5, 4.3%, (0.5), 1/3."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulators.protocol import Floats
from simulators.tables.sheets import Cell

_MISSING = re.compile(
    r"|\.+|[-–—]+|\?|#?n[./]?[acdv]\.?|<na>|nan|nat|null|none|nil|missing|\\n|#n/a n/a", re.IGNORECASE
)
# These match only where the mark cannot be a thousands separator, or the other mark must be one.
_DECIMAL_SIGNS = {
    mark: re.compile(
        rf"[{mark}](?:\d{{1,2}}|\d{{4,}})(?![\d.,])"
        rf"|(?<![\d.,])(?:0?|\d{{4,}})[{mark}]\d"
        rf"|[{other}]\d{{3}}[.,]\d"
    )
    for mark, other in ((".", ","), (",", "."))
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = re.compile(r"[-+]?(?:(?:[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}|\d+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_FRACTION = re.compile(r"(\d{1,15})/([1-9]\d{0,14})")
_SPACED_GROUP = re.compile(r"(?<=\d)[\s'’_](?=\d{3}(?!\d))")
_DECORATION = re.compile(r"^'|US\$|[$€£¥\u200b\u200e\u200f]|\b(?:USD|EUR|GBP|CHF)\b")
_PLAIN_FORMS = {ord("−"): "-", ord("–"): "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF1A)}
_SWAP_MARKS = str.maketrans(".,", ",.")


@dataclass(frozen=True)
class Numbers:
    """One column. All arrays have shape (rows,)."""

    values: Floats  # NaN where missing or unreadable; a cell with a percent sign is already divided by 100
    percent: NDArray[np.bool_]  # the cell has a percent sign
    unreadable: NDArray[np.bool_]  # the cell is neither a number nor a mark for a missing one


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_MISSING.fullmatch(cell))


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or any(math.isfinite(_value(_bare(cell), mark)) for mark in ".,")


def marks_shown(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that these cells prove. 1.234 proves none."""
    text = "\n".join(cell for cell in cells if isinstance(cell, str))
    return {
        mark
        for mark, sign in _DECIMAL_SIGNS.items()
        if (mark in text or re.search(r"[.,]\d{3}[.,]", text)) and sign.search(text)
    }


def first_ambiguous(cells: Sequence[Cell]) -> int | None:
    """The first cell whose value depends on the decimal mark."""
    rows = (i for i, cell in enumerate(cells) if isinstance(cell, str) and _EITHER_WAY.fullmatch(_bare(cell)))
    return next(rows, None)


def parse_numbers(cells: Sequence[Cell], marks: str) -> Numbers:
    """Read each cell with the first of the decimal ``marks`` that makes it a number."""
    percent = np.zeros(len(cells), bool)
    values = np.array([_plain_value(cell, marks[0]) for cell in cells], float)
    unreadable = percent.copy()
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        cell, values[row] = str(cells[row]), np.nan
        if is_missing(cell):
            continue
        readings = [value for mark in marks if math.isfinite(value := _value(_bare(cell), mark))]
        if readings:
            percent[row] = "%" in cell
            values[row] = float(f"{readings[0] / 100:.15g}") if percent[row] else readings[0]
        else:
            unreadable[row] = True
    return Numbers(values, percent, unreadable)


def _plain_value(cell: Cell, mark: str) -> float:
    """The quick way, which serves nearly every cell."""
    if isinstance(cell, str) and mark == ",":
        cell = "" if "." in cell else cell.replace(",", ".")
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _bare(cell: str) -> str:
    """Without currency, percent sign or spaces between groups, and with any minus sign in front."""
    text = _DECORATION.sub("", cell.translate(_PLAIN_FORMS)).replace("%", "", 1).strip()
    text = _SPACED_GROUP.sub("", text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return re.sub(r"^([-+])\s+", r"\1", text)


def _value(text: str, mark: str) -> float:
    if fraction := _FRACTION.fullmatch(text):
        return int(fraction[1]) / int(fraction[2])
    if mark == ",":
        text = text.translate(_SWAP_MARKS)
    return float(text.replace(",", "")) if _NUMBER.fullmatch(text) else math.nan
