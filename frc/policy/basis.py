"""Polynomials in the market's state, for regression.

The state is first *whitened*: centred and rotated into coordinates z that are uncorrelated and have unit variance.
Each term is a product of those coordinates, and is named by its exponents: (2, 0, 1) is z0^2 z2.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from numpy.typing import NDArray

from simulators.protocol import Floats, Indices

# In standard deviations. A few hundred states reach about 3.5, and a curve means nothing beyond its data, so past that
# only the linear terms go on. Past 6, which a normal state passes twice in a billion draws, none do.
_CURVES_END, _SLOPES_END = 3.5, 6.0
MOST_DEGREE = 3  # a fourth degree was measured to gain nothing
_CONSTANT, _COLLINEAR = 1e-10, 1e-8  # a spread, and a variance in standard units, that are only rounding


@dataclass(frozen=True)
class Basis:
    """A state may have further columns after the market's own, which are not read."""

    centre: Floats  # (k,)
    whitening: Floats  # (k, dimension); a direction in which the states did not vary has a zero column
    exponents: Indices  # (terms, dimension)

    @staticmethod
    def around(states: Floats, used: NDArray[np.bool_], most_terms: int) -> "Basis":
        """In the ``used`` coordinates, of the highest degree that has no more terms than this, and at least 1."""
        centre, spread = states.mean(axis=0), states.std(axis=0)
        scale = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > _CONSTANT * np.abs(centre))[used]
        standard = (states - centre)[:, used] * scale
        variances, axes = np.linalg.eigh(standard.T @ standard / len(states))
        whitening = np.zeros((len(used), len(scale)))
        whitening[used] = scale[:, None] * axes * (variances > _COLLINEAR) / np.sqrt(np.maximum(variances, _COLLINEAR))
        degrees = (d for d in range(MOST_DEGREE, 1, -1) if comb(len(scale) + d, d) <= most_terms)
        return Basis(centre, whitening, all_terms(len(scale), next(degrees, 1)))

    @property
    def dimension(self) -> int:
        return self.whitening.shape[1]

    @property
    def degree(self) -> int:
        return int(self.exponents.sum(axis=1).max())

    def distance(self, states: Floats) -> Floats:
        """From the centre, in standard deviations (Mahalanobis's)."""
        return np.linalg.norm(self._whitened(states), axis=0)

    def covers(self, states: Floats) -> NDArray[np.bool_]:
        return self.distance(states) <= _SLOPES_END

    def __call__(self, states: Floats) -> Floats:
        """Shape (states, terms)."""
        whitened = self._whitened(states)
        near, columns = whitened.clip(-_CURVES_END, _CURVES_END), np.ones((len(self.exponents), len(states)))
        for column, factors in zip(columns, self._factors, strict=True):
            for axis in factors:
                column *= near[axis] if len(factors) > 1 else whitened[axis].clip(-_SLOPES_END, _SLOPES_END)
        return np.ascontiguousarray(columns.T)

    @cached_property
    def _factors(self) -> list[list[int]]:
        return [np.repeat(np.arange(self.dimension), term).tolist() for term in self.exponents]

    def _whitened(self, states: Floats) -> Floats:
        return self.whitening.T @ (states[:, : len(self.centre)] - self.centre).T


def all_terms(dimension: int, degree: int) -> Indices:
    """The exponents of every term up to a degree: the constant, then the linear terms, and so on.

    Results of formats 1 and 2 do not name their terms, and have them in this order.
    """
    terms = (term for each in range(degree + 1) for term in combinations_with_replacement(range(dimension), each))
    return np.array([np.bincount(np.array(term, np.intp), minlength=dimension) for term in terms], np.intp)
