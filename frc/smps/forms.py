"""Each period's part of the core, ready to be filled with the numbers of its nodes.

A program's rows reach back one stage. A column that a row needs later than that is handed on
through copies, which come after the file's own columns and rows.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from frc.engines.program import Block, Entries
from frc.smps.core import Core, Kind, Place
from frc.smps.outcomes import Nodes, Places
from frc.smps.periods import Periods
from simulators.protocol import Floats, Indices


@dataclass(frozen=True)
class Vector:
    """Numbers from the core, some of which each node replaces."""

    base: Floats
    targets: Indices  # into ``base``
    sources: Indices  # into a node's random values

    def filled(self, values: Floats) -> Floats:
        """Shape (1 or nodes, numbers)."""
        if not len(self.targets):
            return self.base[None]
        filled = np.tile(self.base, (len(values), 1))
        filled[:, self.targets] = values[:, self.sources]
        return filled


@dataclass(frozen=True)
class Matrix:
    rows: Indices
    columns: Indices
    numbers: Vector

    def filled(self, values: Floats) -> Entries:
        return Entries(self.rows, self.columns, self.numbers.filled(values))


@dataclass(frozen=True)
class Form:
    column_names: tuple[str, ...]
    row_names: tuple[str, ...]
    row_types: NDArray[np.str_]
    vectors: dict[Kind, Vector]
    own: Matrix
    link: Matrix
    sign: float  # 1 if the file maximises, -1 if it minimises

    @property
    def size(self) -> int:
        """The columns, rows and coefficients of one node."""
        return len(self.column_names) + len(self.row_names) + len(self.own.rows) + len(self.link.rows)

    def block(self, nodes: Nodes) -> Block:
        data = {kind: vector.filled(nodes.values) for kind, vector in self.vectors.items()}
        row_lower, row_upper = _row_bounds(self.row_types, data["rhs"], data["range"])
        return Block(
            parent=nodes.parent,
            probability=nodes.probability,
            reward=self.sign * data["cost"],
            constant=-self.sign * data["constant"].sum(axis=1),
            lower=data["lower"],
            upper=data["upper"],
            own=self.own.filled(nodes.values),
            link=self.link.filled(nodes.values),
            row_lower=row_lower,
            row_upper=row_upper,
            column_names=self.column_names,
            row_names=self.row_names,
        )


def period_forms(core: Core, periods: Periods, places: Places) -> list[Form]:
    coefficients: list[list[Place]] = [[] for _ in places]
    last_use = list(periods.of_column)
    fixed = [place for place, value in core.values.items() if value]
    for place in dict.fromkeys([*fixed, *(place for stage in places for place in stage)]):
        if place.kind == "coefficient":
            coefficients[periods.of(place)].append(place)
            last_use[place.column] = max(last_use[place.column], periods.of(place))
    columns, copies, rows = defaultdict(list), defaultdict(list), defaultdict(list)
    for column, stage in enumerate(periods.of_column):
        columns[stage].append(column)
        for between in range(stage + 1, last_use[column]):
            copies[between].append(column)
    for row, stage in enumerate(periods.of_row):
        if core.row_types[row] != "N":
            rows[stage].append(row)

    constant, last = Place("constant"), len(places) - 1
    constant_stage = last if constant in places[last] else 0
    column_names, row_names = list(core.columns), list(core.rows)
    forms: list[Form] = []
    before: dict[int, int] = {}
    for stage, random in enumerate(places):
        here = {column: index for index, column in enumerate(columns[stage] + copies[stage])}
        row_index = {row: index for index, row in enumerate(rows[stage])}
        copy_rows = list(range(len(row_index), len(row_index) + len(copies[stage])))
        own = [place for place in coefficients[stage] if periods.of_column[place.column] == stage]
        link = [place for place in coefficients[stage] if periods.of_column[place.column] < stage]
        copy_names = [f"copy of {column_names[column]}" for column in copies[stage]]
        vectors = {}
        for kind in get_args(Kind):
            if kind in _OF_COPY_COLUMNS:
                members = [Place(kind, column=column) for column in columns[stage]]
                vectors[kind] = _vector(core, random, members, [_OF_COPY_COLUMNS[kind]] * len(copy_rows))
            elif kind in _OF_COPY_ROWS:
                members = [Place(kind, row) for row in rows[stage]]
                vectors[kind] = _vector(core, random, members, [_OF_COPY_ROWS[kind]] * len(copy_rows))
        vectors["constant"] = _vector(core, random, [constant] * (stage == constant_stage), [])
        own_matrix, link_matrix = (
            Matrix(
                np.array([row_index[place.row] for place in members] + copy_rows, np.intp),
                np.array([index[column] for column in [place.column for place in members] + copies[stage]], np.intp),
                _vector(core, random, members, [of_copies] * len(copy_rows)),
            )
            for members, index, of_copies in ((own, here, 1.0), (link, before, -1.0))
        )
        forms.append(
            Form(
                (*(column_names[column] for column in columns[stage]), *copy_names),
                (*(row_names[row] for row in rows[stage]), *copy_names),
                np.array([core.row_types[row] for row in rows[stage]] + ["E"] * len(copy_rows), np.str_),
                vectors,
                own_matrix,
                link_matrix,
                1.0 if core.maximise else -1.0,
            )
        )
        before = here
    return forms


_OF_COPY_COLUMNS = {"cost": 0.0, "lower": -np.inf, "upper": np.inf}
_OF_COPY_ROWS = {"rhs": 0.0, "range": np.nan}


def _vector(core: Core, random: dict[Place, int], members: list[Place], of_copies: list[float]) -> Vector:
    targets = [index for index, place in enumerate(members) if place in random]
    return Vector(
        np.array([core.value(place) for place in members] + of_copies, float),
        np.array(targets, np.intp),
        np.array([random[members[index]] for index in targets], np.intp),
    )


def _row_bounds(types: NDArray[np.str_], rhs: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """A range opens an L row downwards, a G row upwards, and an E row the way of its sign. NaN is no range."""
    width = np.where(np.isnan(ranges) | np.isinf(rhs), np.where(types == "E", 0.0, np.inf), np.abs(ranges))
    downwards = (types == "L") | ((types == "E") & (ranges < 0))
    finite = np.where(np.isinf(rhs), 0.0, rhs)
    return np.where(downwards, finite - width, rhs), np.where(downwards, rhs, finite + width)
