"""What a rule says that a position is worth after each of many market moves, and the slope of that in the position.

This is ``Accounts.step`` followed by the rule's own trade, differentiated by the chain rule.
"""

from typing import Any, NamedTuple

from frc.policy.kernels.active_set import choose_weights
from frc.policy.kernels.execution import (
    execute,
    liquidation_price,
    overrun,
    plausible_price,
    price_holdings,
    receive_flow,
    size_after_costs,
)
from frc.policy.kernels.records import kernel
from frc.policy.kernels.rule_table import Table, read_table, read_views
from frc.runtime.compiling import announce_compilation
from simulators.protocol import Floats, Indices

_ROUGH = 1e-5  # a gain in marginal return that an appraisal may leave untaken
# The price of a hard row. It is above any real multiplier, yet keeps marginal values sane where none can be met.
_HARD_PRICE = 5.0
_MOST_REBOUND = 0.5  # by which paying costs may raise the marginal value, where its slope is steep


class Moves(NamedTuple):
    """By move, with each origin's side by side. See ``Step`` for the first five."""

    growth: Floats
    arrears_growth: Floats
    flow: Floats
    spending: Floats
    liabilities: Floats
    terms: Floats  # (moves, terms), the rule's basis at the state reached
    scale: Floats  # (moves,), of the wealth grid there


@kernel
def appraise(
    positions: Floats,
    moves: Moves,
    table: Table,
    commitments: Floats,
    at_horizon: bool,
    deficit_rate: float,
    unpaid_price: float,
    cash: int,
    assets: Any,
    rows: Any,
    factors: Any,
    system: Floats,
    members: Indices,
    curvature: Floats,
    prices: Floats,
    values: Floats,
    slopes: Floats,
) -> None:
    """Fill in ``values`` and ``slopes``, by trial and move, for packed ``positions``, by trial and origin.

    At the horizon there is no rule: ``values`` comes in with the utility, and ``slopes[:, 0]`` with its slope.
    ``slopes`` has one more column than ``positions`` if the objective has a free threshold.
    """
    count, remembered, each = len(assets), len(commitments), len(values) // len(positions)
    for origin in range(len(positions)):
        starting, cost_price, warm = 0.0, 1.0, False
        for a in range(count):
            starting += positions[origin, a]
        first = origin * each % len(moves.flow)
        for move in range(first, first + each):
            slot = origin * each + move - first
            arriving, flow, committed = 0.0, moves.flow[move], 0.0
            for a in range(count):
                assets[a].carried = positions[origin, a] * moves.growth[move, a]
                arriving += assets[a].carried
            for output in range(moves.spending.shape[1]):
                amount = moves.spending[move, output, 0] * arriving + moves.spending[move, output, 1] * starting
                for part in range(remembered):
                    amount += moves.spending[move, output, 2 + part] * positions[origin, count + 1 + part]
                if output:
                    committed += commitments[output - 1] * amount
                else:
                    flow -= amount
            arrears = positions[origin, count] * moves.arrears_growth[move]

            # ``marginal`` turns each asset's marginal, ``flow_worth`` and the prices into utility.
            if at_horizon:
                marginal, flow_worth = slopes[slot, 0], 1.0
                for a in range(count):
                    assets[a].marginal = 1.0
                for part in range(len(prices)):
                    prices[part] = 0.0 if 0 < part <= remembered else 1.0
            else:
                wealth, unpaid, solvent = receive_flow(assets, rows, factors, cash, flow)
                excess = 0.0 if solvent else wealth * overrun(assets, rows, factors, 0.0, False)
                net = (wealth if solvent else -unpaid * unpaid_price - excess) - arrears - committed
                value, marginal, marginal_slope = read_table(
                    table, moves.terms, move, net / moves.scale[move], assets, curvature, prices
                )
                if solvent:
                    for row in rows:
                        row.price = _HARD_PRICE if row.is_hard else prices[0]
                    budget_price = choose_weights(
                        assets, rows, factors, curvature, system, members, 1.0, cost_price, cost_price, _ROUGH, warm
                    )
                    flow_worth = price_holdings(assets, rows, factors, budget_price, cost_price)
                    lost = wealth * (
                        1 - size_after_costs(assets) + prices[0] * overrun(assets, rows, factors, 1.0, False)
                    )
                    value -= marginal * lost
                    marginal *= 1 + min(-marginal_slope * lost / moves.scale[move], _MOST_REBOUND)
                    cost_price, warm = plausible_price(flow_worth), True
                else:
                    flow_worth = prices[0] * unpaid_price
                    for a in range(count):
                        forced_turnover = prices[0] if excess > 0 and a != cash else 0.0
                        assets[a].marginal = flow_worth * liquidation_price(assets[a]) - forced_turnover
                values[slot] = value

            deficit = moves.liabilities[move] - (arriving + flow - arrears)
            relief = deficit_rate if deficit > 0 else 0.0
            values[slot] -= relief * deficit
            by_arriving = by_starting = 0.0
            for part in range(remembered):
                slopes[slot, count + 1 + part] = 0.0
            for output in range(moves.spending.shape[1]):
                burden = marginal * prices[output] if output else marginal * flow_worth + relief
                by_arriving -= burden * moves.spending[move, output, 0]
                by_starting -= burden * moves.spending[move, output, 1]
                for part in range(remembered):
                    slopes[slot, count + 1 + part] -= burden * moves.spending[move, output, 2 + part]
            for a in range(count):
                worth = marginal * assets[a].marginal + relief + by_arriving
                slopes[slot, a] = moves.growth[move, a] * worth + by_starting
            slopes[slot, count] = -moves.arrears_growth[move] * (marginal * prices[0] + relief)
            if len(prices) > 1 + remembered:
                slopes[slot, count + 1 + remembered] = -marginal * prices[1 + remembered]


announce_compilation("the trading rules", execute, appraise, read_views)
