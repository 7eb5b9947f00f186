"""Reading one date's fitted rule at a market state and a net wealth.

The rule is a table (wealth levels, channels, terms): at each level of the wealth grid, a polynomial in the state for
each channel. It describes Q, the value of a position just after trading. With m the marginal value of
wealth that is held in the rule's own weights,

    Q = offset + m VALUE,    dQ / d holdings = m (1 + g - w . g),    dQ / d debt = -m price

where w is the weights, g = mu - H w, and H = risk aversion x covariance + curvature. The debts are arrears,
each part of the obligations' state, and any free threshold.
"""

from typing import Any, NamedTuple

import numpy as np

from frc.policy.kernels.records import inlined, kernel
from simulators.protocol import Floats

# log m, its slope in wealth, and the value. Then come the debts' prices, and last mu. Stored by name: ``channels_of``.
LOG_MARGINAL, MARGINAL_SLOPE, VALUE, PRICES = range(4)
MOST_AVERSION = 200.0  # four times the most that a case may ask for; only a kink gives more
_MOST_LOG = 300.0  # keeps exponentials finite far outside the grid


class Table(NamedTuple):
    grid: Floats  # (levels,), ascending: net wealth over the state's scale
    coefficients: Floats  # (levels, channels, terms)
    covariance: Floats  # (assets, assets), of returns in excess of cash
    curvature: Floats  # (levels, assets, assets): what risk aversion times covariance leaves unexplained
    offsets: Floats  # (levels,)
    ceilings: Floats  # (levels,), on log m, against a polynomial's run in an unusual state


@inlined
def _channel(table: Table, level: int, channel: int, terms: Floats, path: int) -> float:
    total = 0.0
    for term in range(terms.shape[1]):
        total += table.coefficients[level, channel, term] * terms[path, term]
    return total


@inlined
def read_table(
    table: Table, terms: Floats, path: int, wealth: float, assets: Any, curvature: Floats, prices: Floats
) -> tuple[float, float, float]:
    """Fill in each asset's ``expected``, H and the prices. Returns Q, m and the slope of log m.

    log m is a cubic Hermite spline through its values and slopes, in log wealth where both levels have one sign, so
    that power utility is exact. Q rises between two levels as the integral of m does. The rest is linear.
    """
    grid = table.grid
    left, right = 0, len(grid) - 1
    while right - left > 1:
        middle = (left + right) // 2
        if grid[middle] <= wealth:
            left = middle
        else:
            right = middle
    low, high = grid[left], grid[right]
    along = (wealth - low) / (high - low)
    inside = min(max(along, 0.0), 1.0)
    span, stretch_low, stretch_high = 0.0, high - low, high - low  # d wealth / d along, at the two levels
    if low * high > 0:
        span = np.log(high / low)
        along, stretch_low, stretch_high = np.log(max(wealth / low, 1e-6)) / span, low * span, high * span

    log_low = min(_channel(table, left, LOG_MARGINAL, terms, path), table.ceilings[left])
    log_high = min(_channel(table, right, LOG_MARGINAL, terms, path), table.ceilings[right])
    slope_low = min(_channel(table, left, MARGINAL_SLOPE, terms, path), 0.0)
    slope_high = min(_channel(table, right, MARGINAL_SLOPE, terms, path), 0.0)
    rise, t = log_high - log_low, min(max(along, 0.0), 1.0)
    # An end slope over three times the secant would make the spline turn back (Fritsch and Carlson).
    start, end = max(slope_low * stretch_low, 3 * min(rise, 0.0)), max(slope_high * stretch_high, 3 * min(rise, 0.0))
    log_marginal = log_low + t * rise + t * (1 - t) * ((1 - t) * (start - rise) - t * (end - rise))
    log_marginal += (along - t) * (start if along < 0 else end)

    value_low = table.offsets[left] + np.exp(log_low) * _channel(table, left, VALUE, terms, path)
    value_high = table.offsets[right] + np.exp(log_high) * _channel(table, right, VALUE, terms, path)
    growth = rise + span  # of log(dQ / d along), over the interval
    share = (np.exp(min(growth * along, _MOST_LOG)) - 1) / (np.exp(growth) - 1) if abs(growth) > 1e-6 else along

    for part in range(len(prices) + len(assets)):
        total = 0.0
        for term in range(terms.shape[1]):
            below = table.coefficients[left, PRICES + part, term]
            total += (below + inside * (table.coefficients[right, PRICES + part, term] - below)) * terms[path, term]
        if part < len(prices):
            prices[part] = max(total, 0.0)
        else:
            assets[part - len(prices)].expected = total
    aversion = (1 - inside) * risk_aversion(slope_low, low) + inside * risk_aversion(slope_high, high)
    for a in range(len(assets)):
        for b in range(len(assets)):
            below = table.curvature[left, a, b]
            curvature[a, b] = (
                aversion * table.covariance[a, b] + below + inside * (table.curvature[right, a, b] - below)
            )
    marginal = np.exp(min(max(log_marginal, -_MOST_LOG), _MOST_LOG))
    return value_low + share * (value_high - value_low), marginal, slope_low + inside * (slope_high - slope_low)


@inlined
def risk_aversion(marginal_slope: float, wealth: float) -> float:
    """Relative risk aversion: -wealth d log m / d wealth."""
    return min(-marginal_slope * max(wealth, 0.0), MOST_AVERSION)


@kernel
def read_views(
    table: Table, terms: Floats, wealth: Floats, assets: Any, returns: Floats, curvature: Floats, marginals: Floats
) -> None:
    """Fill in mu (paths, assets), H (paths, assets, assets), and ``marginals``: m, the slope of log m, the prices."""
    for path in range(len(wealth)):
        _, marginal, slope = read_table(table, terms, path, wealth[path], assets, curvature[path], marginals[path, 2:])
        marginals[path, 0], marginals[path, 1] = marginal, slope
        for a in range(len(assets)):
            returns[path, a] = assets[a].expected
