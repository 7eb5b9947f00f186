"""Ordinary arithmetic on ``Value`` objects, recorded and then assembled into the kernel's instructions.

Plain floats are folded as they go, so a zero in a node's matrices costs nothing when it is solved.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

import numpy as np

from frc.engines.interior import kernel as k
from frc.errors import InputError

TOO_LARGE = "A stage of this problem is too large for the interior engine. Use auto."
_MOST_OPERATIONS = 500_000
_WRITES = (k.STORE, k.TREE_SUM, k.TREE_MAX)
_SLOT_PLACES = (k.LOAD, k.STORE, k.FROM_PARENT, k.FROM_CHILDREN)
_FIXED = -1  # in place of a sweep, for data that any sweep can read where it first needs it

Number: TypeAlias = "Value | float"


class Value:
    """One number at every node of a stage: the result of operation ``index``, times ``sign``."""

    __slots__ = ("index", "sign", "trace")

    def __init__(self, trace: "Trace", index: int, sign: float = 1.0) -> None:
        self.trace, self.index, self.sign = trace, index, sign

    def __neg__(self) -> "Value":
        return Value(self.trace, self.index, -self.sign)

    def __add__(self, other: Number) -> "Value":
        if not isinstance(other, Value):
            return self + self.trace.literal(other) if other else self
        return self.trace.record(k.ADD if self.sign == other.sign else k.SUBTRACT, (self.index, other.index), self.sign)

    def __mul__(self, other: Number) -> Number:
        if isinstance(other, Value):
            return self.trace.record(k.MULTIPLY, (self.index, other.index), self.sign * other.sign)
        if abs(other) == 1:
            return Value(self.trace, self.index, self.sign * other)
        return self * self.trace.literal(other) if other else 0.0

    def __truediv__(self, other: Number) -> Number:
        if not isinstance(other, Value):
            return self * (1 / other)
        return self.trace.record(k.DIVIDE, (self.index, other.index), self.sign * other.sign)

    def __rtruediv__(self, other: float) -> Number:
        return self.trace.literal(other) / self if other else 0.0

    def __sub__(self, other: Number) -> "Value":
        return self + -other

    def __rsub__(self, other: float) -> "Value":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__


def magnitude(value: Number) -> Number:
    return value.trace.record(k.MAGNITUDE, (value.index,)) if isinstance(value, Value) else abs(value)


@dataclass(frozen=True)
class Assembly:
    """The instructions of one kind of stage."""

    sweeps: tuple[np.ndarray, ...]  # each (instructions, 5)
    literals: np.ndarray
    slots: int  # numbers stored for each node
    registers: int


class Trace:
    """Operations are filed under the current ``sweep``. A value that a later sweep uses is kept in a slot."""

    def __init__(self) -> None:
        self.sweep, self.slots = 0, 0
        self._operations: list[tuple[int, tuple[int, ...], int, int]] = []  # operation, operands, place, sweep
        self._literals: dict[float, Value] = {}

    def record(self, operation: int, operands: tuple[int, ...], sign: float = 1.0, place: int = 0) -> Value:
        if len(self._operations) > _MOST_OPERATIONS:
            raise InputError(TOO_LARGE)
        self._operations.append((operation, operands, place, self.sweep))
        return Value(self, len(self._operations) - 1, sign)

    def reserve(self, count: int) -> list[int]:
        self.slots += count
        return list(range(self.slots - count, self.slots))

    def read(self, operation: int, place: int) -> Value:
        return self.record(operation, (), place=place)

    def fixed(self, operation: int, place: int) -> Value:
        """Like ``read``, for data that no sweep changes."""
        self._operations.append((operation, (), place, _FIXED))
        return Value(self, len(self._operations) - 1)

    def write(self, operation: int, place: int, value: Number) -> None:
        self.record(operation, (self._plain(value),), place=place)

    def literal(self, number: float) -> Value:
        if number not in self._literals:
            self._literals[number] = self.fixed(k.LITERAL, len(self._literals))
        return self._literals[number]

    def apply(self, operation: int, *operands: Number) -> Value:
        return self.record(operation, tuple(self._plain(operand) for operand in operands))

    def largest(self, values: Iterable[Number]) -> Number:
        """Zero if there are none."""
        listed = list(values)
        return reduce(lambda a, b: self.apply(k.LARGER, a, b), listed) if listed else 0.0

    def assemble(self) -> Assembly:
        operations = self._needed()
        kept = {a for _, operands, _, sweep in operations.values() for a in operands if operations[a][3] != sweep}
        kept = {index for index in kept if operations[index][3] != _FIXED}
        slot_of = dict(zip(sorted(kept), self.reserve(len(kept)), strict=True))
        sweeps: list[list[tuple[int, int, tuple[int, ...], int]]] = [[] for _ in range(self.sweep + 1)]
        present: list[set[int]] = [set() for _ in sweeps]
        for index, (operation, operands, place, sweep) in operations.items():
            if sweep == _FIXED:
                continue
            for a in operands:
                if operations[a][3] != sweep and a not in present[sweep]:
                    present[sweep].add(a)
                    source, at = (k.LOAD, slot_of[a]) if a in kept else (operations[a][0], operations[a][2])
                    sweeps[sweep].append((source, a, (), at))
            sweeps[sweep].append((operation, index, operands, place))
            if index in kept:
                sweeps[sweep].append((k.STORE, -1, (index,), slot_of[index]))
        code, registers = zip(*(_allocate_registers(lines) for lines in sweeps), strict=True)
        return Assembly(code, np.array(list(self._literals), float), self.slots, max(registers))

    def _plain(self, value: Number) -> int:
        if not isinstance(value, Value):
            return self.literal(value).index
        return value.index if value.sign > 0 else self.record(k.NEGATE, (value.index,)).index

    def _needed(self) -> dict[int, tuple[int, tuple[int, ...], int, int]]:
        """The operations that some write depends on, in order, with products fused into the sums that use them."""
        uses: Counter[int] = Counter()
        needed = {}
        for index in range(len(self._operations) - 1, -1, -1):
            entry = self._operations[index]
            if index in uses or entry[0] in _WRITES:
                needed[index] = entry
                for operand in entry[1]:
                    uses[operand] += 1
        for index, (operation, operands, _, sweep) in list(needed.items()):
            if operation not in (k.ADD, k.SUBTRACT):
                continue
            for side, fused in ((1, k.MINUS_PRODUCT), (0, k.PRODUCT_MINUS)):
                inner, factors, _, inner_sweep = needed[operands[side]]
                if inner == k.MULTIPLY and inner_sweep == sweep and uses[operands[side]] == 1:
                    del needed[operands[side]]
                    kind = k.PRODUCT_PLUS if operation == k.ADD else fused
                    needed[index] = kind, (*factors, operands[1 - side]), 0, sweep
                    break
        return dict(reversed(needed.items()))


def _allocate_registers(lines: list[tuple[int, int, tuple[int, ...], int]]) -> tuple[np.ndarray, int]:
    """Registers are reused as soon as they are free, which keeps them in the fastest cache."""
    last_use = {operand: number for number, line in enumerate(lines) for operand in line[2]}
    register: dict[int, int] = {}
    free: list[int] = []
    code: list[tuple[int, ...]] = []
    count = 0
    for number, (operation, index, operands, place) in enumerate(lines):
        sources = [register[operand] for operand in operands]
        for operand in operands:
            if last_use[operand] == number and operand in register:
                free.append(register.pop(operand))
        place *= k.LANES if operation in _SLOT_PLACES else 1
        if operation in _WRITES:
            code.append((operation, place, sources[0], 0, 0))
            continue
        if not free:
            free.append(count * k.LANES)
            count += 1
        register[index] = free.pop()
        code.append((operation, register[index], *[*(sources or [place]), 0, 0][:3]))
    return np.array(code, np.int32).reshape(-1, 5), count
