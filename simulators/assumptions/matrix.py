"""Reading the correlations: beside the returns, below them or on another sheet; whole or as either triangle."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from simulators.assumptions.layout import Layout, is_text, label_of, table_of
from simulators.errors import InputError
from simulators.names import find_name
from simulators.protocol import Floats
from simulators.tables import Sheet, Table, cell_text, is_number, listing
from simulators.tables.table import unused_sheets

_ROUNDING = 0.0101  # two cells that were rounded apart differ by one unit of the second decimal


def read_correlation(layout: Layout, sheets: Sequence[Sheet], optional: Sequence[int], notes: list[str]) -> Floats:
    """A symmetric matrix in the order of the layout's rows. The ``optional`` rows may be blank, which gives 0.

    They are the last columns to be read, so a note names any column of figures that is still unused.
    """
    taken = {layout.label, *layout.returns, *layout.volatilities, layout.real_maturity}
    if len(layout.labels) == 1:
        ones = [column for column in layout.table.figure_columns() if layout.table.numbers(column).values[0] == 1]
        notes += _unused_notes(sheets, [(layout.table, {*taken, *ones})])
        return np.ones((1, 1))
    for table, order in _candidates(layout, sheets):
        free = [column for column in range(len(table.names)) if table is not layout.table or column not in taken]
        columns = _named(table, free, order, layout.labels) or _numbered(table, free, order)
        if columns:
            used: list[tuple[Table, Collection[int | None]]] = [(layout.table, taken), (table, [*columns.values()])]
            notes += _unused_notes(sheets, [(table, {*taken, *columns.values()})] if table is layout.table else used)
            return _symmetric(_cells(table, order, columns, layout.labels), layout, optional)
    raise InputError(
        f"{layout.table.sheet.file} has no correlations for {listing(layout.labels, 4)}. Add a column for each asset, "
        "headed by its name or its row's number: beside the volatilities, or in a table of its own whose rows "
        "have the same names. Either triangle is enough."
    )


def _unused_notes(sheets: Sequence[Sheet], used: Sequence[tuple[Table, Collection[int | None]]]) -> list[str]:
    """They name no file, since they are stored with the market."""
    notes = [
        f"These columns of the assumptions are not used, being no return, volatility or correlation of a listed "
        f"asset: {names}."
        for table, columns in used
        if (names := table.unused_columns(columns))
    ]
    if names := unused_sheets(sheets, [table.sheet for table, _ in used]):
        notes.append(f"These sheets of the assumptions are not used: {names}.")
    return notes


def _candidates(layout: Layout, sheets: Sequence[Sheet]) -> Iterator[tuple[Table, list[int]]]:
    """Tables whose rows are assets, each with the asset of every row. Those called correlations come first."""
    yield layout.table, list(range(len(layout.labels)))
    own = layout.table.sheet
    above, below = own.lines.index(layout.table.lines[0]), own.lines.index(layout.table.lines[-1]) + 1
    areas = [(own, below, len(own.rows)), (own, 0, above)]
    areas += [(sheet, 0, len(sheet.rows)) for sheet in sheets if sheet is not own]
    for sheet, first, end in sorted(areas, key=lambda area: "orrel" not in (area[0].name or "").lower()):
        rows: dict[int, int] = {}
        for index in range(first, end):
            assets = [find_name(label_of(cell), layout.labels) for cell in sheet.rows[index] if is_text(cell)]
            named = {asset for asset in assets if asset is not None}
            # The first row of a triangle without its diagonal has a name and no number.
            if len(named) == 1 or (len(named) == 2 and any(map(is_number, sheet.rows[index]))):
                asset = next(asset for asset in reversed(assets) if asset is not None)
                if asset in rows and any(map(is_number, sheet.rows[rows[asset]])):
                    break
                rows.pop(asset, None)
                rows[asset] = index
        if len(rows) > 1:
            top = min(rows.values())
            names = [cell_text(cell) for cell in sheet.rows[top - 1]] if top > first else []
            yield table_of(sheet, names, list(rows.values())), list(rows)


def _named(table: Table, free: Sequence[int], order: Sequence[int], labels: Sequence[str]) -> dict[int, int]:
    """The column of each asset, by its name. A triangle without its diagonal lacks one."""
    columns: dict[int, int] = {}
    for column in free:
        asset = find_name(label_of(table.names[column]), labels)
        if asset is not None and columns.setdefault(asset, column) != column:
            raise InputError(f"{table.sheet.origin}: two columns are called {labels[asset]}. Remove one.")
    # Shortened or mistyped names leave gaps that the diagonal fills, unless the two disagree.
    by_position = _diagonal(table, free, order)
    if by_position and columns.items() <= by_position.items():
        return by_position
    return columns if 2 * len(columns) >= len(labels) else {}


def _numbered(table: Table, free: Sequence[int], order: Sequence[int]) -> dict[int, int]:
    numbers = {table.names[column].strip("()[]. "): column for column in free}
    if "1" in numbers and str(len(order) + 1) in numbers:
        raise InputError(
            f"{table.sheet.origin} has more numbered columns of correlations than its {len(order)} rows with a return. "
            "Give every asset its figures under one name, or remove its column too and number them again."
        )
    columns = {asset: numbers[str(row)] for row, asset in enumerate(order, 1) if str(row) in numbers}
    return columns if len(columns) >= len(order) - 1 else {}


def _diagonal(table: Table, free: Sequence[int], order: Sequence[int]) -> dict[int, int]:
    """Columns without telling names are in the order of the rows, if a diagonal of ones shows it."""
    if len(order) != len(table.rows) or len(free) < len(order):
        return {}
    values = np.column_stack([table.numbers(column).values for column in free])
    for first in range(len(free) - len(order) + 1):
        diagonal = np.diagonal(values, first)
        if np.allclose(diagonal, 1) or np.allclose(diagonal, 100):
            return dict(zip(order, free[first:], strict=False))
    return {}


def _cells(table: Table, order: Sequence[int], columns: dict[int, int], labels: Sequence[str]) -> Floats:
    """The matrix as it is written, in decimals, with NaN where it is blank."""
    matrix = np.full((len(labels), len(labels)), np.nan)
    for asset, column in columns.items():
        numbers = table.numbers(column)
        if numbers.unreadable.any():
            row = int(numbers.unreadable.argmax())
            raise InputError(
                f"{table.place(row)}: the correlation of {labels[order[row]]} with {labels[asset]} is "
                f"{table.cells(column)[row]!r}, which is not a number. Correct it."
            )
        matrix[order, asset] = numbers.values
    diagonal = np.diag(matrix)[np.isfinite(np.diag(matrix))]
    sizes = diagonal if len(diagonal) else np.abs(matrix[np.isfinite(matrix) & (matrix != 0)])
    if len(sizes) and np.median(sizes) > 2:
        matrix = np.round(matrix / 100, 12)
    for row, asset in enumerate(order):
        has_slipped = np.isnan(matrix[asset, asset]) and len(diagonal) and (matrix[asset] == 1).any()
        if has_slipped or abs(matrix[asset, asset] - 1) > 1e-6:
            raise InputError(
                f"{table.place(row)}: the correlation of {labels[asset]} with itself is "
                f"{'blank' if has_slipped else matrix[asset, asset]}, and must be 1. Check that no cell has slipped "
                "sideways, and that these are not covariances."
            )
        if (beyond := np.abs(matrix[asset]) > 1 + 1e-9).any():
            other = int(beyond.argmax())
            raise InputError(
                f"{table.place(row)}: the correlation of {labels[asset]} with {labels[other]} is "
                f"{matrix[asset, other]:g}, and must be between -1 and 1. Correct it."
            )
    written = matrix[np.ix_(order, order)]
    for half in (np.triu_indices(len(order), 1), np.tril_indices(len(order), -1)):
        if not written[half].any() and np.isfinite(written.T[half]).any():
            written[half] = np.nan  # a spreadsheet's formulas fill the empty triangle with zeros
    matrix[np.ix_(order, order)] = written
    return matrix


def _symmetric(matrix: Floats, layout: Layout, optional: Sequence[int]) -> Floats:
    labels, file = layout.labels, layout.table.sheet.file
    np.fill_diagonal(matrix, 1.0)
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    for row in optional:
        matrix[row] = matrix[:, row] = np.nan_to_num(matrix[row])
    if np.isnan(matrix).any():
        row = int(np.isnan(matrix).sum(axis=1).argmax())
        others = listing((labels[other] for other in np.flatnonzero(np.isnan(matrix[row]))), 4)
        raise InputError(
            f"{file} gives no correlation of {labels[row]} with {others}. Fill it in (0 if there is none), "
            "and spell the asset alike wherever it stands."
        )
    row, column = divmod(int(np.abs(matrix - matrix.T).argmax()), len(matrix))
    if abs(matrix[row, column] - matrix[column, row]) > _ROUNDING:
        raise InputError(
            f"{file} gives the correlation of {labels[row]} with {labels[column]} as {matrix[row, column]:g} in the "
            f"row of the first, and as {matrix[column, row]:g} in that of the second. Make them equal, or clear one."
        )
    return ((matrix + matrix.T) / 2).clip(-1, 1)
