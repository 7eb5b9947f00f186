"""The best weights on one date, by a primal active-set method.

    maximise    mu . w - w' H w / 2 - costs(w) - sum over rows of price max(activity(w), 0)
    subject to  sum(w) = 1 and low <= w <= high

Costs and activities are convex and piecewise linear in each weight. Since a row can be passed at its price, any
weights within their own bounds are a feasible start. A hard row simply has a price that is never worth paying.

Each iteration takes a Newton step in the free weights, with the binding rows held at zero. It stops at the first
end of a piece or row in its way. If it gets through, it frees the weight or row whose multiplier has the wrong sign.
"""

from typing import Any

import numpy as np

from frc.policy.kernels.records import (
    AT_LEFT,
    AT_RIGHT,
    BINDING,
    BUYING,
    FORCED,
    FREE,
    PASSED,
    SELLING,
    SLACK,
    Workspace,
    inlined,
    routine,
)
from simulators.protocol import Floats, Indices

_RIDGE = 1e-10  # added to H, so that a linear problem has a Newton step: a long one, which a bound then stops
_SINGULAR = 1e-13  # a pivot well below the ridge means that the binding rows depend on each other
_NO_MOVE = 1e-13  # of a weight: rounding, which must not be taken for a blocked step
_AT_BOUND = 1e-10  # a row's activity: what rounding leaves of zero beside a hard row's price of 100,000
_ITERATIONS_EACH = 8  # for each asset and row; about two are usual, so more than this is cycling


@routine
def choose_weights(
    workspace: Workspace,
    curvature: Floats,
    size: float,
    cost_price: float,
    discount_price: float,
    tolerance: float,
    warm: bool,
) -> tuple[float, bool]:
    """Leaves the solution in the workspace. Returns the multiplier of the budget, and whether it is the optimum.

    If it is not, the search was cycling, and the weights are the best that it reached. They obey their bounds.

    ``size`` is wealth after costs, to which the weights refer. A unit of costs counts for ``cost_price``, and one of
    discounts for ``discount_price``. A ``warm`` start is from the last problem's weights and binding rows.
    """
    assets, rows, factors, system, members = workspace
    _start(assets, rows, size, warm)
    _measure(assets, rows, factors, curvature, size)
    budget_price = 0.0
    for _ in range(_ITERATIONS_EACH * (len(assets) + len(rows))):
        _classify(rows)
        free, binding = _state_system(assets, rows, factors, curvature, system, members, cost_price, discount_price)
        order = free + 1 + binding
        if free <= binding or not _solve(system, order):
            # Rows that were kept from the last problem cannot all bind here.
            for row in rows:
                row.status = SLACK
            continue
        budget_price = system[free, order]
        for place in range(free + 1, order):
            rows[members[place]].multiplier = system[place, order]
        if _advance(assets, rows, factors, curvature, system, members, free, order) and not _release(
            assets, rows, factors, budget_price, cost_price, discount_price, tolerance
        ):
            return budget_price, True
    return budget_price, False


@inlined
def _start(assets: Any, rows: Any, size: float, warm: bool) -> None:
    """From the last solution, or else with no trade. Either way the bounds and the budget are then met."""
    missing, slack, widest = 1.0, 0, -1.0
    for index in range(len(assets)):
        asset, last_kink, last_forced_kink = assets[index], assets[index].kink, assets[index].forced_kink
        asset.kink = asset.before / size if asset.has_kink else -np.inf
        asset.forced_kink = (1 - asset.free_sale) * asset.kink if asset.discount > 0 else -np.inf
        # An asset that was not traded probably is not now either, unless it was only at a bound.
        if not warm or (asset.weight == last_kink and asset.low < asset.weight < asset.high):
            asset.weight = asset.before / size
        elif asset.weight == last_forced_kink:
            asset.weight = asset.forced_kink
        asset.weight = min(max(asset.weight, asset.low), asset.high)
        missing -= asset.weight
        _pin(asset)
    for index in range(len(assets)):
        asset = assets[index]
        room = (
            (asset.right - asset.weight if missing > 0 else asset.weight - asset.left) if asset.held_at == FREE else 0.0
        )
        if room > widest:
            slack, widest = index, room
    # The free weight with most room makes up the budget, and then the others in turn.
    for turn in range(-1, len(assets)):
        asset = assets[slack if turn < 0 else turn]
        if abs(missing) > 1e-15:
            moved = min(max(asset.weight + missing, asset.low), asset.high)
            missing, asset.weight = missing - (moved - asset.weight), moved
            _pin(asset)
    if not _any_free(assets):
        assets[slack].held_at = FREE  # the budget needs one free weight
    if not warm:
        for row in rows:
            row.status = SLACK


@inlined
def _any_free(assets: Any) -> bool:
    for asset in assets:  # noqa: SIM110 (numba has no generators)
        if asset.held_at == FREE:
            return True
    return False


@inlined
def _pin(asset: Any) -> None:
    """Put a weight on the piece where it lies, and hold it there if that is an end."""
    above = asset.weight >= asset.kink
    _enter(asset, BUYING if above else SELLING if asset.weight >= asset.forced_kink else FORCED)
    asset.held_at = AT_LEFT if asset.weight <= asset.left else AT_RIGHT if asset.weight >= asset.right else FREE


@inlined
def _enter(asset: Any, piece: int) -> None:
    asset.piece = piece
    left = asset.kink if piece == BUYING else asset.forced_kink if piece == SELLING else -np.inf
    right = np.inf if piece == BUYING else asset.kink if piece == SELLING else asset.forced_kink
    asset.left, asset.right = max(left, asset.low), min(right, asset.high)


@inlined
def cost_slope(asset: Any, piece: int, cost_price: float, discount_price: float) -> float:
    if piece == BUYING:
        return cost_price * asset.cost
    return -cost_price * asset.cost - (discount_price * asset.discount if piece == FORCED else 0.0)


@inlined
def row_slope(factor: Any, piece: int) -> float:
    return factor.held + (factor.bought if piece == BUYING else -factor.sold)


@inlined
def row_activity(assets: Any, row: Any, factors: Any, index: int, size: float) -> float:
    """Over wealth after costs, like the weights."""
    total, scale = row.offset / size, 1 / size
    for a in range(len(assets)):
        factor, change = factors[index, a], assets[a].weight - assets[a].before * scale
        total += factor.held * assets[a].weight + (factor.bought if change > 0 else -factor.sold) * change
    return total


@inlined
def _measure(assets: Any, rows: Any, factors: Any, curvature: Floats, size: float) -> None:
    for a in range(len(assets)):
        gradient = assets[a].expected
        for b in range(len(assets)):
            gradient -= curvature[a, b] * assets[b].weight
        assets[a].gradient = gradient
    for index in range(len(rows)):
        rows[index].activity = row_activity(assets, rows[index], factors, index, size)


@inlined
def _classify(rows: Any) -> None:
    for row in rows:
        # At its bound a row keeps the side that it was released to.
        if row.status != BINDING and abs(row.activity) > _AT_BOUND:
            row.status = PASSED if row.activity > 0 else SLACK
        row.multiplier = row.price if row.status == PASSED else 0.0


@inlined
def _net_gradient(
    assets: Any, rows: Any, factors: Any, a: int, piece: int, cost_price: float, discount_price: float
) -> float:
    """The gain from more weight in one asset on one piece, after costs and the rows' multipliers."""
    gain = assets[a].gradient - cost_slope(assets[a], piece, cost_price, discount_price)
    for index in range(len(rows)):
        gain -= rows[index].multiplier * row_slope(factors[index, a], piece)
    return gain


@inlined
def _state_system(
    assets: Any,
    rows: Any,
    factors: Any,
    curvature: Floats,
    system: Floats,
    members: Indices,
    cost_price: float,
    discount_price: float,
) -> tuple[int, int]:
    """Newton's system for the step p and the multipliers y, with its right-hand side as the last column:

        H p + A' y = net gradient,    A p = what the budget and the binding rows are off by

    ``members`` lists the free weights, a place for the budget, and the binding rows. Returns how many of each.
    """
    free, missing = 0, 1.0
    for a in range(len(assets)):
        missing -= assets[a].weight
        if assets[a].held_at == FREE:
            members[free] = a
            free += 1
    order = free + 1
    for index in range(len(rows)):
        if rows[index].status == BINDING:
            members[order] = index
            order += 1
    for i in range(free):
        a = members[i]
        for j in range(free):
            system[i, j] = curvature[a, members[j]]
        system[i, i] += _RIDGE
        system[i, free] = system[free, i] = 1.0
        for j in range(free + 1, order):
            system[i, j] = system[j, i] = row_slope(factors[members[j], a], assets[a].piece)
        system[i, order] = _net_gradient(assets, rows, factors, a, assets[a].piece, cost_price, discount_price)
    for i in range(free, order):
        for j in range(free, order):
            system[i, j] = 0.0
        system[i, order] = missing if i == free else -rows[members[i]].activity
    return free, order - free - 1


@inlined
def _solve(system: Floats, order: int) -> bool:
    """Gaussian elimination with partial pivoting. The solution replaces the right-hand side."""
    for k in range(order):
        pivot = k
        for i in range(k + 1, order):
            if abs(system[i, k]) > abs(system[pivot, k]):
                pivot = i
        if not abs(system[pivot, k]) > _SINGULAR:
            return False
        if pivot != k:
            for j in range(k, order + 1):
                system[k, j], system[pivot, j] = system[pivot, j], system[k, j]
        system[k, k] = 1 / system[k, k]
        for i in range(k + 1, order):
            ratio = system[i, k] * system[k, k]
            if ratio != 0:  # most are, in a trade to target weights
                for j in range(np.uint64(k + 1), np.uint64(order + 1)):
                    system[i, j] -= ratio * system[k, j]
    for k in range(order - 1, -1, -1):
        total = system[k, order]
        for j in range(k + 1, order):
            total -= system[k, j] * system[j, order]
        system[k, order] = total * system[k, k]
    return True


@inlined
def _advance(
    assets: Any, rows: Any, factors: Any, curvature: Floats, system: Floats, members: Indices, free: int, order: int
) -> bool:
    """Take as much of the step as nothing blocks. Returns whether that was all of it."""
    length, blocking_asset, blocking_row, longest = 1.0, -1, -1, 1.0
    for i in range(free):
        longest = max(longest, abs(system[i, order]))
    noise = 10 * _NO_MOVE * longest
    for i in range(free):
        asset, pace = assets[members[i]], system[i, order]
        room = (asset.right if pace > 0 else asset.left) - asset.weight
        if free > 1 and abs(pace) > noise and room / pace < length:
            length, blocking_asset = max(room / pace, 0.0), i
    for index in range(len(rows)):
        if rows[index].status != BINDING:
            pace = 0.0
            for i in range(free):
                pace += row_slope(factors[index, members[i]], assets[members[i]].piece) * system[i, order]
            approaches = pace > noise if rows[index].status == SLACK else pace < -noise
            if approaches and -rows[index].activity / pace < length:
                length, blocking_row = max(-rows[index].activity / pace, 0.0), index
    for i in range(free):
        asset, pace = assets[members[i]], system[i, order]
        weight = min(max(asset.weight + length * pace, asset.left), asset.right)
        if i == blocking_asset and blocking_row < 0:
            weight, asset.held_at = asset.right if pace > 0 else asset.left, AT_RIGHT if pace > 0 else AT_LEFT
        _move(assets, rows, factors, curvature, members[i], weight)
    if blocking_row >= 0:
        rows[blocking_row].status = BINDING
    return blocking_row < 0 and blocking_asset < 0


@inlined
def _move(assets: Any, rows: Any, factors: Any, curvature: Floats, moved: int, weight: float) -> None:
    """Set one weight within its piece, where the gradient and the rows' activities are linear in it."""
    change, piece = weight - assets[moved].weight, assets[moved].piece
    assets[moved].weight = weight
    for a in range(len(assets)):
        assets[a].gradient -= curvature[a, moved] * change
    for index in range(len(rows)):
        rows[index].activity += row_slope(factors[index, moved], piece) * change


@inlined
def _release(
    assets: Any,
    rows: Any,
    factors: Any,
    budget_price: float,
    cost_price: float,
    discount_price: float,
    tolerance: float,
) -> bool:
    """Free the weight or the row that gains most by it. Returns whether any gains."""
    best, chosen_asset, chosen_piece, chosen_row = tolerance, -1, BUYING, -1
    for a in range(len(assets)):
        asset = assets[a]
        if asset.held_at == FREE:
            continue
        weight = asset.weight
        above = BUYING if weight >= asset.kink else SELLING if weight >= asset.forced_kink else FORCED
        below = BUYING if weight > asset.kink else SELLING if weight > asset.forced_kink else FORCED
        for direction, piece, has_room in ((1.0, above, weight < asset.high), (-1.0, below, weight > asset.low)):
            if has_room:
                net = _net_gradient(assets, rows, factors, a, piece, cost_price, discount_price)
                if direction * (net - budget_price) > best:
                    best, chosen_asset, chosen_piece = direction * (net - budget_price), a, piece
    for index in range(len(rows)):
        row = rows[index]
        if row.status == BINDING and max(-row.multiplier, row.multiplier - row.price) > best:
            best, chosen_row = max(-row.multiplier, row.multiplier - row.price), index
    if chosen_row >= 0:
        rows[chosen_row].status = SLACK if rows[chosen_row].multiplier < 0 else PASSED
    elif chosen_asset >= 0:
        _enter(assets[chosen_asset], chosen_piece)
        assets[chosen_asset].held_at = FREE
    return chosen_row >= 0 or chosen_asset >= 0
