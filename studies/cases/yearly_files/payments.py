"""Which columns of money count, so that no payment is lost and none counts twice."""

import re
from collections.abc import Sequence

import numpy as np

from simulators.errors import InputError
from simulators.tables import listing
from studies.cases.yearly_files.columns import ROUNDING, Column, names_of
from studies.cases.yearly_files.layout import Layout
from studies.cases.yearly_files.names import Role, direction_of, words_of


def payments_among(layout: Layout, columns: Sequence[Column], notes: list[str]) -> list[Column]:
    """The columns to add up. Every other one restates them or is negligible, and a note names it."""
    table, origin = layout.table, layout.table.sheet.origin
    used = _chosen(layout, [column for column in columns if column.role is not Role.UNCLEAR])
    if not used:
        raise InputError(
            f"{origin}: none of {listing(table.names)} is understood as sums of money. Call each column that is "
            "fixed, indexed or amount."
        )
    left = [column for column in columns if column not in used]
    totals = [column for column in left if _is_total(column, used, columns)]
    left = [column for column in left if column not in totals]
    size = max(np.abs(column.values).max() for column in used)
    doubtful = [column for column in left if np.abs(column.values).max() > ROUNDING * size]
    if used[0].role is Role.UNKNOWN:  # nothing says that this one is the money, however large it is
        doubtful = left
    # The parts of a total, or the same payments broken down in another way.
    wholes = [*totals, *used] if used[0].role in (Role.TOTAL, Role.AMOUNT) and not used[1:] else totals
    parts = next((each for each in (left, doubtful) if any(_is_sum(one, each, signed=True) for one in wholes)), [])
    if doubtful and not parts:
        raise InputError(
            f"{origin}: it is unclear whether {names_of([*used, *doubtful])} are to be added up. If "
            f"{names_of(doubtful)} is paid, name it with fixed (the sums that will be paid) or indexed (in today's "
            'money), like "Plan B fixed"; or add a column called total. If it is not, remove it.'
        )
    if totals:
        notes.append(f"{origin}: {names_of(totals)} agrees with its parts, and is not counted again.")
    if parts:
        notes.append(f"{origin}: {names_of(parts)} add up to the same as {names_of(used)}, and are not counted again.")
    if small := [column for column in left if column not in parts]:
        notes.append(f"{origin}: {names_of(small)} is left out. To count a column, put fixed or indexed in its name.")
    if len(used) > len({column.role for column in used}):
        notes.append(f"{origin}: {names_of(used)} are added up.")
    return used


def _chosen(layout: Layout, columns: Sequence[Column]) -> list[Column]:
    """Those that say whether they are indexed; or else a total; or else money in and money out; or else the first."""
    if stated := _having(columns, Role.FIXED, Role.INDEXED):
        stated = [column for column in stated if not _is_subtotal(column, stated)]
        if not any(_is_sum(total, stated) for total in _having(columns, Role.TOTAL, Role.AMOUNT)):
            _check_parts(layout, stated, _having(columns, Role.TOTAL))
        return stated
    totals, plain = _having(columns, Role.TOTAL), _having(columns, Role.AMOUNT)
    for total in (*totals, *plain):
        if _is_sum(total, [column for column in columns if column is not total], signed=True):
            return [total]
    directed = [column for column in plain if direction_of(column.name)]
    return (directed if directed == plain else plain[:1]) or totals[:1] or list(columns[:1])


def _check_parts(layout: Layout, stated: Sequence[Column], totals: Sequence[Column]) -> None:
    """For fixed and indexed columns that no total bears out."""
    if {"nominal", "real"} <= {word for column in stated for word in words_of(column.name).split()} and not all(
        re.search("fixed|index|link", words_of(column.name)) for column in stated
    ):
        raise InputError(
            f"{layout.table.sheet.origin}: {names_of(stated)} may be two parts of the payments, or the same ones "
            "stated twice. Call two parts fixed and indexed; otherwise remove one."
        )
    for total in totals[:1]:
        row = int(np.abs(np.abs(total.values) - np.abs(sum(column.values for column in stated))).argmax())
        raise InputError(
            f"{layout.table.place(row)}: {total.name} is not the sum of {names_of(stated)}. Put every payment in a "
            f"column called fixed or indexed, or remove {total.name}."
        )


def _having(columns: Sequence[Column], *roles: Role) -> list[Column]:
    return [column for column in columns if column.role in roles]


def _is_total(column: Column, used: Sequence[Column], columns: Sequence[Column]) -> bool:
    return (column.role in (Role.TOTAL, Role.AMOUNT) and _is_sum(column, used)) or _is_subtotal(column, columns)


def _is_subtotal(column: Column, columns: Sequence[Column]) -> bool:
    """Such as "Total indexed", beside "CPI" and "RPI"."""
    parts = [other for other in _having(columns, column.role) if "total" not in words_of(other.name)]
    return "total" in words_of(column.name) and _is_sum(column, parts)


def _is_sum(total: Column, parts: Sequence[Column], signed: bool = False) -> bool:
    if not parts:
        return False
    values = np.array([part.values for part in parts])
    is_rounded = not (values / total.multiple % 1).any()
    room = ROUNDING * np.abs(total.values).max() + is_rounded * total.multiple * (len(parts) // 2)
    return bool(np.abs(values.sum(axis=0) - total.values).max() <= room) or (
        not signed and bool(np.abs(values.sum(axis=0) + total.values).max() <= room)
    )
