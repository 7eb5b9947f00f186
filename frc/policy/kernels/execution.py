"""From a view of returns and risk to a trade: receive the flow, choose the weights, pay the costs."""

from typing import Any

import numpy as np

from frc.policy.kernels.active_set import choose_weights, cost_slope, row_activity
from frc.policy.kernels.records import BUYING, FORCED, SELLING, SLACK, inlined, kernel
from simulators.protocol import Floats, Indices

# What is reported of each trade, besides the holdings.
UNPAID, EXCESS, FORCED_SALES, BREACH = range(4)

# Prices that are far above any gain from trading, in order of priority: a hard row yields to nothing, turnover only
# to a hard row, and a forced sale is made only if it must be.
_HARD_PRICE, _TURNOVER_PRICE, _SHUNNED_DISCOUNT = 1e5, 1e3, 100.0
_EXACT = 1e-9  # a gain in marginal return that a trade may leave untaken
_ROUNDING = 1e-9  # of wealth
_MOST_RESIZINGS = 40  # each gains as many digits as the costs have leading zeros
_MOST_SHIFTS = 8  # two or three are usual


@kernel
def execute(
    carried: Floats,
    flows: Floats,
    returns: Floats,
    curvature: Floats,
    cost_price: float,
    shuns_discounts: bool,
    size_tolerance: float,
    cash: int,
    assets: Any,
    rows: Any,
    factors: Any,
    system: Floats,
    members: Indices,
    holdings: Floats,
    tilts: Floats,
    report: Floats,
) -> None:
    """Fill in ``holdings``, ``tilts`` (paths, assets) and ``report`` (paths, 4) for the best trade on each path.

    ``cost_price`` is what a unit of costs counts for against ``returns``. NaN finds its true price, the marginal
    value of cash. Zero means that ``returns`` are target weights and ``curvature`` is the identity.
    Unless it ``shuns_discounts``, it makes a forced sale wherever that gains more than the discount.
    """
    for row in rows:
        row.price = _HARD_PRICE if row.is_hard else _TURNOVER_PRICE
    for path in range(len(carried)):
        for a in range(len(assets)):
            assets[a].carried, assets[a].expected = carried[path, a], returns[path, a]
        wealth, unpaid, solvent = receive_flow(assets, rows, factors, cash, flows[path])
        size = 0.0
        if solvent:
            size = _reach_target(assets, rows, factors) if cost_price == 0 else 0.0
            # Costs shrink the portfolio that weights refer to, so its size and the trade are found in turn.
            last, price = 1.0, 1.0 if np.isnan(cost_price) else cost_price
            earlier, earlier_miss = np.nan, np.nan
            for attempt in range(0 if size else _MOST_RESIZINGS):
                budget_price = choose_weights(
                    assets, rows, factors, curvature[min(path, len(curvature) - 1)], system, members,
                    last, price, _SHUNNED_DISCOUNT if shuns_discounts else price, _EXACT,
                    attempt > 0 or cost_price == 0,
                )  # fmt: skip
                size, settled = size_after_costs(assets), attempt > 0 or not np.isnan(cost_price)
                if np.isnan(cost_price):
                    worth = price_holdings(assets, rows, factors, budget_price, price)
                    price = price if settled else plausible_price(worth)
                if abs(size - last) < size_tolerance * size and (settled or size == 1):
                    break
                last, earlier, earlier_miss = _next_size(last, size - last, earlier, earlier_miss), last, size - last
        forced = 0.0
        for a in range(len(assets)):
            asset = assets[a]
            holdings[path, a] = wealth * size * asset.weight if size else 0.0
            tilts[path, a] = asset.tilt if size else 0.0
            if asset.discount > 0:
                forced += max((1 - asset.free_sale) * carried[path, a] - holdings[path, a] - _ROUNDING * wealth, 0.0)
        report[path, UNPAID], report[path, FORCED_SALES] = unpaid, forced
        report[path, EXCESS] = wealth * overrun(assets, rows, factors, size, False)
        report[path, BREACH] = wealth * overrun(assets, rows, factors, size, True)


@inlined
def _next_size(size: float, miss: float, earlier: float, earlier_miss: float) -> float:
    """The secant's root of the miss, if its slope is near the -1 that small costs give, and else a plain step."""
    slope = (miss - earlier_miss) / (size - earlier)
    return size - miss / slope if -1.1 < slope < -0.9 else size + miss


@inlined
def receive_flow(assets: Any, rows: Any, factors: Any, cash: int, flow: float) -> tuple[float, float, bool]:
    """Turn ``carried`` into shares of wealth. Returns that wealth, the amount unpaid, and whether anything is left."""
    wealth = liquid = flow
    for asset in assets:
        wealth += asset.carried
        liquid += asset.carried * liquidation_price(asset)
    unpaid = max(-liquid, 0.0)
    wealth = max(wealth + unpaid, 0.0)
    unit = max(wealth, 1e-30)  # with nothing at all, any unit serves
    for asset in assets:
        asset.before = asset.carried = asset.carried / unit
    assets[cash].before += (flow + unpaid) / unit
    for index in range(len(rows)):
        row = rows[index]
        row.offset = row.wealth_before * wealth / unit + row.constant / unit
        for a in range(len(assets)):
            row.offset += factors[index, a].carried * assets[a].carried
    return unit, unpaid, liquid > 0


@inlined
def liquidation_price(asset: Any) -> float:
    return 1 - asset.cost - asset.discount * (1 - asset.free_sale)


@inlined
def overrun(assets: Any, rows: Any, factors: Any, size: float, hard: bool) -> float:
    """By how much the hard rows, or the others, are passed in all. A ``size`` of zero is the sale of everything."""
    total, size = 0.0, max(size, 1e-30)
    for index in range(len(rows)):
        if rows[index].is_hard == hard:
            activity = size * row_activity(assets, rows[index], factors, index, size)
            total += activity if activity > _ROUNDING else 0.0
    return total


@inlined
def size_after_costs(assets: Any) -> float:
    """Solve size + costs of trading to (size weights) = 1. Newton's method ends exactly on the right pieces."""
    size = 1.0
    for _ in range(2 * len(assets) + 1):
        top, bottom = 1.0, 0.0
        for asset in assets:
            held, kept = size * asset.weight, (1 - asset.free_sale) * asset.before
            cost = asset.cost if held > asset.before else -asset.cost
            discount = asset.discount if held < kept else 0.0
            top += cost * asset.before - discount * kept
            bottom += (1 + cost - discount) * asset.weight
        if top / bottom == size:
            break
        size = top / bottom
    return max(size, 1e-12)


@inlined
def price_holdings(assets: Any, rows: Any, factors: Any, budget_price: float, cost_price: float) -> float:
    """After ``choose_weights``, set each asset's ``marginal``, and return that of the flow (the envelope theorem).

    An asset's *tilt* is its worth in the trade less that of cash: its marginal cost of trading if it is traded, and
    else its net gradient, which lies between the costs on the two sides. The bounds on weights do not change with
    scale, so scaling all holdings fixes the worth of cash: nu = 1 - w . (rows on holdings + tilt), where 1 is
    the worth of the portfolio that is chosen.
    """
    cash_worth = 1.0
    for a in range(len(assets)):
        asset = assets[a]
        buying = cost_slope(asset, BUYING, cost_price, cost_price)
        selling = cost_slope(asset, SELLING, cost_price, cost_price)
        net, relief, asset.tilt = asset.gradient, 0.0, 0.0
        for index in range(len(rows)):
            factor, multiplier = factors[index, a], rows[index].multiplier
            net -= multiplier * factor.held
            asset.tilt += 0.0 if rows[index].is_on_weights else multiplier * factor.held
            buying += multiplier * factor.bought
            selling -= multiplier * factor.sold
            relief -= multiplier * factor.carried
        forced = selling + cost_slope(asset, FORCED, 0.0, cost_price)
        most = buying if asset.weight >= asset.kink else selling if asset.weight >= asset.forced_kink else forced
        least = buying if asset.weight > asset.kink else selling if asset.weight > asset.forced_kink else forced
        tilt = min(max(net - budget_price, least), most)
        asset.tilt += tilt
        cash_worth -= asset.weight * (asset.gradient - net + tilt)
        # A larger holding also raises the amount that can be sold without the discount.
        asset.marginal = tilt + relief + asset.free_sale * max(selling - tilt, 0.0)
    for row in rows:
        cash_worth -= row.multiplier * row.wealth_before
    for asset in assets:
        asset.marginal += cash_worth
    return cash_worth


@inlined
def plausible_price(cash_worth: float) -> float:
    """Cash before a trade is worth about as much as after it, unless a rule is read far from where it was fitted."""
    return min(max(cash_worth, 0.5), 2.0)


@inlined
def _reach_target(assets: Any, rows: Any, factors: Any) -> float:
    """Most trades to target weights meet no limit but their bounds. Returns the size after such a trade, or else zero.

    Either way it leaves weights from which a search can start.
    """
    for row in rows:
        row.status = SLACK
    for asset in assets:
        asset.kink = asset.forced_kink = -np.inf
    if not _fill_within_bounds(assets):
        return 0.0
    size = size_after_costs(assets)
    for asset in assets:
        if asset.discount > 0 and size * asset.weight < (1 - asset.free_sale) * asset.before:
            return 0.0
    for index in range(len(rows)):
        if row_activity(assets, rows[index], factors, index, size) > 1e-13:
            return 0.0
    return size


@inlined
def _fill_within_bounds(assets: Any) -> bool:
    """The nearest weights to the targets are clip(target + shift, low, high), with the shift at which they sum to 1.

    Returns whether Newton's method found that shift.
    """
    shift = 0.0
    for _ in range(_MOST_SHIFTS):
        missing, can_rise, can_fall = 1.0, 0, 0
        for asset in assets:
            wanted = asset.expected + shift
            asset.weight = min(max(wanted, asset.low), asset.high)
            missing -= asset.weight
            can_rise += asset.low <= wanted < asset.high
            can_fall += asset.low < wanted <= asset.high
        if abs(missing) < 1e-13:
            return True
        shift += missing / max(can_rise if missing > 0 else can_fall, 1)
    return False
