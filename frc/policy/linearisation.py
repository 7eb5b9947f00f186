"""From the continuation value and its slopes, measured at some weights, to the table of a rule that reproduces them.

At each wealth level W and state, let Q be the measured value, G its slope in the holdings and w the weights. Each
channel of the table is the regression on the state of one of these:

    log m             m = w . G, the marginal value of wealth
    d log m / d W     from the neighbouring levels; -W times it is the relative risk aversion, gamma
    (Q - offset) / m  the value in units of wealth, which varies far less with the state than Q does
    -(dQ / d debt) / m    the price of arrears, of each part of the obligations' state, and of any threshold
    mu = 1 + (G - m) / m + H w        the implied returns

So mu - H w matches G / m at the weights that were measured, and the curvature H says how it changes around them:

    H = gamma covariance + what finite differences show beyond that
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from frc.policy.kernels.rule_table import LOG_MARGINAL, MARGINAL_SLOPE, MOST_AVERSION, PRICES, VALUE, Table
from frc.policy.regression import TINY, Regression
from frc.portfolio.objectives import Objective
from simulators.protocol import Floats

# Pure CVaR puts no value on wealth above its threshold, but returns are measured against that value. At a fiftieth of
# the mean marginal value, which is 1, what is decided there hardly counts.
_LEAST_MARGINAL = 0.02
# A fitted m may be this many times the largest that was measured, and a measured one this many times the fitted. Smooth
# objectives stay within it; it binds where a polynomial runs away, or on one ruinous transition.
_HEADROOM = 5.0
_MOST_CORRECTION = 5.0  # by which concavity may change a measured m; more would be noise in the secants of close levels
_RIDGE = 0.01  # of the mean m: where m varies less than this over the states, the offset is just the mean value
_MOST_SECANTS = 3.0  # a slope over this many times a neighbouring secant would make the cubic spline turn back


@dataclass(frozen=True)
class Measurements:
    """Arrays run by wealth level, then by state."""

    weights: Floats  # (levels, states, assets)
    values: Floats  # (levels, states)
    slopes: Floats  # (levels, states, parts)
    responses: Floats  # (levels, assets, assets): the fall in each asset's G / m (rows) as cash is moved to each
    stiffness: Floats  # (levels,): the risk aversion that the last Newton step ran into; H is at least that


@dataclass(frozen=True)
class Linearisation:
    objective: Objective
    cash: int
    grid: Floats
    scales: Floats  # (states,)
    terms: Floats  # (states, terms)
    regression: Regression
    covariance: Floats  # (assets, assets), of returns in excess of cash

    def table(self, measured: Measurements) -> Table:
        weights, slopes, assets = measured.weights, measured.slopes, measured.weights.shape[2]
        if self.objective.kink is not None:
            slopes = slopes * self._concavity_factors(measured)[:, None, None]
        coefficients = np.zeros((len(self.grid), PRICES + slopes.shape[2], self.terms.shape[1]))
        of_wealth = self.marginal_of_wealth(weights, slopes)
        coefficients[:, LOG_MARGINAL] = self.regression.log_mean(of_wealth)
        coefficients[:, MARGINAL_SLOPE] = slopes_in_wealth(coefficients[:, LOG_MARGINAL], self.grid, self.terms)
        ceilings = np.log(_HEADROOM * of_wealth.max(axis=1))
        marginal = np.exp(np.minimum(coefficients[:, LOG_MARGINAL] @ self.terms.T, ceilings[:, None]))
        offsets = _intercepts(measured.values, marginal)
        coefficients[:, VALUE] = self.regression.mean((measured.values - offsets[:, None]) / marginal)

        steepness = -(coefficients[:, MARGINAL_SLOPE] @ self.terms.T) * np.maximum(self.grid, 0.0)[:, None]
        aversion = np.clip(steepness, 0.0, MOST_AVERSION)
        curvature = self._curvature(measured, aversion.mean(axis=1))
        # One ruinous transition must not outweigh all other states.
        unit = np.maximum(marginal, of_wealth / _HEADROOM)[:, :, None]
        risk = aversion[:, :, None] * (weights @ self.covariance) + weights @ curvature
        excess = slopes[:, :, :assets] - (weights * slopes[:, :, :assets]).sum(axis=2, keepdims=True)
        returns = 1 + excess / unit + risk
        prices = -slopes[:, :, assets:] / of_wealth[:, :, None]
        coefficients[:, PRICES:] = self.regression.mean(np.concatenate([prices, returns], axis=2).transpose(0, 2, 1))
        return Table(self.grid, coefficients, self.covariance, curvature, offsets, ceilings)

    def marginal_of_wealth(self, weights: Floats, slopes: Floats) -> Floats:
        measured = (weights * slopes[..., : weights.shape[-1]]).sum(axis=-1)
        return np.maximum(measured, _LEAST_MARGINAL if self.objective.is_in_wealth else TINY)

    def _concavity_factors(self, measured: Measurements) -> Floats:
        """What brings each level's marginal value between the secants on its two sides, as concavity requires.

        An optimum on a kink has a different gradient on each side, and neither is its marginal value. But for a concave
        value, (Q(j + 1) - Q(j)) / (W(j + 1) - W(j)) <= m(j) <= (Q(j) - Q(j - 1)) / (W(j) - W(j - 1)). Noise can put the
        secants themselves out of order, so they are first made to fall by isotonic regression. Levels in arrears hold
        nothing, and are left as they are.
        """
        widths = np.diff(self.grid) * self.scales.mean()
        secants = np.diff(measured.values.mean(axis=1)) / widths
        secants = isotonic_regression(secants, weights=widths, increasing=False).x
        of_wealth = (measured.weights * measured.slopes[:, :, : measured.weights.shape[2]]).sum(axis=2)
        found = np.maximum(of_wealth @ self.scales / self.scales.sum(), TINY)
        allowed = np.clip(found, np.append(secants, 0.0), np.append(np.inf, secants))
        factors = np.clip(allowed / found, 1 / _MOST_CORRECTION, _MOST_CORRECTION)
        return np.where(np.append(False, self.grid[:-1] >= 0), factors, 1.0)

    def _curvature(self, measured: Measurements, aversion: Floats) -> Floats:
        """What kinks, and later costs and limits, add to plain risk aversion: (levels, assets, assets).

        With R the responses, made symmetric, and [.]+ a matrix without its negative eigenvalues, that is
        [[R]+ - gamma covariance]+. More covariance is then added if H would otherwise be below the stiffness.
        """
        responses = measured.responses.clip(-MOST_AVERSION, MOST_AVERSION)
        relative = responses - responses[:, [self.cash], :]
        explained = aversion[:, None, None] * self.covariance
        added = _positive_part(_positive_part((relative + relative.transpose(0, 2, 1)) / 2) - explained)
        risk = max(float(np.square(self.covariance).sum()), TINY)
        modelled = ((added + explained) * self.covariance).sum(axis=(1, 2)) / risk
        wanted = np.minimum(measured.stiffness, MOST_AVERSION)
        added += np.maximum(wanted - modelled, 0.0)[:, None, None] * self.covariance
        return np.ascontiguousarray(added)


def _positive_part(matrices: Floats) -> Floats:
    sizes, axes = np.linalg.eigh(matrices)
    return (axes * np.maximum(sizes, 0.0)[:, None, :]) @ axes.transpose(0, 2, 1)


def _intercepts(values: Floats, marginal: Floats) -> Floats:
    """Of each level's regression of value on marginal value. What is left over is then smooth, even in the tails."""
    centred = marginal - marginal.mean(axis=1, keepdims=True)
    variance = np.square(centred).mean(axis=1) + np.square(_RIDGE * marginal.mean(axis=1)) + TINY**4
    return values.mean(axis=1) - (centred * values).mean(axis=1) / variance * marginal.mean(axis=1)


def slopes_in_wealth(log_marginal: Floats, grid: Floats, terms: Floats) -> Floats:
    """Coefficients (levels, terms) of the slope at each level, from the secants on its two sides.

    Each secant is taken in the coordinate in which the table is read. Their weights are those of the parabola through
    three points, scaled down where the mean slope would pass three times the gentler secant (Hyman's filter).
    """
    low, high = grid[:-1], grid[1:]
    with np.errstate(all="ignore"):
        span = np.log(high / low)
        at_low, at_high = (np.where(low * high > 0, end * span, high - low)[:, None] for end in (low, high))
    rise = np.diff(log_marginal, axis=0)
    before, after = (rise / at_high)[:-1], (rise / at_low)[1:]
    share = at_low[1:] / (at_low[1:] + at_high[:-1])
    inner = share * before + (1 - share) * after
    typical = terms.mean(axis=0)
    most = _MOST_SECANTS * np.maximum(np.minimum(-before @ typical, -after @ typical), 0.0)
    inner *= np.minimum(most / np.maximum(-inner @ typical, TINY), 1.0)[:, None]
    return np.vstack([rise[0] / at_low[0], inner, rise[-1] / at_high[-1]])
