"""The factorisation of one node's block of the Newton system, traced once for all nodes of a stage.

The block is symmetric: positive semidefinite among columns and negative semidefinite among rows. The
unknowns of the parent are never eliminated, and what is left on them is the node's message to it.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from frc.engines.interior.tracing import Number, Trace, Value, magnitude


@dataclass(frozen=True)
class _Pivot:
    unknowns: tuple[int, ...]  # one, or a free column with the equality that defines it
    inverse: list[list[Number]]
    multipliers: dict[int, list[Number]]  # by later unknown


class Elimination:
    """``signs`` has 1 for each unknown that is a column and -1 for each row. ``floors``, by sign, enlarge pivots."""

    def __init__(self, trace: Trace, signs: list[float], rounding: Number, floors: dict[float, Number]) -> None:
        self._trace, self._signs, self._rounding, self._floors = trace, signs, rounding, floors
        self._neighbours: list[dict[int, Number]] = [{} for _ in signs]
        # A diagonal entry is sign * (gross - spent). Apart, the two show how much of it cancellation has left.
        self._gross: list[Number] = [0.0] * len(signs)
        self._spent: list[Number] = [0.0] * len(signs)
        self._pivots: list[_Pivot] = []
        self._altered: set[tuple[int, int]] = set()

    def add(self, first: int, second: int, value: Number) -> None:
        if first == second:
            self._gross[first] = self._gross[first] + self._signs[first] * value
        elif isinstance(value, Value) or value:
            total = self._neighbours[first].get(second, 0.0) + value
            self._neighbours[first][second] = self._neighbours[second][first] = total

    def entry(self, first: int, second: int) -> Number:
        if first != second:
            return self._neighbours[first].get(second, 0.0)
        gross, spent = self._gross[first], self._spent[first]
        if isinstance(spent, Value) or spent:
            # Erring on the large side damps a direction that rounding has lost, where erring low would blow it up.
            gross = magnitude(gross - spent) + self._rounding * gross
        return self._signs[first] * gross

    def is_original(self, row: int, column: int) -> bool:
        """Whether no elimination has changed this entry, so that it cannot have cancelled."""
        return (row, column) not in self._altered

    def eliminate_pair(self, column: int, row: int) -> None:
        """Substitute for a column by an equality. This needs no curvature in the column."""
        a, b, c = self.entry(column, column), self.entry(column, row), self.entry(row, row)
        scale = 1.0 / (a * c - b * b)
        across = -b * scale
        self._eliminate((column, row), [[c * scale, across], [across, a * scale]])

    def eliminate_each(self, unknowns: Iterable[int]) -> None:
        """Fewest neighbours first, which keeps the factor sparse."""
        waiting = list(unknowns)
        while waiting:
            unknown = min(waiting, key=lambda each: len(self._neighbours[each]))
            waiting.remove(unknown)
            self._eliminate(
                (unknown,),
                [[1.0 / (self.entry(unknown, unknown) + self._signs[unknown] * self._floors[self._signs[unknown]])]],
            )

    def forward(self, right_side: list[Number]) -> list[Number]:
        """The input of ``backward``; at the parent's unknowns, the node's share of the parent's right side."""
        reduced = list(right_side)
        for pivot in self._pivots:
            own = [reduced[unknown] for unknown in pivot.unknowns]
            for later, multipliers in pivot.multipliers.items():
                reduced[later] = reduced[later] - dot(multipliers, own)
            for unknown, inverse in zip(pivot.unknowns, pivot.inverse, strict=True):
                reduced[unknown] = dot(inverse, own)
        return reduced

    def backward(self, reduced: list[Number], of_parent: list[Number]) -> list[Number]:
        """The solution, given that of the parent's unknowns, which come last."""
        solution = reduced[: len(reduced) - len(of_parent)] + of_parent
        for pivot in reversed(self._pivots):
            for index, unknown in enumerate(pivot.unknowns):
                for later, multipliers in pivot.multipliers.items():
                    solution[unknown] = solution[unknown] - multipliers[index] * solution[later]
        return solution

    def _eliminate(self, unknowns: tuple[int, ...], inverse: list[list[Number]]) -> None:
        later = sorted({other for unknown in unknowns for other in self._neighbours[unknown]} - set(unknowns))
        entries = {other: [self._neighbours[other].pop(unknown, 0.0) for unknown in unknowns] for other in later}
        multipliers = {other: [dot(line, entries[other]) for line in inverse] for other in later}
        for index, first in enumerate(later):
            for second in later[:index]:
                change = dot(multipliers[first], entries[second])
                if isinstance(change, Value) or change:
                    self.add(first, second, -change)
                    self._altered.add((first, second))
            change = dot(multipliers[first], entries[first])
            if len(unknowns) == 1 and self._signs[first] != self._signs[unknowns[0]]:
                self.add(first, first, -change)
            elif len(unknowns) == 1:
                self._spent[first] = self._spent[first] + self._signs[first] * change
            else:
                self._add_either_way(first, -self._signs[first] * change)
        self._pivots.append(_Pivot(unknowns, inverse, multipliers))

    def _add_either_way(self, unknown: int, change: Number) -> None:
        if isinstance(change, Value) or change:
            gain = self._trace.largest([change, 0.0])
            self._gross[unknown] = self._gross[unknown] + gain
            self._spent[unknown] = self._spent[unknown] + (gain - change)


def dot(first: Iterable[Number], second: Iterable[Number]) -> Number:
    total: Number = 0.0
    for a, b in zip(first, second, strict=True):
        total = total + a * b
    return total
