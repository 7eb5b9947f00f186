"""Gaussian maximum likelihood for a system of regressions with correlated errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simulators.parameters import Matrix
from simulators.protocol import Floats

_TOLERANCE = 1e-12
_MAX_ITERATIONS = 500


@dataclass(frozen=True)
class SystemFit:
    """Coefficients and their standard errors (equations, k), and residuals (dates, equations)."""

    coefficients: Floats
    errors: Floats
    residuals: Floats


def least_squares(responses: Floats, regressors: Floats) -> SystemFit:
    """The fit when responses (dates, equations) share their regressors (dates, k). Any may be riskless."""
    basis, triangle = np.linalg.qr(regressors)
    back, projected = np.linalg.inv(triangle), basis.T @ responses
    residuals = responses - basis @ projected
    residuals[:, np.abs(residuals).max(axis=0) <= _TOLERANCE * np.abs(responses).max(axis=0)] = 0
    variances = np.outer(np.mean(residuals**2, axis=0), (back**2).sum(axis=1))
    return SystemFit((back @ projected).T, np.sqrt(variances), residuals)


def seemingly_unrelated(responses: Floats, regressors: Floats) -> SystemFit:
    """Iterate generalised least squares on responses (dates, equations) and regressors (dates, equations, k).

    It converges to the maximum of the likelihood. Standard errors come from the information matrix.
    """
    dates, equations, width = regressors.shape
    # Orthonormal regressors keep the normal equations well conditioned when yields move together.
    bases, triangles = np.linalg.qr(regressors.transpose(1, 0, 2))
    flat = bases.transpose(1, 0, 2).reshape(dates, -1)
    gram, moments = flat.T @ flat, flat.T @ responses
    precision = np.eye(equations)
    residuals = np.zeros_like(responses)
    for _ in range(_MAX_ITERATIONS):
        weights = np.repeat(precision, width, axis=0)
        information = gram * np.repeat(weights, width, axis=1)
        solution = np.linalg.solve(information, (moments * weights).sum(axis=1)).reshape(equations, width)
        previous, residuals = residuals, responses - np.einsum("etk,ek->te", bases, solution)
        precision = np.linalg.inv(residuals.T @ residuals / dates)
        if np.abs(residuals - previous).max() <= _TOLERANCE * np.abs(residuals).max():
            break
    back = np.linalg.inv(triangles)
    covariance = np.linalg.inv(information).reshape(equations, width, equations, width)
    variances = np.einsum("eij,ejek,eik->ei", back, covariance, back)
    return SystemFit(np.einsum("eij,ej->ei", back, solution), np.sqrt(variances), residuals)


def shock_estimates(residuals: Floats, periods_per_year: int) -> dict[str, Floats]:
    """Annual volatilities and correlations of residuals (dates, equations), under a market's field names.

    Their standard errors use the sample's fourth moments, since market shocks have fat tails.
    """
    root_dates = np.sqrt(len(residuals))
    spread = np.sqrt(np.mean(residuals**2, axis=0))
    unit = residuals / np.where(spread > 0, spread, 1)
    correlation = (unit.T @ unit / len(unit)).clip(-1, 1)
    np.fill_diagonal(correlation, 1)
    squares = unit**2
    correlation_errors = [
        (unit[:, [row]] * unit - correlation[row] * (squares[:, [row]] + squares) / 2).std(axis=0)
        for row in range(len(spread))
    ]
    volatility = spread * np.sqrt(periods_per_year)
    return {
        "volatility": volatility,
        "volatility_errors": volatility * squares.std(axis=0) / (2 * root_dates),
        "correlation": correlation,
        "correlation_errors": np.array(correlation_errors) / root_dates,
    }


def as_row(values: Floats | Sequence[float]) -> tuple[float, ...]:
    """Plain floats of 12 significant digits: a market file then holds a fit exactly, and stays readable."""
    return tuple(float(f"{value:.12g}") for value in values)


def as_matrix(values: Floats) -> Matrix:
    return tuple(as_row(row) for row in values)
