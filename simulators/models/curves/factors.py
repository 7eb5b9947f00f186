"""The Gaussian factors that move the curves, and their moments over a step of any length.

Under the pricing measure each factor follows dx_i = -k_i x_i dt + s_i dz_i, and

    short rate = f(t) + real level + inflation level + slope
    expected inflation = g(t) + inflation level.

Throughout, B(k, t) = (1 - exp(-k t)) / k, and c_ij = s_i s_j correlation_ij.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simulators.protocol import Floats

FACTORS = ("real_level", "inflation_level", "slope")
REVERSIONS = tuple(f"{name}_reversion" for name in FACTORS)
VOLATILITIES = tuple(f"{name}_volatility" for name in FACTORS)
CORRELATIONS = ("levels_correlation", "slope_correlation")  # the real level's, with the inflation level and the slope
SURPRISE = "inflation_surprise"  # the volatility of prices around expected inflation
INFLATION_LEVEL = FACTORS.index("inflation_level")


def decay_integral(reversion: ArrayLike, years: ArrayLike) -> Floats:
    """B(k, t), with the axes of ``years`` first."""
    return -np.expm1(-np.multiply.outer(years, reversion)) / np.asarray(reversion)


@dataclass(frozen=True, eq=False)
class Factors:
    reversion: Floats  # (factors,)
    volatility: Floats
    correlation: Floats
    surprise: float

    @staticmethod
    def of(constants: Mapping[str, float], has_inflation: bool = True, scale: float = 1.0) -> "Factors":
        """Without inflation nothing tells the two levels apart, so they become one with the variance of their sum."""
        reversion = np.array([constants[name] for name in REVERSIONS])
        volatility = np.array([constants[name] for name in VOLATILITIES])
        levels, slope = (constants[name] for name in CORRELATIONS)
        correlation = np.array([[1, levels, slope], [levels, 1, 0], [slope, 0, 1]])
        if has_inflation:
            return Factors(reversion, scale * volatility, correlation, scale * constants[SURPRISE])
        shares = volatility[:2] * (correlation[:2, :2] @ volatility[:2])
        level = np.sqrt(shares.sum())
        slope *= volatility[0] / level
        speed = max(shares @ reversion[:2] / shares.sum(), reversion[:2].min())
        spreads = scale * np.array([level, volatility[2]])
        return Factors(np.array([speed, reversion[2]]), spreads, np.array([[1, slope], [slope, 1]]), 0.0)

    @property
    def has_inflation(self) -> bool:
        return len(self.reversion) == len(FACTORS)

    @property
    def covariance(self) -> Floats:
        return self.correlation * np.outer(self.volatility, self.volatility)

    def weights(self, indexed: bool) -> Floats:
        """Of each factor in the nominal short rate, or in the real one."""
        weights = np.ones(len(self.reversion))
        if indexed and self.has_inflation:
            weights[INFLATION_LEVEL] = 0
        return weights

    def durations(self, years: ArrayLike, indexed: bool) -> Floats:
        """The fall in the log price of a zero-coupon bond, for a unit of each factor: (..., factors)."""
        return decay_integral(self.reversion, years) * self.weights(indexed)

    def integral_variance(self, years: ArrayLike, indexed: bool) -> Floats:
        """V(t), the variance of the integral of the short rate."""
        weights = self.weights(indexed)
        return self.moments(years)[2] @ weights @ weights

    def moments(self, years: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """Covariances (..., factors, factors) of the factors after a step, x, and of their integrals over it, X:

        cov(x_i, x_j) = c_ij B(k_i + k_j)
        cov(x_i, X_j) = c_ij (B(k_i) - B(k_i + k_j)) / k_j
        cov(X_i, X_j) = c_ij (t - B(k_i) - B(k_j) + B(k_i + k_j)) / (k_i k_j)
        """
        k, c, t = self.reversion, self.covariance, np.asarray(years, float)
        one, both = decay_integral(k, t), decay_integral(np.add.outer(k, k), t)
        mixed = one[..., :, None] - both
        return c * both, c * mixed / k, c * (t[..., None, None] - one[..., None, :] - mixed) / np.outer(k, k)

    def step_root(self, years: float) -> Floats:
        """The lower triangle that turns standard normals into the random parts of x and then of X.

        The covariance is found by quadrature, since the closed form of cov(X, X) loses its digits over a short step.
        """
        nodes, weights = _QUADRATURE
        lags = years * (nodes + 1) / 2
        kernels = np.hstack([np.exp(-np.outer(lags, self.reversion)), decay_integral(self.reversion, lags)])
        unit = np.tile(self.correlation, (2, 2)) * (kernels.T * weights * years / 2 @ kernels)
        return np.tile(self.volatility, 2)[:, None] * np.linalg.cholesky(unit)


_QUADRATURE = np.polynomial.legendre.leggauss(64)
