"""Some rows of a table of assumptions, under a case's own names."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from simulators.assumptions.reading import OTHER_NAMES
from simulators.errors import InputError
from simulators.names import find_name, spelling_key
from simulators.parameters import CASH, INFLATION, Assumptions
from simulators.tables import listing


def selected(table: Assumptions, assets: Mapping[str, str] | Sequence[str], also: Iterable[str] = ()) -> Assumptions:
    """``assets`` gives each name's row, or lists rows. Cash, inflation and the rows of ``also`` stay too."""
    names: dict[int, str] = {}
    for name, label in assets.items() if isinstance(assets, Mapping) else ((None, label) for label in assets):
        row = _row(table, label)
        if row in names:
            raise InputError(f"market.assets names the row {table.names[row]} twice. Keep one.")
        names[row] = table.names[row] if name is None else name
    for name in (*also, CASH, INFLATION):
        if name not in names.values() and (own := find_name(name, table.names)) is not None:
            names.setdefault(own, name)
    return replace(
        table,
        names=tuple(names.values()),
        returns=tuple(table.returns[row] for row in names),
        volatilities=tuple(table.volatilities[row] for row in names),
        correlation=tuple(tuple(table.correlation[row][column] for column in names) for row in names),
        real_maturities={
            name: years for row, name in names.items() if (years := table.real_maturities.get(table.names[row]))
        },
    )


def _row(table: Assumptions, label: str) -> int:
    """By its name, by a part of it that is unique, or by the name that cash or inflation had in the file."""
    key = spelling_key(label)
    roles = [role for role, pattern in OTHER_NAMES.items() if pattern.fullmatch(key)]
    for name in (label, *roles):
        if (row := find_name(name, table.names)) is not None:
            return row
    rows = [row for row, name in enumerate(table.names) if key in spelling_key(name)]
    if len(rows) != 1:
        choices = listing([table.names[row] for row in rows] or table.names, 60)
        raise InputError(
            f"market.assets: {label!r:.60} names {'several rows' if rows else 'no row'}. Choose from {choices}."
        )
    return rows[0]
