"""The compiled inner loops of trading: one small mean-variance problem with costs and limits for each path.

They share a file because numba's cache does not notice a change in a function called from another.

``terms`` is (3, assets): costs, lowest weights and highest weights. A decision rule's ``coefficients``
are (knots, channels, basis), with the channels named below and then one implied return for each asset.
"""

import numpy as np
from numba import njit

from frc.compiling import announce_compilation
from simulators.protocol import Floats

# The first three are logarithms, so that they follow the exponential growth in a market's tails.
# VALUE can be negative: it is that of the value plus VALUE_SHIFT, a constant for each knot.
CASH_VALUE, ARREARS_COST, VALUE, VALUE_SHIFT, RISK_AVERSION, RETURNS = range(6)

_COST, _LOW, _HIGH = range(3)
_BEFORE, _WEIGHT, _GRADIENT, _KINK, _FEE, _LOOSE, _TIGHT, _RETURN = range(8)
_WORK_ROWS = 8

_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
# Without reference counting, which costs more than the arithmetic in functions this small.
_inner = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"}, _nrt=False)


@_compiled
def execute(
    carried: Floats,
    returns: Floats,
    risk_aversion: Floats,
    covariance: Floats,
    terms: Floats,
    cash: int,
    flow: float,
    max_turnover: float,
    weighs_costs: bool,
) -> tuple[Floats, Floats, Floats]:
    """Holdings after the best trade, the withdrawal left unpaid, and turnover past its limit."""
    count, assets = carried.shape
    holdings, unpaid, excess = np.zeros((count, assets)), np.zeros(count), np.zeros(count)
    work = np.empty((_WORK_ROWS, assets))
    for path in range(count):
        wealth, liquid = _wealth_after_flow(carried, path, terms, flow)
        if liquid <= 0:
            unpaid[path] = -liquid
            excess[path] = _liquidation_excess(carried, path, cash, wealth - liquid, max_turnover)
            continue
        _set_weights_before(work, carried, path, cash, flow, wealth)
        for a in range(assets):
            work[_RETURN, a] = returns[path, a]
        # Costs shrink the portfolio that weights refer to, so its size and the trade are found in turn.
        size, allowed, over = 1.0, max_turnover, 0.0
        for attempt in range(30):
            _choose(work, size, risk_aversion[path], covariance, terms, cash, allowed, weighs_costs, 1e-10)
            last, size = size, _size_after_costs(work, terms)
            over = _turnover(work, size, cash) - max_turnover
            if abs(size - last) < 1e-14 or (attempt >= 6 and over <= 1e-12):
                break
            if attempt >= 6:
                allowed = max(allowed - over, 0.0)
        for a in range(assets):
            holdings[path, a] = wealth * size * work[_WEIGHT, a]
        excess[path] = wealth * over if over > 1e-9 else 0.0
    return holdings, unpaid, excess


@_compiled
def appraise(
    basis: Floats,
    growth: Floats,
    positions: Floats,
    knots: Floats,
    coefficients: Floats,
    logarithmic: bool,
    covariance: Floats,
    terms: Floats,
    cash: int,
    flow: float,
    max_turnover: float,
    unpaid_price: float,
) -> tuple[Floats, Floats]:
    """A rule's estimate of the value of ``positions`` (origins, assets + 1) after each move (origins, moves).

    Also the slope of that value in the positions, averaged over the moves. The last position is arrears.
    """
    origins, moves, assets = growth.shape[0], growth.shape[1], growth.shape[2] - 1
    values, slopes = np.empty((origins, moves)), np.zeros((origins, assets + 1))
    work, channels = np.empty((_WORK_ROWS, assets)), np.empty(coefficients.shape[1])
    carried, marginal = np.empty((1, assets)), np.empty(assets)
    for origin in range(origins):
        for move in range(moves):
            for a in range(assets):
                carried[0, a] = positions[origin, a] * growth[origin, move, a]
            arrears = positions[origin, assets] * growth[origin, move, assets]
            wealth, liquid = _wealth_after_flow(carried, 0, terms, flow)
            position, excess = wealth - arrears, 0.0
            if liquid <= 0:
                excess = _liquidation_excess(carried, 0, cash, wealth - liquid, max_turnover)
                position = liquid * unpaid_price - excess - arrears
            rise = _read(basis, origin * moves + move, position, knots, coefficients, logarithmic, channels)
            level, charge = np.exp(channels[CASH_VALUE]), np.exp(channels[ARREARS_COST])
            values[origin, move] = channels[VALUE]
            if liquid <= 0:
                level = charge
                for a in range(assets):
                    marginal[a] = unpaid_price * (1 - terms[_COST, a]) - (1.0 if excess > 0 and a != cash else 0.0)
            else:
                _set_weights_before(work, carried, 0, cash, flow, wealth)
                lost = _marginal_values(work, channels, covariance, terms, cash, max_turnover, charge / level, marginal)
                values[origin, move] -= rise * wealth * lost
            for a in range(assets):
                slopes[origin, a] += growth[origin, move, a] * level * marginal[a] / moves
            slopes[origin, assets] -= growth[origin, move, assets] * charge / moves
    return values, slopes


@_compiled
def read_rule(basis: Floats, positions: Floats, knots: Floats, coefficients: Floats, logarithmic: bool) -> Floats:
    """Every channel of a rule, (paths, channels), at these states and net wealths."""
    channels = np.zeros((len(positions), coefficients.shape[1]))
    for path in range(len(positions)):
        _read(basis, path, positions[path], knots, coefficients, logarithmic, channels[path])
    return channels


@_inner
def _read(
    basis: Floats, path: int, position: float, knots: Floats, table: Floats, logarithmic: bool, channels: Floats
) -> float:
    """Interpolate between the two nearest knots. Returns the slope of VALUE in wealth."""
    left, right = 0, len(knots) - 1
    while right - left > 1:
        middle = (left + right) // 2
        if knots[middle] <= position:
            left = middle
        else:
            right = middle
    width = knots[right] - knots[left]
    along = (position - knots[left]) / width
    inside = power_law = min(max(along, 0.0), 1.0)
    if logarithmic and knots[left] > 0 and position > 0:
        power_law = np.log(position / knots[left]) / np.log(knots[right] / knots[left])
    rise = 0.0
    for channel in range(table.shape[1]):
        if channel == VALUE_SHIFT:
            continue
        low = high = 0.0
        for term in range(table.shape[2]):
            low += table[left, channel, term] * basis[path, term]
            high += table[right, channel, term] * basis[path, term]
        share = power_law if channel <= ARREARS_COST else inside
        if channel == VALUE:
            low, high = np.exp(low) - table[left, VALUE_SHIFT, 0], np.exp(high) - table[right, VALUE_SHIFT, 0]
            share, rise = along, (high - low) / width
        channels[channel] = low + share * (high - low)
    return rise


@_inner
def _marginal_values(
    work: Floats,
    channels: Floats,
    covariance: Floats,
    terms: Floats,
    cash: int,
    max_turnover: float,
    excess_price: float,
    marginal: Floats,
) -> float:
    """Fill in what each asset is worth before trading, in cash after it. Returns the share lost to costs."""
    assets = work.shape[1]
    for a in range(assets):
        work[_RETURN, a] = channels[RETURNS + a]
    aversion = max(channels[RISK_AVERSION], 0.0)
    budget_price, toll = _choose(work, 1.0, aversion, covariance, terms, cash, max_turnover, True, 2e-5)
    size, toll = _size_after_costs(work, terms), min(toll, excess_price)
    excess = max(_turnover(work, 1.0, cash) - max_turnover, 0.0)

    # The envelope theorem gives each asset's worth against cash; scaling all holdings fixes the level.
    growth, mean_tilt = _dot(work, _WEIGHT, _GRADIENT), 0.0
    for a in range(assets):
        fee = 0.0 if a == cash else growth * terms[_COST, a] + toll
        marginal[a] = min(max(work[_GRADIENT, a] - budget_price, -fee), fee)
        if work[_WEIGHT, a] != work[_KINK, a]:
            marginal[a] = fee if work[_WEIGHT, a] > work[_KINK, a] else -fee
        mean_tilt += marginal[a] * work[_BEFORE, a]
    for a in range(assets):
        marginal[a] += size * growth - toll * excess - mean_tilt
    return 1 - size + excess * excess_price


@_inner
def _choose(
    work: Floats,
    size: float,
    aversion: float,
    covariance: Floats,
    terms: Floats,
    cash: int,
    max_turnover: float,
    weighs_costs: bool,
    tolerance: float,
) -> tuple[float, float]:
    """The best weights within the limits, in ``work``. Returns the prices of the budget and of turnover."""
    assets = work.shape[1]
    missing = 1.0
    for a in range(assets):
        work[_KINK, a] = work[_BEFORE, a] / size
        work[_WEIGHT, a] = min(max(work[_KINK, a], terms[_LOW, a]), terms[_HIGH, a])
        missing -= work[_WEIGHT, a]
    for turn in range(assets):
        a = (cash + turn) % assets
        if abs(missing) > 1e-15:
            moved = min(max(work[_WEIGHT, a] + missing, terms[_LOW, a]), terms[_HIGH, a])
            missing -= moved - work[_WEIGHT, a]
            work[_WEIGHT, a] = moved
    least_turnover = _turnover(work, size, cash)
    _set_gradient(work, aversion, covariance)
    cost_price = max(_dot(work, _WEIGHT, _GRADIENT), 0.0) if weighs_costs else 0.0
    tight_toll = 1.0
    for a in range(assets):
        work[_TIGHT, a] = work[_WEIGHT, a]
        tight_toll += 2 * abs(work[_GRADIENT, a] - work[_GRADIENT, cash])

    # A toll on turnover is raised, by bisection, until the limit holds.
    loose_toll = toll = loose_turnover = budget_price = 0.0
    tight_turnover = least_turnover
    for attempt in range(14 if tolerance > 1e-8 else 36):
        for a in range(assets):
            work[_FEE, a] = 0.0 if a == cash else cost_price * terms[_COST, a] + toll
        budget_price = _exchange_pairs(work, aversion, covariance, terms, tolerance)
        turnover = _turnover(work, size, cash)
        if turnover <= max_turnover and attempt == 0:
            return budget_price, 0.0
        if attempt and least_turnover > max_turnover:
            return budget_price, np.inf
        row = _LOOSE if turnover > max_turnover else _TIGHT
        for a in range(assets):
            work[row, a] = work[_WEIGHT, a]
        if row == _LOOSE:
            loose_toll, loose_turnover = toll, turnover
        else:
            tight_toll, tight_turnover = toll, turnover
        toll = tight_toll if least_turnover > max_turnover else (loose_toll + tight_toll) / 2
    share = (max_turnover - tight_turnover) / (loose_turnover - tight_turnover)
    for a in range(assets):
        work[_WEIGHT, a] = work[_TIGHT, a] + share * (work[_LOOSE, a] - work[_TIGHT, a])
    _set_gradient(work, aversion, covariance)
    return budget_price, toll


@_inner
def _exchange_pairs(work: Floats, aversion: float, covariance: Floats, terms: Floats, tolerance: float) -> float:
    """Move weight from the worst asset to the best until no exchange gains. Every step stays feasible."""
    assets = work.shape[1]
    best = worst = 0.0
    for _ in range(200 * assets):
        best, worst, into, out_of = -np.inf, np.inf, 0, 0
        for a in range(assets):
            weight, kink, fee = work[_WEIGHT, a], work[_KINK, a], work[_FEE, a]
            gain = work[_GRADIENT, a] - (fee if weight >= kink else -fee)
            loss = work[_GRADIENT, a] - (fee if weight > kink else -fee)
            if gain > best and (weight < terms[_HIGH, a] or terms[_HIGH, a] >= 1):
                best, into = gain, a
            if loss < worst and weight > terms[_LOW, a]:
                worst, out_of = loss, a
        if best - worst <= tolerance:
            break
        top, bottom = terms[_HIGH, into] if terms[_HIGH, into] < 1 else 2.0, terms[_LOW, out_of]
        if work[_WEIGHT, into] < work[_KINK, into]:
            top = min(top, work[_KINK, into])
        if work[_WEIGHT, out_of] > work[_KINK, out_of]:
            bottom = max(bottom, work[_KINK, out_of])
        room, stock = top - work[_WEIGHT, into], work[_WEIGHT, out_of] - bottom
        step = min(room, stock)
        curvature = aversion * (covariance[into, into] + covariance[out_of, out_of] - 2 * covariance[into, out_of])
        if curvature * step > best - worst:
            step = (best - worst) / curvature
        work[_WEIGHT, into] = top if step == room else work[_WEIGHT, into] + step
        work[_WEIGHT, out_of] = bottom if step == stock else work[_WEIGHT, out_of] - step
        for a in range(assets):
            work[_GRADIENT, a] -= aversion * step * (covariance[into, a] - covariance[out_of, a])
    return best if best > -np.inf else (worst if worst < np.inf else work[_GRADIENT, 0])


@_inner
def _size_after_costs(work: Floats, terms: Floats) -> float:
    """Solve size + costs of trading to size * weights = 1. Newton's method ends exactly on the right piece."""
    size = 1.0
    for _ in range(work.shape[1] + 1):
        top = bottom = 1.0
        for a in range(work.shape[1]):
            cost = terms[_COST, a] if size * work[_WEIGHT, a] > work[_BEFORE, a] else -terms[_COST, a]
            top += cost * work[_BEFORE, a]
            bottom += cost * work[_WEIGHT, a]
        if top / bottom == size:
            break
        size = top / bottom
    return max(size, 1e-300)


@_inner
def _turnover(work: Floats, size: float, cash: int) -> float:
    total = 0.0
    for a in range(work.shape[1]):
        if a != cash:
            total += abs(size * work[_WEIGHT, a] - work[_BEFORE, a])
    return total


@_inner
def _set_gradient(work: Floats, aversion: float, covariance: Floats) -> None:
    for a in range(work.shape[1]):
        risk = 0.0
        for b in range(work.shape[1]):
            risk += covariance[a, b] * work[_WEIGHT, b]
        work[_GRADIENT, a] = work[_RETURN, a] - aversion * risk


@_inner
def _dot(work: Floats, first: int, second: int) -> float:
    total = 0.0
    for a in range(work.shape[1]):
        total += work[first, a] * work[second, a]
    return total


@_inner
def _wealth_after_flow(carried: Floats, path: int, terms: Floats, flow: float) -> tuple[float, float]:
    """At market value, and if everything were sold."""
    wealth = liquid = flow
    for a in range(carried.shape[1]):
        wealth += carried[path, a]
        liquid += carried[path, a] * (1 - terms[_COST, a])
    return wealth, liquid


@_inner
def _set_weights_before(work: Floats, carried: Floats, path: int, cash: int, flow: float, wealth: float) -> None:
    for a in range(carried.shape[1]):
        work[_BEFORE, a] = (carried[path, a] + (flow if a == cash else 0.0)) / wealth


@_inner
def _liquidation_excess(carried: Floats, path: int, cash: int, wealth_before: float, max_turnover: float) -> float:
    if max_turnover == np.inf:
        return 0.0
    sold = 0.0
    for a in range(carried.shape[1]):
        if a != cash:
            sold += carried[path, a]
    return max(sold - max_turnover * wealth_before, 0.0)


announce_compilation("the trading rules", execute, appraise, read_rule)
