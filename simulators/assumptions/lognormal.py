"""From a table of simple returns, under the views, to the normal law of one year's log returns.

If log(1 + R) is normal with mean m and covariance C, then with G = E[1 + R] = exp(m + diag(C) / 2),

    cov(R_i, R_j) = G_i G_j (exp(C_ij) - 1).

The arithmetic return is G - 1, and the compound return, which is also the median, is exp(m) - 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simulators.errors import InputError
from simulators.parameters import Assumptions, Views
from simulators.protocol import Floats

MOST_REPAIR = 0.05  # rounding to one decimal moves a correlation this far, and no further
_LEAST_EIGENVALUE = 1e-6  # of a repaired matrix, so that what the iteration leaves undone cannot make it indefinite
_TOLERANCE = 1e-10
_MOST_ITERATIONS = 2000


@dataclass(frozen=True)
class Lognormal:
    """``growth`` is G and ``volatility`` that of the simple return. ``correlation`` is of simple returns too."""

    names: tuple[str, ...]
    growth: Floats
    volatility: Floats
    correlation: Floats

    @property
    def log_variance(self) -> Floats:
        return np.log1p((self.volatility / self.growth) ** 2)

    @property
    def log_mean(self) -> Floats:
        return np.log(self.growth) - self.log_variance / 2

    @property
    def median(self) -> Floats:
        return np.exp(self.log_mean)

    @property
    def covariance(self) -> Floats:
        """Of simple returns, before any repair."""
        return self.correlation * np.outer(self.volatility, self.volatility)

    def log_covariance(self, log_correlation: Floats) -> Floats:
        return log_correlation * np.sqrt(np.outer(self.log_variance, self.log_variance))

    def log_correlation(self) -> Floats:
        """It may be indefinite. A riskless row is uncorrelated, whatever the table says of it."""
        relative, spread = self.volatility / self.growth, self._log_spreads()
        covariance = np.log(np.maximum(1 + self.correlation * np.outer(relative, relative), 1e-12))
        matrix = covariance / spread
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def repaired(self, matrix: Floats, most: float, held: int = 0, given: str = "") -> tuple[Floats, str]:
        """The nearest sound ``matrix`` of log correlations, and words for the largest change, if there is one.

        The first ``held`` rows keep their correlations with each other, and ``given`` says so in a refusal.
        """
        nearest = nearest_correlation(matrix, held)
        if nearest is matrix:
            return matrix, ""
        before, after = self._simple_correlation(matrix), self._simple_correlation(nearest)
        row, column = np.unravel_index(np.abs(after - before).argmax(), matrix.shape)
        change = (
            f"{self.names[row]} with {self.names[column]}, by {abs(after - before)[row, column]:.2g}, "
            f"from {before[row, column]:z.3f} to {after[row, column]:z.3f}"
        )
        if abs(after - before)[row, column] > most:
            raise InputError(
                f"The correlations among {contradiction(matrix, self.names)} contradict each other{given}: "
                f"no returns can have them all. The least repair would move that of {change}. Check their signs and "
                "sizes, in the table and in market.correlations."
            )
        return nearest, change

    def _log_spreads(self) -> Floats:
        spread = np.sqrt(self.log_variance)
        spread = np.where(spread > 0, spread, 1)
        return np.outer(spread, spread)

    def _simple_correlation(self, log_correlation: Floats) -> Floats:
        relative = np.where(self.volatility > 0, self.volatility / self.growth, 1)
        return np.expm1(log_correlation * self._log_spreads()) / np.outer(relative, relative)


def lognormal_of(table: Assumptions, views: Views, names: tuple[str, ...] | None = None) -> Lognormal:
    """The rows ``names``, or all. The views on them must be spelled as the table is.

    A view on one figure acts as an edit of its cell, so a new volatility keeps the return that the table states.
    ``volatility_scale`` keeps the arithmetic return, as in every market, unless a view fixes the compound one.
    """
    names = table.names if names is None else names
    rows = [table.names.index(name) for name in names]
    scale = 1.0 if views.volatility_scale is None else views.volatility_scale
    growth, volatility = np.empty(len(rows)), np.empty(len(rows))
    for place, (name, row) in enumerate(zip(names, rows, strict=True)):
        stated = views.volatilities.get(name, table.volatilities[row])
        volatility[place] = scale * stated
        if name in views.expected_returns:
            growth[place] = 1 + views.expected_returns[name]
        elif name in views.compound_returns:
            growth[place] = _mean_growth(views.compound_returns[name], scale * stated)
        elif table.convention == "compound":
            growth[place] = _mean_growth(table.returns[row], stated)
        else:
            growth[place] = 1 + table.returns[row]
    correlation = np.array(table.correlation)[np.ix_(rows, rows)]
    for first, others in views.correlations.items():
        for second, value in others.items():
            if first in names and second in names:
                pair = [names.index(first), names.index(second)]
                correlation[pair, pair[::-1]] = value
    return Lognormal(names, growth, volatility, correlation)


def _mean_growth(compound_return: float, volatility: float) -> float:
    """G for a median M: x = (G / M)^2 solves x (x - 1) = (volatility / M)^2."""
    median = 1 + compound_return
    return median * float(np.sqrt((1 + np.sqrt(1 + 4 * (volatility / median) ** 2)) / 2))


def nearest_correlation(matrix: Floats, held: int = 0) -> Floats:
    """The nearest positive semidefinite matrix with the same diagonal and the same first ``held`` rows and columns.

    Only the block where those rows and columns meet is held. The method is alternating projections with Dykstra's
    correction (Higham, 2002). A sound matrix comes back as it is.
    """
    if np.linalg.eigvalsh(matrix)[0] > -_TOLERANCE:
        return matrix
    fixed = np.eye(len(matrix), dtype=bool)
    fixed[:held, :held] = True
    nearest, correction = matrix, np.zeros_like(matrix)
    for _ in range(_MOST_ITERATIONS):
        values, vectors = np.linalg.eigh(nearest - correction)
        definite = (vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T
        correction = definite - (nearest - correction)
        nearest = np.where(fixed, matrix, definite)
        if np.abs(nearest - definite).max() < _TOLERANCE:
            break
    return (nearest + nearest.T) / 2


def contradiction(matrix: Floats, names: Sequence[str]) -> str:
    """Words for a few assets whose correlations alone are impossible.

    Assets are dropped one at a time, each the one whose loss mends least, while half of the fault remains.
    """

    def fault(rows: list[int]) -> float:
        return -float(np.linalg.eigvalsh(matrix[np.ix_(rows, rows)])[0])

    kept = list(range(len(matrix)))
    whole = fault(kept)
    while len(kept) > 2:
        fewer = max(([row for row in kept if row != dropped] for dropped in kept), key=fault)
        if fault(fewer) < whole / 2:
            break
        kept = fewer
    return ", ".join(names[row] for row in kept[:-1]) + f" and {names[kept[-1]]}"
