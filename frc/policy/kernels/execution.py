"""From a view of returns and risk to a trade: receive the flow, choose the weights, pay the costs."""

from typing import Any, NamedTuple

import numpy as np

from frc.policy.kernels.active_set import choose_weights, cost_slope, row_activity
from frc.policy.kernels.records import BUYING, FORCED, SELLING, SLACK, Workspace, inlined, kernel
from simulators.protocol import Floats

# Prices that are far above any gain from trading, in order of priority: a hard row yields to nothing, turnover only
# to a hard row, and a forced sale is made only if it must be.
_HARD_PRICE, _TURNOVER_PRICE, _SHUNNED_DISCOUNT = 1e5, 1e3, 100.0
_EXACT = 1e-9  # a gain in marginal return that a trade may leave untaken
_ROUNDING = 1e-9  # of wealth
_MOST_RESIZINGS = 40  # each gains as many digits as the costs have leading zeros
_MOST_SHIFTS = 8  # two or three are usual


class Settings(NamedTuple):
    to_target: bool  # ``returns`` are target weights and ``curvature`` is the identity; costs are paid, but not weighed
    shuns_discounts: bool  # and breaches; or else each is accepted wherever it gains more than it costs
    size_tolerance: float
    cash: int


class Trades(NamedTuple):
    """By path."""

    holdings: Floats  # (paths, assets)
    relative_prices: Floats  # (paths, assets): see ``price_holdings``
    unpaid: Floats
    excess_turnover: Floats
    forced_sales: Floats
    breach: Floats  # of the hard rows
    is_optimal: Any

    @staticmethod
    def empty(paths: int, assets: int) -> "Trades":
        holdings, prices = np.empty((2, paths, assets))
        unpaid, excess, forced, breach = np.empty((4, paths))
        return Trades(holdings, prices, unpaid, excess, forced, breach, np.ones(paths, bool))


@kernel
def execute(
    carried: Floats,
    flows: Floats,
    returns: Floats,
    curvature: Floats,
    arrears_price: Floats,
    settings: Settings,
    workspace: Workspace,
    trades: Trades,
) -> None:
    """Fill in ``trades`` with the best on each path. ``arrears_price`` is what a unit of arrears costs there."""
    assets, rows, factors = workspace.assets, workspace.rows, workspace.factors
    shunned = _shunned_breach(assets, rows)
    for path in range(len(carried)):
        for row in rows:
            breach_price = shunned if settings.shuns_discounts else row.charge * arrears_price[path]
            row.price = _HARD_PRICE if row.is_hard else breach_price if row.charge else _TURNOVER_PRICE
        for a in range(len(assets)):
            assets[a].carried, assets[a].expected = carried[path, a], returns[path, a]
        wealth, unpaid, solvent = receive_flow(assets, rows, factors, settings.cash, flows[path])
        size = _reach_target(assets, rows, factors) if solvent and settings.to_target else 0.0
        if solvent and not size:
            size, trades.is_optimal[path] = _search(workspace, curvature[min(path, len(curvature) - 1)], settings)
        forced = 0.0
        for a in range(len(assets)):
            asset = assets[a]
            trades.holdings[path, a] = held = wealth * size * asset.weight if size else 0.0
            trades.relative_prices[path, a] = asset.relative_price if size else 0.0
            if asset.discount > 0:
                forced += max((1 - asset.free_sale) * carried[path, a] - held - _ROUNDING * wealth, 0.0)
        trades.unpaid[path], trades.forced_sales[path] = unpaid, forced
        trades.excess_turnover[path] = wealth * overrun(assets, rows, factors, size, False)
        trades.breach[path] = wealth * overrun(assets, rows, factors, size, True)


@inlined
def _search(workspace: Workspace, curvature: Floats, settings: Settings) -> tuple[float, bool]:
    """Leaves the best weights in the workspace. Returns wealth after costs, and whether the search converged.

    Costs shrink the portfolio that weights refer to, so its size and the trade are found in turn. Costs are paid in
    cash, so they count at its worth, which the first trade shows.
    """
    assets, to_target = workspace.assets, settings.to_target
    size, last, cost_price, converged = 0.0, 1.0, 0.0 if to_target else 1.0, True
    earlier, earlier_miss = np.nan, np.nan
    for attempt in range(_MOST_RESIZINGS):
        discount_price, is_priced = (
            _SHUNNED_DISCOUNT if settings.shuns_discounts else cost_price,
            to_target or attempt > 0,
        )
        budget_price, converged = choose_weights(
            workspace, curvature, last, cost_price, discount_price, _EXACT, is_priced
        )
        size = size_after_costs(assets)
        if not to_target:
            cash_worth = price_holdings(assets, workspace.rows, workspace.factors, budget_price, cost_price)
            cost_price = cost_price if is_priced else plausible_price(cash_worth)
        if abs(size - last) < settings.size_tolerance * size and (is_priced or size == 1):
            break
        last, earlier, earlier_miss = _next_size(last, size - last, earlier, earlier_miss), last, size - last
    return size, converged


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
    """By how much the hard rows, or those booked as arrears, are passed. A ``size`` of zero is selling everything."""
    total, size = 0.0, max(size, 1e-30)
    for index in range(len(rows)):
        if rows[index].is_hard == hard and not rows[index].charge:
            activity = size * row_activity(assets, rows[index], factors, index, size)
            total += activity if activity > _ROUNDING else 0.0
    return total


@inlined
def _shunned_breach(assets: Any, rows: Any) -> float:
    """A price at which a cap is restored as far as it can be, while all such caps together never force a sale."""
    discount, charged = 0.0, 0
    for asset in assets:
        discount = max(discount, asset.discount)
    for row in rows:
        charged += row.charge > 0
    return _SHUNNED_DISCOUNT * discount / (2 * max(charged, 1))


@inlined
def breach_charge(assets: Any, rows: Any, factors: Any) -> float:
    """The arrears that caps with a cost book, for each unit of wealth."""
    total = 0.0
    for index in range(len(rows)):
        if rows[index].charge:
            total += rows[index].charge * max(row_activity(assets, rows[index], factors, index, 1.0), 0.0)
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

    An asset's *relative price* is its worth in the trade less that of cash: its marginal cost of trading if it is
    traded, and else its net gradient, which lies between the costs on the two sides. The bounds on weights do not
    change with scale, so scaling all holdings fixes the worth of cash, where 1 is that of the portfolio chosen:

        cash's worth = 1 - w . (the multipliers of the rows on holdings + relative prices)
    """
    cash_worth = 1.0
    for a in range(len(assets)):
        asset = assets[a]
        buying = cost_slope(asset, BUYING, cost_price, cost_price)
        selling = cost_slope(asset, SELLING, cost_price, cost_price)
        net, relief, asset.relative_price = asset.gradient, 0.0, 0.0
        for index in range(len(rows)):
            factor, multiplier = factors[index, a], rows[index].multiplier
            net -= multiplier * factor.held
            asset.relative_price += 0.0 if rows[index].is_on_weights else multiplier * factor.held
            buying += multiplier * factor.bought
            selling -= multiplier * factor.sold
            relief -= multiplier * factor.carried
        forced = selling + cost_slope(asset, FORCED, 0.0, cost_price)
        most = buying if asset.weight >= asset.kink else selling if asset.weight >= asset.forced_kink else forced
        least = buying if asset.weight > asset.kink else selling if asset.weight > asset.forced_kink else forced
        relative = min(max(net - budget_price, least), most)
        asset.relative_price += relative
        cash_worth -= asset.weight * (asset.gradient - net + relative)
        # A larger holding also raises the amount that can be sold without the discount.
        asset.marginal = relative + relief + asset.free_sale * max(selling - relative, 0.0)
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
