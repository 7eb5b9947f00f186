"""Which indexed amounts have limits on their increases: by a heading, a row's label or ``liabilities.caps``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulators.errors import InputError
from simulators.names import case_key
from simulators.protocol import Floats
from simulators.remedies import Change, Message
from simulators.tables import cell_text, listing, name_key
from studies.cases.yearly_files.collars import Collar, split_collar
from studies.cases.yearly_files.columns import Column
from studies.cases.yearly_files.layout import Layout
from studies.cases.yearly_files.names import Role, role_of, states_percentage

CAPS = "liabilities.caps"
Caps = Mapping[str, Collar]
"""By the whole name of a column, or by a row's label. Here a collar with no limits is full indexation."""


@dataclass(frozen=True)
class CollaredPart:
    """Some of a table's indexed amounts, by its years."""

    name: str
    collar: Collar
    amounts: list[float]


def row_labels(layout: Layout, flag_column: int) -> list[str]:
    return [cell_text(cell) for cell in layout.table.cells(flag_column)] if flag_column >= 0 else []


def caps_by_name(caps: Caps, columns: Sequence[Column], labels: Sequence[str], origin: str) -> Caps:
    """``caps`` may give any part of a name that is unique."""
    names, found = list(dict.fromkeys([*(column.name for column in columns), *labels])), dict[str, Collar]()
    for part, collar in caps.items():
        key, wanted = case_key(CAPS, part), name_key(part)
        matches = [name for name in names if name == part] or [name for name in names if name_key(name) == wanted]
        matches = matches or [name for name in names if wanted and wanted in name_key(name)]
        if len(matches) != 1:
            problem = "fits several columns" if matches else "is not a column"
            raise InputError(f"{key} {problem} of {origin}. Name one of {listing(matches or names)}.")
        if (name := matches[0]) in found:
            raise InputError(f"{CAPS} names {name} twice. Remove one of the two.")
        if role_of(name) in (Role.FIXED, Role.UNCLEAR, Role.MEASURE):
            raise InputError(f"{key}: in {origin}, {name} is not indexed. Put indexed in its name, or remove the key.")
        found[name] = collar
    return found


def indexed_where_capped(columns: Sequence[Column], caps: Caps) -> list[Column]:
    """To give a column a cap is to say that it is indexed."""
    return [replace(column, role=Role.INDEXED) if column.name in caps else column for column in columns]


def collared_rows(
    indexed: Sequence[tuple[str, Floats]], labels: Sequence[str], caps: Caps, origin: str
) -> dict[tuple[str, Collar], Floats]:
    """From each column's name and indexed amounts by row, those that are under each collar."""
    stated = {name: collar for name in (*dict(indexed), *labels) if (collar := _sized(name))}
    found: dict[tuple[str, Collar], Floats] = {}
    for column, amounts in indexed:
        for label in dict.fromkeys(labels or [column]):
            limits = [(name, source[name]) for source in (caps, stated) for name in (label, column) if name in source]
            own = amounts * (np.array(labels) == label if labels else 1)
            if limits and limits[0][1] != Collar() and own.any():
                found[limits[0]] = found.get(limits[0], 0) + own
    for name, collar in found:
        if collar.floor is not None and collar.cap is not None and collar.floor > collar.cap:
            raise InputError(f"{origin}: {name} has a floor above its cap. Correct it, or give both in {CAPS}.")
    if unused := [name for name in caps if name not in (*dict(indexed), *labels)]:
        raise InputError(f"{CAPS}: in {origin}, {unused[0]} is not counted as benefits. Name the columns that are.")
    return found


def notes_on_increases(
    layout: Layout, used: Sequence[Column], labels: Sequence[str], indexed: bool, caps: Caps | None = None
) -> list[str]:
    """Where the file states increases that are not applied. ``caps`` is None for flows, to which none are."""
    origin, unstated = layout.table.sheet.origin, Role.INDEXED if indexed or labels else Role.FIXED
    roles = {column.name: column.role if column.role in (Role.FIXED, Role.INDEXED) else unstated for column in used}
    roles |= {label: role_of(label) for label in labels}
    notes, in_full = [], []
    for name, role in roles.items():
        if role is Role.FIXED and states_percentage(name):
            notes.append(f"{origin}: {name} is taken as the sums to be paid, with any increases already in them.")
        elif role is Role.INDEXED and (caps is None or not (name in caps or _sized(name))):
            in_full.append(name)

    def remedy(name: str, collar: Collar) -> str:
        limits = {"floor": collar.floor, "cap": collar.cap} if collar != Collar() else {"floor": 0, "cap": 0.05}
        change = Change({case_key(CAPS, name, key): rate for key, rate in limits.items() if rate is not None})
        return "" if caps is None else Message(" To apply limits, state them, as in ", change, ".")

    for name in in_full:
        if collar := split_collar(name)[0]:
            notes.append(f"{origin}: {name} counts in full as indexed. {collar.caution}" + remedy(name, collar))
    for text in layout.prose if in_full and not caps else ():
        if collar := _sized(text):
            caution = f"{origin} says {text!r}, but {listing(in_full)} counts in full. {collar.caution}"
            notes.append(caution + remedy(in_full[-1], collar))
    return notes


def _sized(text: str) -> Collar | None:
    collar = split_collar(text)[0]
    return None if collar == Collar() else collar
