"""Polynomials in the market's state, for regression."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from simulators.protocol import Floats

# In standard deviations. Past the first only the linear terms go on, and past the second none do.
_CURVES_END, _SLOPES_END = 3.5, 6.0


@dataclass(frozen=True)
class Basis:
    centre: Floats  # (k,)
    whitening: Floats  # (k, k); a direction in which the states did not vary has a zero column

    @staticmethod
    def around(states: Floats) -> "Basis":
        centre, spread = states.mean(axis=0), states.std(axis=0)
        scale = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 1e-10 * np.abs(centre))
        standard = (states - centre) * scale
        variances, axes = np.linalg.eigh(standard.T @ standard / len(states))
        return Basis(centre, scale[:, None] * axes * (variances > 1e-8) / np.sqrt(np.maximum(variances, 1e-8)))

    def distance(self, states: Floats) -> Floats:
        return np.linalg.norm((states - self.centre) @ self.whitening, axis=1)

    def covers(self, states: Floats) -> NDArray[np.bool_]:
        return self.distance(states) <= _SLOPES_END

    def __call__(self, states: Floats) -> Floats:
        """Shape (states, terms), the constant first."""
        standard = self.whitening.T @ (states - self.centre).T
        near = standard.clip(-_CURVES_END, _CURVES_END)
        products = _products(len(self.centre))
        columns = np.ones((len(products) + 1, len(states)))
        for term, (earlier, factor) in enumerate(products, start=1):
            np.multiply(columns[earlier], near[factor], out=columns[term])
        columns[1 : len(standard) + 1] = standard.clip(-_SLOPES_END, _SLOPES_END)
        return np.ascontiguousarray(columns.T)


@cache
def _products(dimension: int) -> list[tuple[int, int]]:
    """Each term as an earlier one times a coordinate. Saved policies depend on this order."""
    degree = 3 if dimension <= 3 else 2 if dimension <= 7 else 1
    terms = [term for d in range(degree + 1) for term in combinations_with_replacement(range(dimension), d)]
    return [(terms.index(term[:-1]), term[-1]) for term in terms[1:]]
