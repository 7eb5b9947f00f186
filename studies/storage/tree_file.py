"""Scenario trees as tables: node, parent, probability, years, then each asset's gross return."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from frc.trees.tree import Stage, Tree
from reports.csv_text import as_text, original_text
from simulators.errors import InputError
from simulators.protocol import Floats, Indices
from simulators.tables import Cell, Sheet, Table, cell_text, is_missing, is_number, listing, name_key, read_sheets
from simulators.tables.table import is_counter, unused_sheets
from studies.storage.files import replacing

Labels = NDArray[np.object_]  # of str

COLUMNS = ("node", "parent", "probability", "years")
MAX_ROUNDING = 0.02  # the furthest from one that rounded probabilities may sum
_OTHER_NAMES = {"nodeid": "node", "parentid": "parent", "prob": "probability", "year": "years"}
_NO_PARENT = ("-1", "0", "root")
_GROSS = "Returns are gross: write 1.04 for a gain of 4% and 0.88 for a loss of 12%."


@dataclass(frozen=True)
class LabelledTree:
    tree: Tree
    labels: tuple[Labels, ...]  # by stage, (nodes,): the file's own, as text
    notes: tuple[str, ...] = ()  # what was adjusted or left out


def default_labels(tree: Tree) -> tuple[Labels, ...]:
    """Number the nodes from 0 at the root, stage by stage."""
    numbers = np.arange(tree.node_count).astype(str).astype(object)
    return tuple(np.split(numbers, np.cumsum([stage.size for stage in tree.stages[:-1]])))


def write_tree(path: Path, tree: Tree, labels: Sequence[Labels] | None = None) -> None:
    """Write a CSV file that reads back as the same numbers. The simulator's states are not kept."""
    names = [
        np.array([as_text(str(label)) for label in stage], object)
        for stage in (default_labels(tree) if labels is None else labels)
    ]
    if [len(stage) for stage in names] != [stage.size for stage in tree.stages]:
        raise InputError("A tree file needs one label for each node, stage by stage.")
    with replacing(Path(path)) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*COLUMNS, *map(as_text, tree.assets)])
        writer.writerow([names[0][0], "", 1, 0, *[""] * len(tree.assets)])
        for index, (stage, years) in enumerate(zip(tree.stages[1:], tree.years, strict=True)):
            columns = [names[index + 1], names[index][stage.parent], stage.probability.tolist()]
            writer.writerows(zip(*columns, [float(years)] * stage.size, *stage.returns.T.tolist(), strict=True))


def read_tree(source: Path | Sheet) -> LabelledTree:
    """Read a CSV file or workbook. Siblings keep the order of their rows."""
    table, notes = _find_table([source] if isinstance(source, Sheet) else read_sheets(Path(source)))
    node, parent, probability, years = (_role_column(table, role) for role in COLUMNS)
    assets, remarks = _asset_columns(table, (node, parent, probability, years))
    if remarks:
        notes.append(f"{table.sheet.origin}: columns left out as not assets: {listing(remarks, len(remarks))}.")
    for message in table.misaligned_rows().values():
        raise InputError(message)
    labels, parent_labels = (
        [original_text(cell_text(cell)) for cell in table.cells(column)] for column in (node, parent)
    )
    parents = _parent_rows(table, labels, parent_labels)
    levels = _levels(table, labels, parents)
    root = levels[0][0]

    given = _numbers(table, probability, root, 1.0)
    probabilities, rounding = _probabilities(table, labels, parents, given)
    steps = _step_lengths(table, _numbers(table, years, root, 0.0), levels)
    returns = np.column_stack([_gross_returns(table, c, name, levels, steps) for name, c in assets.items()])

    position = np.full(len(labels) + 1, -1)  # within the stage; the last entry serves the root's parent
    stages = []
    for rows in levels:
        position[rows] = np.arange(len(rows))
        stages.append(Stage(position[parents[rows]], probabilities[rows], np.empty((len(rows), 0)), returns[rows]))
    by_row = np.array(labels, object)
    tree = Tree(tuple(stages), steps, tuple(assets))
    return LabelledTree(tree, tuple(by_row[rows] for rows in levels), (*notes, *rounding))


def _role(name: Cell) -> str:
    key = name_key(name)
    return _OTHER_NAMES.get(key, key)


def _find_table(sheets: Sequence[Sheet]) -> tuple[Table, list[str]]:
    found = []
    for sheet in sheets:
        counts = [len(set(map(_role, row)) & set(COLUMNS)) for row in sheet.rows[:200]]
        if max(counts) >= 2:
            found.append((max(counts), sheet, counts.index(max(counts))))
    if not found:
        raise InputError(
            f"{sheets[0].place(sheets[0].lines[0])}: a tree file starts with the column names "
            f"{', '.join(COLUMNS)}, then one for each asset."
        )
    if len(whole := [str(sheet.name) for count, sheet, _ in found if count == len(COLUMNS)]) > 1:
        raise InputError(f"{sheets[0].file}: sheets {listing(whole)} each hold a tree. Save the one you want alone.")
    _, sheet, header = max(found, key=lambda each: each[0])
    names = tuple(original_text(cell_text(cell)) for cell in sheet.rows[header])
    table = Table(sheet, names, sheet.rows[header + 1 :], sheet.lines[header + 1 :], below_thousand=True)
    table = replace(table, label_columns=(_role_column(table, "node"), _role_column(table, "parent")))
    kept = _node_rows(table)
    if len(kept) < 2:
        raise InputError(f"{sheet.origin}: a tree needs a root and at least one row for a child of it.")
    notes = list(sheet.notes)
    if others := unused_sheets(sheets, [sheet]):
        notes.append(f"{sheet.file}: sheets left out: {others}.")
    if skipped := np.delete(table.lines, kept).tolist():
        notes.append(f"{sheet.origin}: lines left out as not nodes: {listing(map(str, skipped), 5)}.")
    return replace(table, rows=[table.rows[row] for row in kept], lines=[table.lines[row] for row in kept]), notes


def _node_rows(table: Table) -> list[int]:
    """All rows but comments, footnotes, totals and repeats of the header."""
    nodes, parents = (table.cells(column) for column in table.label_columns)
    labels, named_as_parent = set(nodes), set(parents)

    def is_remark(row: int) -> bool:
        cells = table.rows[row]
        if tuple(map(cell_text, cells)) == table.names:
            return True
        if nodes[row] != "" and nodes[row] in named_as_parent:
            return False
        if re.match(r"#|//|(?i:(grand )?total|sum|average|mean)\b", cell_text(nodes[row] or cells[0])):
            return True
        return not any(is_number(cell) for cell in cells)

    doubtful = (
        row
        for row, parent in enumerate(parents)
        if parent == "" or parent not in labels or parent == table.names[table.label_columns[1]]
    )
    return np.delete(np.arange(len(nodes)), [row for row in doubtful if is_remark(row)]).tolist()


def _role_column(table: Table, role: str) -> int:
    found = [column for column, name in enumerate(table.names) if _role(name) == role]
    if len(found) != 1:
        raise InputError(
            f"{table.sheet.origin}: {'more than one' if found else 'no'} column is called {role}. A tree "
            f"file has {', '.join(COLUMNS)}, then one column for each asset; this has {listing(table.names)}."
        )
    return found[0]


def _asset_columns(table: Table, taken: tuple[int, ...]) -> tuple[dict[str, int], list[str]]:
    """Each asset's column, and the names of columns that only describe the nodes."""
    assets: dict[str, int] = {}
    remarks = []
    for column, name in enumerate(table.names):
        cells = table.cells(column)
        if column in taken or (not name and (is_counter(cells) or not any(map(is_number, cells)))):
            continue
        if not name and column > min(taken):
            raise InputError(f"{table.sheet.origin}: column {column + 1} has no name. Name its asset.")
        is_text = name.casefold() != "cash" and not any(map(is_number, cells)) and _has_words(cells)
        if is_text or not name or name_key(name) in ("stage", "depth"):  # an unnamed first column labels the rows
            remarks.append(table.title(column))
            continue
        if name.casefold() in map(str.casefold, assets):
            raise InputError(f"{table.sheet.origin}: two columns are called {name}. Rename or remove one.")
        assets["cash" if name.casefold() == "cash" else name] = column
    if "cash" not in assets:
        raise InputError(
            f"{table.sheet.origin}: one asset column must be called cash; it has {listing(assets) or 'none'}."
        )
    return assets, remarks


def _has_words(cells: list[Cell]) -> bool:
    """Error codes such as #REF! are not words: they mark an asset whose returns were lost."""
    return any(str(cell)[:1].isalpha() and not is_missing(cell) for cell in cells)


def _parent_rows(table: Table, labels: list[str], parent_labels: list[str]) -> Indices:
    """The row of each node's parent; -1 for the root."""
    row_of = {label: row for row, label in reversed(list(enumerate(labels)))}
    if "" in row_of:
        raise InputError(f"{table.place(row_of[''])}: the node has no label. Give each node its own.")
    if len(row_of) < len(labels):
        row = next(row for row, label in enumerate(labels) if row_of[label] != row)
        raise InputError(
            f"{table.place(row)}: duplicate node {labels[row]!r}, already on line "
            f"{table.lines[row_of[labels[row]]]}. Give each node its own label."
        )
    # A data frame writes whole numbers as 7.0 in a column with a blank, which the root's row makes this one.
    parents = np.array(
        [row_of[p] if p in row_of else row_of.get(re.sub(r"(?<=\d)[.,]0+$", "", p), -1) for p in parent_labels]
    )
    orphans = np.flatnonzero(parents < 0)
    roots = [row for row in orphans.tolist() if is_missing(parent_labels[row])]
    if not roots and len(orphans) == 1 and parent_labels[orphans[0]].casefold() in _NO_PARENT:
        roots = orphans.tolist()
    if (unknown := np.setdiff1d(orphans, roots)).size:
        raise InputError(
            f"{table.place(unknown[0])}: unknown parent {parent_labels[unknown[0]]!r} of node "
            f"{labels[unknown[0]]!r}. Use a label from the node column, or leave it blank for the root."
        )
    if not roots:
        raise InputError(f"{table.sheet.origin}: there is no root. Leave the parent of today's node blank.")
    if len(roots) > 1:
        raise InputError(
            f"{table.place(roots[1])}: node {labels[roots[1]]!r} has no parent, but {labels[roots[0]]!r} on "
            f"line {table.lines[roots[0]]} is the root already. A tree has one root."
        )
    return parents


def _levels(table: Table, labels: list[str], parents: Indices) -> list[Indices]:
    """The rows of each stage, with siblings side by side."""
    root, *by_parent = np.argsort(parents, kind="stable")
    children = np.array(by_parent)
    counts = np.bincount(parents[children], minlength=len(parents))
    starts = np.cumsum(counts) - counts
    levels = [np.array([root])]
    while (sizes := counts[levels[-1]]).any():
        offsets = starts[levels[-1]] - (np.cumsum(sizes) - sizes)
        levels.append(children[np.repeat(offsets, sizes) + np.arange(sizes.sum())])
    if (unreached := np.setdiff1d(children, np.concatenate(levels))).size:
        row, visited = unreached[0], set()
        while row not in visited:
            visited.add(row)
            row = parents[row]
        raise InputError(f"{table.place(row)}: node {labels[row]!r} is its own ancestor. Correct the cycle of parents.")
    for depth, rows in enumerate(levels[:-1]):
        if (leaves := rows[counts[rows] == 0]).size:
            deepest = levels[-1][0]
            raise InputError(
                f"{table.place(leaves[0])}: node {labels[leaves[0]]!r} is a leaf at stage {depth}, but "
                f"{labels[deepest]!r} on line {table.lines[deepest]} is at stage {len(levels) - 1}. "
                "Every scenario must reach the horizon: give all leaves the same depth."
            )
    return levels


def _numbers(table: Table, column: int, root: int, at_root: float | None = None) -> Floats:
    """A column with a number in every row. The root's cell is blank or ``at_root``, if that is given."""
    numbers, name = table.numbers(column), table.names[column]
    values = numbers.values
    if at_root is not None and np.isfinite(values[root]) and abs(values[root] - at_root) > 1e-9:
        raise InputError(f"{table.place(root)}: {name} of the root must be {at_root:g} or blank.")
    values[root] = 1.0 if at_root is None else at_root
    if (absent := np.flatnonzero(np.isnan(values))).size:
        row = absent[0]
        fault = f"{table.cells(column)[row]!r}, which is not a number" if numbers.unreadable[row] else "missing"
        raise InputError(f"{table.place(row)}: {name} is {fault}. Every node but the root needs one.")
    return values


def _probabilities(table: Table, labels: list[str], parents: Indices, given: Floats) -> tuple[Floats, list[str]]:
    """Conditional probabilities that sum to one, and a note if rounding had to be undone."""
    if (wrong := np.flatnonzero((given <= 0) | (given > 1 + 1e-6))).size:
        raise InputError(
            f"{table.place(wrong[0])}: probability {given[wrong[0]]:g} must be above 0 and at most 1. "
            "Write it as a decimal, and remove a branch that cannot happen."
        )
    family = parents + 1
    totals = np.bincount(family, given)[family]
    excess = abs(totals - 1)
    # Siblings are taken to be rounded at the last decimal that any of them shows, the second at least.
    half_unit = np.zeros(len(given))
    for decimals in range(6, 1, -1):
        is_rounded = np.bincount(family, abs(given - given.round(decimals)))[family] < 1e-12
        half_unit[is_rounded] = 0.5 * 10.0**-decimals
    allowed = np.clip(0.999 * half_unit * np.bincount(family)[family], 1e-6, MAX_ROUNDING + 1e-9)
    if (wrong := np.flatnonzero(excess > allowed)).size:
        row = wrong[0]
        lines = listing((str(table.lines[int(sibling)]) for sibling in np.flatnonzero(family == family[row])), 8)
        raise InputError(
            f"{table.place(row)}: the probabilities of the children of node {labels[parents[row]]!r} "
            f"(lines {lines}) sum to {totals[row]:.8g}, not 1. Each probability is conditional on the parent."
        )
    notes = []
    if excess.max() > 1e-9:
        row, count = excess.argmax(), len(np.unique(family[excess > 1e-9]))
        notes.append(
            f"Rounded probabilities were rescaled to sum to one under {count:,} node{'s' * (count > 1)}. "
            f"The furthest sum was {totals[row]:.8g} ({table.place(int(row))})."
        )
    return np.where(excess > 1e-12, given / totals, given), notes


def _step_lengths(table: Table, years: Floats, levels: list[Indices]) -> tuple[float, ...]:
    steps = []
    for stage, rows in enumerate(levels[1:], 1):
        if (wrong := rows[years[rows] <= 0]).size:
            raise InputError(f"{table.place(wrong[0])}: years must be positive, the length of the step into the node.")
        usual = rows[np.argsort(years[rows], kind="stable")[(len(rows) - 1) // 2]]
        if (wrong := rows[abs(years[rows] / years[usual] - 1) > 1e-6]).size:
            raise InputError(
                f"{table.place(wrong[0])}: years is {years[wrong[0]]:.8g}, but {years[usual]:.8g} on line "
                f"{table.lines[usual]}. All steps into stage {stage} must be equally long."
            )
        steps.append(float(years[usual]))
    return tuple(steps)


def _gross_returns(table: Table, column: int, asset: str, levels: list[Indices], steps: tuple[float, ...]) -> Floats:
    returns = _numbers(table, column, levels[0][0])
    is_cash = asset == "cash"
    if (wrong := np.flatnonzero(returns <= 0 if is_cash else returns < 0)).size:
        fault = "negative" if returns[wrong[0]] else "zero"
        raise InputError(f"{table.place(wrong[0])}: the return of {asset} is {fault} ({returns[wrong[0]]:g}). {_GROSS}")
    rows = np.concatenate(levels[1:])
    years = np.repeat(np.maximum(steps, 1), [len(level) for level in levels[1:]])
    yearly = returns[rows] ** (1 / years)
    # A risky asset may do anything in one scenario, so its whole column is judged. Cash is judged row by row.
    if is_cash:
        net, percent = (returns[rows] < 0.4) | (returns[rows].max() < 0.7), yearly > 3
        percent |= np.median(yearly) > 1.75
    else:
        net, percent = np.full(len(rows), returns[rows].max() < 0.5), (yearly > 4) & (np.median(yearly) > 4)
    for suspect, kind in ((net, "a net return"), (percent, "a percentage or a price")):
        if suspect.any():
            row = rows[suspect.argmax()]
            raise InputError(f"{table.place(row)}: {asset} = {returns[row]:g} looks like {kind}. {_GROSS}")
    return returns
