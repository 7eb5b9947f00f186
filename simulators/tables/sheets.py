"""From a file or a DataFrame to rows of cells, each row with its line number. Both are then checked alike."""

import csv
import datetime
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulators import text as text_files
from simulators.errors import InputError
from simulators.tables.workbooks import is_workbook, read_grids

if TYPE_CHECKING:
    import pandas as pd

Cell = str | float  # a float is a workbook's own number, which no decimal mark can confuse

_DELIMITERS = ("\t", ";", "|", ",", " ")  # on a tie the earlier one wins: commas also mark decimals
_FIGURES = re.compile(r"[-+−(]?[$€£]?[.,]?\d(?:[\d.,/'’\u00a0\u202f-]*\d)?(?:[eE][-+]?\d+)?\s?[%€)]?")
_NAMED_MONTH = re.compile(r"(?:\d\d?\.? )?[^\W\d]{3,9}\.?(?: \d\d?,?)? \d{4}")  # 1 Jan 2005


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file or of one sheet that are not blank. Text cells are stripped."""

    file: str
    name: str | None  # None for a text file
    rows: list[list[Cell]]
    lines: list[int]
    delimiter: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def origin(self) -> str:
        return self.file if self.name is None else f"{self.file}, sheet {self.name}"

    def is_called(self, name: str | None) -> bool:
        return _same_name(self.name, name)

    def place(self, line: int) -> str:
        return f"{self.origin}, {'line' if self.name is None else 'row'} {line}"


def cell_text(cell: Cell) -> str:
    """A cell as a spreadsheet shows it: 7.0 is "7"."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def read_sheets(path: Path, wanted: str | None = None) -> list[Sheet]:
    """A text file's one sheet; a workbook's sheet ``wanted`` if it has one, or else all that are visible."""
    return sheets_in(text_files.read_bytes(path), str(path), wanted)


def sheets_in(data: bytes, file: str, wanted: str | None = None) -> list[Sheet]:
    """The same for the contents of a file, which ``file`` only names."""
    if is_workbook(data):
        grids = read_grids(data, file, lambda name: _same_name(name, wanted))
        sheets = [grid_sheet(file, name, grid) for name, grid in grids.items()]
    else:
        sheets = [_text_sheet(data, file)]
    sheets = [sheet for sheet in sheets if sheet.rows]
    if not sheets:
        raise InputError(f"{file} is empty. It needs a row of column names and rows of numbers below.")
    return sheets


def _same_name(name: str | None, other: str | None) -> bool:
    return name is not None and other is not None and name.strip().casefold() == other.strip().casefold()


def _text_sheet(data: bytes, file: str) -> Sheet:
    text, is_unicode = text_files.decode_leniently(data, file)
    if re.match(r"\s*<(!doctype|html|\?xml|table|head|meta)", text, re.IGNORECASE):
        raise InputError(f"{file} is a web page or XML, not a table. Download or save it as CSV or xlsx.")
    if text.startswith("version https://git-lfs"):
        raise InputError(f"{file} is a Git LFS pointer, not the data. Fetch the file with git lfs pull.")
    notes: tuple[str, ...] = ()
    if not is_unicode:
        notes = (f"{file} is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8.",)
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        sample = text[:100_000].split("\n")[:300]
        counts = {candidate: _figure_count(sample, candidate) for candidate in _DELIMITERS}
        counts[" "] = counts[" "] * 9 // 10  # spaces also pad cells and split titles, so they must win clearly
        if not any(counts.values()):
            counts = {candidate: text.count(candidate) for candidate in _DELIMITERS[:-1]}
        delimiter = max(counts, key=counts.__getitem__)
    rows: list[list[Cell]] = []
    lines = []
    for line, row in _split(text, delimiter, file):
        cells: list[Cell] = [cell.strip() for cell in row]
        if any(cells):
            rows.append(cells)
            lines.append(line)
    if '="' in text:  # exports wrap a cell as ="007" to make a spreadsheet keep it as text
        rows = [[re.sub(r'^="([^"]*)"$', r"\1", str(cell)) for cell in row] for row in rows]
    return Sheet(file, None, rows, lines, delimiter, notes)


def _figure_count(lines: list[str], delimiter: str) -> int:
    """How many cells look like numbers or dates if ``delimiter`` splits the lines."""
    count = 0
    for line in lines:
        cells = re.sub(r'"[^"]*"', lambda quoted: re.sub(r'[",;|\s]', "", quoted[0]), line).split(delimiter)
        if len(cells) > 1:
            count += sum(any(form.fullmatch(cell.strip()) for form in (_FIGURES, _NAMED_MONTH)) for cell in cells)
    return count


def _split(text: str, delimiter: str, file: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    # A closing line of its own shows whether the last quote was ever closed.
    reader = csv.reader(io.StringIO(text + "\n\n"), delimiter=delimiter, skipinitialspace=True)
    line, row = 1, [""]
    try:
        for row in reader:
            start, line = line, reader.line_num + 1
            yield start, row
    except csv.Error:
        start, row = line, [""]
    if row:
        raise InputError(f'{file}, line {start}: a quote (") is opened and never closed. Close or remove it.')


def grid_sheet(file: str, name: str | None, grid: Iterable[Iterable[Any]]) -> Sheet:
    """A sheet from rows of Python values."""
    rows = {line: [_cell(value) for value in row] for line, row in enumerate(grid, 1)}
    rows = {line: row for line, row in rows.items() if any(cell != "" for cell in row)}
    return Sheet(file, name, list(rows.values()), list(rows))


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()


def frame_sheet(frame: "pd.DataFrame | pd.Series", origin: str) -> Sheet:
    """The index comes first, unless it only counts rows. Each level of column names is a row of the header."""
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame(frame.name if frame.name is not None else "value")
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{origin} is a {type(frame).__name__}. Give a file's path or a pandas DataFrame.")
    if frame.empty:
        raise InputError(f"{origin} is empty. It needs named columns and rows of numbers.")
    index = frame.index
    counts_rows = index.name is None and index.equals(pd.RangeIndex(len(frame)))
    labels = [] if counts_rows else [index.get_level_values(level) for level in range(index.nlevels)]
    header = [
        [*map(_label_name, labels), *map(str, frame.columns.get_level_values(level))]
        for level in range(frame.columns.nlevels)
    ]
    columns = [*labels, *(pd.Index(frame.iloc[:, column]) for column in range(frame.shape[1]))]
    return grid_sheet(origin, None, [*header, *zip(*map(_values, columns), strict=True)])


def _label_name(labels: "pd.Index") -> str:
    if labels.name is not None:
        return str(labels.name)
    return "date" if labels.inferred_type in ("datetime64", "datetime", "date", "period") else ""


def _values(column: "pd.Index") -> list[Any]:
    import pandas as pd

    if isinstance(column, pd.PeriodIndex):  # a month, quarter or year is named by its last month
        column = column.asfreq("D", "end").strftime("%Y-%m" if column.freqstr[0] in "MQYA" else "%Y-%m-%d")
    return ["" if missing else value for value, missing in zip(column.tolist(), column.isna(), strict=True)]
