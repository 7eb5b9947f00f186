"""The accounts and the limits, stated in Pyomo for a single date.

A date's model reads its *inputs*, which are variables that it does not choose: what is carried in from the date
before, and the node's own data. Randomness enters nowhere else.
"""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from frc.portfolio.accounts import Accounts
from frc.portfolio.added_constraints import OpenModel, add_constraints
from frc.portfolio.limits import Overrun, Row
from frc.portfolio.mandate import Arrears, Mandate
from frc.portfolio.rewards import Reward
from frc.portfolio.transition import Layout

LIMITS = "limit"  # the component that holds the mandate's rows, by name
NODE_DATA = ("flow", "withdrawal", "liabilities", "target", "root_of_target")


class StageModel(OpenModel):
    power_term: tuple[Any, float, float] | None = None

    def add_power(self, variable: Any, risk_aversion: float, weight: float) -> None:
        """Add weight (variable^(1 - risk_aversion) - 1) / (1 - risk_aversion) to the reward."""
        self.power_term = variable, risk_aversion, weight

    def inputs(self) -> list[Any]:
        """The parts of a position in the order of its ``Layout``, the threshold, and then ``NODE_DATA``."""
        position = [*self.carried.values(), self.carried_arrears, *self.carried_state.values(), self.carried_threshold]
        return [*position, *map(self.component, NODE_DATA)]


@dataclass(frozen=True)
class DateTerms:
    """All that a date's model is told of its date, so that dates with equal terms can share one model."""

    is_today: bool
    is_horizon: bool
    year: float | None  # which only an added constraint reads
    inherits_arrears: bool
    may_leave_unpaid: bool
    may_pass_turnover: bool  # even without a withdrawal
    unpaid_price: float
    least_proceeds: float
    rows: list[Row]
    rewards: tuple[Reward, ...]

    @staticmethod
    def of(accounts: Accounts, date: int) -> "DateTerms":
        mandate, is_horizon = accounts.mandate, date == accounts.steps
        may_owe, elastic = (
            mandate.arrears is not Arrears.FORBIDDEN,
            mandate.elastic_turnover and accounts.limits_turnover,
        )
        has_withdrawn = may_owe and any(map(accounts.withdraws, range(date)))
        return DateTerms(
            is_today=date == 0,
            is_horizon=is_horizon,
            year=float(accounts.dates[date]) if mandate.constraints else None,
            inherits_arrears=has_withdrawn or (elastic and date > 1) or (accounts.charges_breaches and date > 0),
            may_leave_unpaid=may_owe and accounts.withdraws(date),
            may_pass_turnover=elastic and date > 0,
            unpaid_price=accounts.unpaid_price(date),
            least_proceeds=accounts.least_proceeds,
            rows=[] if is_horizon else accounts.rows(date),
            rewards=accounts.rewards(date, mandate.objective),
        )


def column_names(layout: Layout) -> list[str]:
    """Of the variables that a date passes on, in the order of the next date's ``inputs``. A model may lack any."""
    states = (f"obligation_state[{name}]" for name in layout.state_names)
    return [*map(holding_name, layout.assets), "arrears", *states, "threshold"]


def holding_name(asset: str) -> str:
    return f"holdings[{asset}]"


def stage_model(mandate: Mandate, layout: Layout, terms: DateTerms) -> StageModel:
    model = StageModel()
    model.year = terms.year
    model.assets = pyo.Set(initialize=mandate.assets)
    model.carried, model.carried_state = pyo.Var(model.assets), pyo.Var(layout.state_names)
    for name in ("carried_arrears", "carried_threshold", *NODE_DATA):
        model.add_component(name, pyo.Var())

    arrears = model.carried_arrears if terms.inherits_arrears else 0.0
    net_assets = pyo.quicksum(model.carried.values()) + model.flow - arrears
    if mandate.objective.free_threshold is not None:
        model.threshold = pyo.Var()
        if not terms.is_today:
            model.threshold_kept = pyo.Constraint(expr=model.threshold == model.carried_threshold)
    reward = sum((each.weight * each.expression(model, net_assets) for each in terms.rewards), 0.0)
    if not terms.is_horizon:
        booked = _add_trading(model, mandate, terms)
        if booked or terms.inherits_arrears:
            model.arrears = pyo.Var(within=pyo.NonNegativeReals)
            model.arrears_balance = pyo.Constraint(expr=model.arrears == arrears + sum(booked))
        parts = layout.state_names
        model.obligation_state = pyo.Var(parts)
        model.state_kept = pyo.Constraint(parts, rule=lambda m, part: m.obligation_state[part] == m.carried_state[part])
    model.reward = pyo.Objective(expr=reward, sense=pyo.maximize)
    if not terms.is_horizon:
        add_constraints(model, mandate.constraints)
    return model


def _add_trading(model: StageModel, mandate: Mandate, terms: DateTerms) -> list[Any]:
    """Returns what the date books as arrears."""
    rows, withdraws, elastic = terms.rows, terms.may_leave_unpaid, terms.may_pass_turnover
    limits_turnover = any(row.overrun is Overrun.ARREARS for row in rows)
    cost = dict(zip(mandate.assets, mandate.costs.tolist(), strict=True))
    model.traded = pyo.Set(initialize=[asset for asset in mandate.assets if asset != "cash"])
    model.holdings = pyo.Var(model.assets, within=pyo.NonNegativeReals)
    model.buy = pyo.Var(model.traded, within=pyo.NonNegativeReals)
    model.sell = pyo.Var(model.traded, within=pyo.NonNegativeReals)
    paid_in, booked = model.flow, []
    if withdraws:
        model.unpaid = pyo.Var(within=pyo.NonNegativeReals)
        model.unpaid_cap = pyo.Constraint(expr=model.unpaid <= model.withdrawal)
        paid_in = model.flow + model.unpaid
        booked.append(terms.unpaid_price * model.unpaid)
    model.wealth_before = pyo.Expression(expr=pyo.quicksum(model.carried.values()) + paid_in)
    model.wealth = pyo.Expression(expr=pyo.quicksum(model.holdings.values()))

    discounted = {row.name: row.discount for row in rows if row.overrun is Overrun.DISCOUNT}
    yielding = [row.name for row in rows if row.overrun is Overrun.ARREARS and (withdraws or elastic)]
    model.forced_sale = pyo.Var(list(discounted), within=pyo.NonNegativeReals)
    model.excess_turnover = pyo.Var(yielding, within=pyo.NonNegativeReals)
    model.breach = pyo.Var([row.name for row in rows if row.overrun is Overrun.CHARGE], within=pyo.NonNegativeReals)
    # In a tree only the withdrawal can force turnover. On any path, enough to sell everything and buy it again.
    forced = model.withdrawal / terms.least_proceeds if withdraws else 0.0
    most = forced + (2 * model.wealth_before if elastic else 0.0)
    model.excess_cap = pyo.Constraint(yielding, rule=lambda m, name: m.excess_turnover[name] <= most)
    if limits_turnover:  # or a discount on nothing could shed cash without any turnover
        sales = {row.name: sum(model.sell[asset] for asset in row.sold) for row in rows}
        model.forced_cap = pyo.Constraint(list(discounted), rule=lambda m, name: m.forced_sale[name] <= sales[name])
    overruns = dict(model.forced_sale.items()) | dict(model.excess_turnover.items()) | dict(model.breach.items())
    sides = {row.name: _activity(model, row) - overruns.get(row.name, 0.0) for row in rows}
    model.add_component(LIMITS, pyo.Constraint(list(sides), rule=lambda m, name: sides[name] <= 0))

    def balance(m: StageModel, asset: str) -> object:
        if asset != "cash":
            return m.holdings[asset] == m.carried[asset] + m.buy[asset] - m.sell[asset]
        proceeds = sum((1 - cost[a]) * m.sell[a] - (1 + cost[a]) * m.buy[a] for a in m.traded)
        discounts = sum(discount * m.forced_sale[name] for name, discount in discounted.items())
        return m.holdings[asset] == m.carried[asset] + paid_in + proceeds - discounts

    model.balance = pyo.Constraint(model.assets, rule=balance)
    if not limits_turnover:
        # Free round trips would make the set of optima unbounded, which interior point methods dislike.
        # No net trade comes near this cap, so it changes neither the optimum nor its duals.
        free = [asset for asset in model.traded if cost[asset] == 0]
        model.no_round_trip = pyo.Constraint(free, rule=lambda m, asset: m.buy[asset] <= 2 * m.wealth)
    return [
        *booked,
        *model.excess_turnover.values(),
        *(row.charge * model.breach[row.name] for row in rows if row.charge),
    ]


def _activity(model: StageModel, row: Row) -> Any:
    parts = (row.held, model.holdings), (row.bought, model.buy), (row.sold, model.sell), (row.carried, model.carried)
    terms = (factor * variable[asset] for factors, variable in parts for asset, factor in factors.items())
    return pyo.quicksum(terms) + row.wealth_before * model.wealth_before + row.constant
