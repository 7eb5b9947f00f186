"""The accounts and the limits, stated in Pyomo for a single date.

A date's model reads its *inputs*, which are variables that it does not choose: what is carried in from the date
before, and the node's own data. Randomness enters nowhere else.
"""

from typing import Any

import pyomo.environ as pyo

from frc.portfolio.accounts import Accounts
from frc.portfolio.added_constraints import OpenModel, add_constraints
from frc.portfolio.limits import Overrun, Row
from frc.portfolio.mandate import Arrears

LIMITS = "limit"  # the component that holds the mandate's rows, by name


class StageModel(OpenModel):
    power_term: tuple[Any, float, float] | None = None

    def add_power(self, variable: Any, risk_aversion: float, weight: float) -> None:
        """Add weight (variable^(1 - risk_aversion) - 1) / (1 - risk_aversion) to the reward."""
        self.power_term = variable, risk_aversion, weight

    def inputs(self) -> list[Any]:
        """The parts of a position in their packed order, any threshold, and then the node's data."""
        position = [*self.carried.values(), self.carried_arrears, *self.carried_memory.values(), self.carried_threshold]
        return [*position, self.flow, self.withdrawal, self.liabilities, self.target, self.root_of_target]


def stage_model(accounts: Accounts, date: int) -> StageModel:
    """The model of a trading date, or of the horizon if ``date`` is the last."""
    mandate, model = accounts.mandate, StageModel()
    model.year = float(accounts.dates[date])
    model.assets = pyo.Set(initialize=mandate.assets)
    model.carried, model.carried_memory = pyo.Var(model.assets), pyo.Var(range(accounts.memory_size))
    for name in ("carried_arrears", "carried_threshold", "flow", "withdrawal", "liabilities", "target"):
        model.add_component(name, pyo.Var())
    model.root_of_target = pyo.Var()

    elastic = mandate.elastic_turnover and accounts.limits_turnover
    may_owe = mandate.arrears is not Arrears.FORBIDDEN
    owes = (may_owe and any(map(accounts.withdraws, range(date)))) or (elastic and date > 1)
    arrears = model.carried_arrears if owes else 0.0
    net_assets = pyo.quicksum(model.carried.values()) + model.flow - arrears
    reward = 0.0
    if mandate.objective.free_threshold is not None:
        model.threshold = pyo.Var()
        if date:
            model.threshold_kept = pyo.Constraint(expr=model.threshold == model.carried_threshold)
    if accounts.deficit_rate(date):
        model.deficit = pyo.Var(within=pyo.NonNegativeReals)
        model.below_liabilities = pyo.Constraint(expr=model.deficit >= model.liabilities - net_assets)
        reward = -accounts.deficit_rate(date) * model.deficit
    if date == accounts.steps:
        model.wealth = pyo.Var()
        model.closing = pyo.Constraint(expr=model.wealth == net_assets)
        reward = reward + mandate.objective.reward(model)
    else:
        booked = _add_trading(model, accounts, date, elastic and date > 0)
        if booked or owes:
            model.arrears = pyo.Var(within=pyo.NonNegativeReals)
            model.arrears_balance = pyo.Constraint(expr=model.arrears == arrears + sum(booked))
        parts = range(accounts.memory_size)
        model.memory = pyo.Var(parts)
        model.memory_kept = pyo.Constraint(parts, rule=lambda m, part: m.memory[part] == m.carried_memory[part])
    model.reward = pyo.Objective(expr=reward, sense=pyo.maximize)
    if date < accounts.steps:
        add_constraints(model, mandate.constraints)
    return model


def _add_trading(model: StageModel, accounts: Accounts, date: int, elastic: bool) -> list[Any]:
    """Returns what the date books as arrears."""
    mandate, rows = accounts.mandate, accounts.rows(date)
    cost = dict(zip(mandate.assets, mandate.costs.tolist(), strict=True))
    model.traded = pyo.Set(initialize=[asset for asset in mandate.assets if asset != "cash"])
    model.holdings = pyo.Var(model.assets, within=pyo.NonNegativeReals)
    model.buy = pyo.Var(model.traded, within=pyo.NonNegativeReals)
    model.sell = pyo.Var(model.traded, within=pyo.NonNegativeReals)
    paid_in, booked, withdraws = model.flow, [], accounts.withdraws(date) and mandate.arrears is not Arrears.FORBIDDEN
    if withdraws:
        model.unpaid = pyo.Var(within=pyo.NonNegativeReals)
        model.unpaid_cap = pyo.Constraint(expr=model.unpaid <= model.withdrawal)
        paid_in = model.flow + model.unpaid
        booked.append(accounts.unpaid_price(date) * model.unpaid)
    model.wealth_before = pyo.Expression(expr=pyo.quicksum(model.carried.values()) + paid_in)
    model.wealth = pyo.Expression(expr=pyo.quicksum(model.holdings.values()))

    discounted = {row.name: row.discount for row in rows if row.overrun is Overrun.DISCOUNT}
    yielding = [row.name for row in rows if row.overrun is Overrun.ARREARS and (withdraws or elastic)]
    model.forced_sale = pyo.Var(list(discounted), within=pyo.NonNegativeReals)
    model.excess_turnover = pyo.Var(yielding, within=pyo.NonNegativeReals)
    # In a tree only the withdrawal can force turnover. On any path, enough to sell everything and buy it again.
    forced = model.withdrawal / accounts.least_proceeds if withdraws else 0.0
    most = forced + (2 * model.wealth_before if elastic else 0.0)
    model.excess_cap = pyo.Constraint(yielding, rule=lambda m, name: m.excess_turnover[name] <= most)
    if accounts.limits_turnover:  # or a discount on nothing could shed cash without any turnover
        sales = {row.name: sum(model.sell[asset] for asset in row.sold) for row in rows}
        model.forced_cap = pyo.Constraint(list(discounted), rule=lambda m, name: m.forced_sale[name] <= sales[name])
    overruns = dict(model.forced_sale.items()) | dict(model.excess_turnover.items())
    sides = {row.name: _activity(model, row) - overruns.get(row.name, 0.0) for row in rows}
    model.add_component(LIMITS, pyo.Constraint(list(sides), rule=lambda m, name: sides[name] <= 0))

    def balance(m: StageModel, asset: str) -> object:
        if asset != "cash":
            return m.holdings[asset] == m.carried[asset] + m.buy[asset] - m.sell[asset]
        proceeds = sum((1 - cost[a]) * m.sell[a] - (1 + cost[a]) * m.buy[a] for a in m.traded)
        discounts = sum(discount * m.forced_sale[name] for name, discount in discounted.items())
        return m.holdings[asset] == m.carried[asset] + paid_in + proceeds - discounts

    model.balance = pyo.Constraint(model.assets, rule=balance)
    if not accounts.limits_turnover:
        # Free round trips would make the set of optima unbounded, which interior point methods dislike.
        # No net trade comes near this cap, so it changes neither the optimum nor its duals.
        free = [asset for asset in model.traded if cost[asset] == 0]
        model.no_round_trip = pyo.Constraint(free, rule=lambda m, asset: m.buy[asset] <= 2 * m.wealth)
    return [*booked, *model.excess_turnover.values()]


def _activity(model: StageModel, row: Row) -> Any:
    parts = (row.held, model.holdings), (row.bought, model.buy), (row.sold, model.sell), (row.carried, model.carried)
    terms = (factor * variable[asset] for factors, variable in parts for asset, factor in factors.items())
    return pyo.quicksum(terms) + row.wealth_before * model.wealth_before + row.constant
