"""The value of a position after each of many market transitions, by the next date's rule, and its slope.

For a position x and a transition with matrix A, the position on arrival is y = A x. The rule trades from there, and
its table gives the value V(y). The envelope theorem gives the slope of V in y from the trade's own multipliers, and the
slope in x is then A' dV/dy.
"""

from typing import NamedTuple

from frc.policy.kernels.active_set import choose_weights
from frc.policy.kernels.execution import (
    breach_charge,
    execute,
    liquidation_price,
    overrun,
    plausible_price,
    price_holdings,
    receive_flow,
    size_after_costs,
)
from frc.policy.kernels.records import Workspace, inlined, kernel
from frc.policy.kernels.rule_table import Table, read_table, read_views
from frc.portfolio.transition import Transition
from frc.runtime.compiling import announce_compilation
from simulators.protocol import Floats

_TOLERANCE = 1e-5  # a gain in marginal return that may be left untaken: a tenth of a basis point
# The price of a hard row. It is above any real multiplier, yet keeps marginal values sane where none can be met.
_HARD_PRICE = 5.0
_MOST_REBOUND = 0.5  # by which paying costs may raise the marginal value; a steep slope is no guide further than that


class NextRule(NamedTuple):
    """The rule of the date of arrival, made ready to be read after each transition."""

    table: Table
    terms: Floats  # (transitions, terms), its polynomial's terms in the market's state there
    scale: Floats  # (transitions,), of its wealth grid there
    state_prices: Floats  # what a unit of each part of the obligations' state takes off net wealth
    unpaid_price: float
    cash: int


class Scratch(NamedTuple):
    """Room for one transition's figures, since no kernel allocates."""

    arrived: Floats  # y, by row of the transition's matrix
    arrived_slopes: Floats  # dV/dy
    curvature: Floats  # (assets, assets), H
    prices: Floats  # of arrears, the obligations' state, and any threshold


@kernel
def appraise(
    positions: Floats,
    transition: Transition,
    rule: NextRule,
    workspace: Workspace,
    scratch: Scratch,
    values: Floats,
    slopes: Floats,
) -> None:
    """Fill in ``values`` and ``slopes``, by trial and transition, for packed ``positions``, by trial and origin.

    ``slopes`` has one more column than ``positions`` if the objective has a free threshold.
    """
    arrived, arrived_slopes, prices = scratch.arrived, scratch.arrived_slopes, scratch.prices
    rows, columns, factors = transition.rows, transition.columns, transition.factors
    assets, parts, each = workspace.assets, positions.shape[1], len(values) // len(positions)
    for origin in range(len(positions)):
        cash_worth, warm = 1.0, False  # one origin's trades are alike, so each starts from the last
        first = origin * each % len(transition.flow)
        for node in range(first, first + each):
            slot = origin * each + node - first
            for row in range(len(arrived)):
                arrived[row] = 0.0
            for entry in range(len(rows)):
                arrived[rows[entry]] += factors[node, entry] * positions[origin, columns[entry]]

            flow, owed = transition.flow[node], arrived[len(assets)]
            for a in range(len(assets)):
                assets[a].carried = arrived[a]
            for part in range(len(rule.state_prices)):
                owed += rule.state_prices[part] * arrived[len(assets) + 1 + part]
            for payment in range(parts, len(arrived)):
                flow -= arrived[payment]
            values[slot], marginal, flow_worth, solvent = _value_on_arrival(
                rule, node, flow, owed, workspace, scratch, cash_worth, warm
            )
            if solvent:
                cash_worth, warm = plausible_price(flow_worth), True

            for a in range(len(assets)):
                arrived_slopes[a] = marginal * assets[a].marginal
            for part in range(len(assets), parts):
                arrived_slopes[part] = -marginal * prices[part - len(assets)]
            for payment in range(parts, len(arrived)):
                arrived_slopes[payment] = -marginal * flow_worth
            for part in range(parts):
                slopes[slot, part] = 0.0
            for entry in range(len(rows)):
                slopes[slot, columns[entry]] += factors[node, entry] * arrived_slopes[rows[entry]]
            if slopes.shape[1] > parts:
                slopes[slot, parts] = -marginal * prices[parts - len(assets)]


@inlined
def _value_on_arrival(
    rule: NextRule,
    node: int,
    flow: float,
    owed: float,
    workspace: Workspace,
    scratch: Scratch,
    cash_worth: float,
    warm: bool,
) -> tuple[float, float, float, bool]:
    """V, the marginal value m of wealth, the worth of a unit of flow in units of m, and whether anything is left.

    Each asset's ``marginal`` and the scratch ``prices`` are left in units of m too. The table is read at net wealth
    before the trade, so what the trade costs is taken off to first order: V = Q - m lost.
    """
    assets, rows, factors, prices = workspace.assets, workspace.rows, workspace.factors, scratch.prices
    wealth, unpaid, solvent = receive_flow(assets, rows, factors, rule.cash, flow)
    excess = 0.0 if solvent else wealth * overrun(assets, rows, factors, 0.0, False)
    net_wealth, scale = (wealth if solvent else -unpaid * rule.unpaid_price - excess) - owed, rule.scale[node]
    value, marginal, marginal_slope = read_table(
        rule.table, rule.terms, node, net_wealth / scale, assets, scratch.curvature, prices
    )
    if not solvent:
        flow_worth = prices[0] * rule.unpaid_price
        for a in range(len(assets)):
            forced_turnover = prices[0] if excess > 0 and a != rule.cash else 0.0
            assets[a].marginal = flow_worth * liquidation_price(assets[a]) - forced_turnover
        return value, marginal, flow_worth, False
    for row in rows:
        row.price = _HARD_PRICE if row.is_hard else prices[0] * (row.charge if row.charge else 1.0)
    budget_price, _ = choose_weights(workspace, scratch.curvature, 1.0, cash_worth, cash_worth, _TOLERANCE, warm)
    flow_worth = price_holdings(assets, rows, factors, budget_price, cash_worth)
    booked = overrun(assets, rows, factors, 1.0, False) + breach_charge(assets, rows, factors)
    lost = wealth * (1 - size_after_costs(assets) + prices[0] * booked)
    return (
        value - marginal * lost,
        marginal * (1 + min(-marginal_slope * lost / scale, _MOST_REBOUND)),
        flow_worth,
        True,
    )


announce_compilation("the trading rules", execute, appraise, read_views)
