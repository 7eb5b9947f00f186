"""The FRC problem written out over a whole tree in Pyomo. It shares no code with the product's model.

It reads only a mandate's stated numbers, keeps its books in nominal money, and writes spending out as a sum over
earlier years, where the product carries a state.
"""

from functools import cache

import numpy as np
import pyomo.environ as pyo

from frc.portfolio.limits import Purchase, Sale, Turnover
from frc.portfolio.objectives import Cvar, Shortfall


class Market:
    """What a tree says at node n of stage t."""

    def __init__(self, tree, mandate):
        self.tree, self.mandate, self.dates = tree, mandate, np.cumsum([0, *tree.years])
        owed = mandate.liabilities
        self.benefits = list(zip(owed.years, owed.fixed, owed.indexed, strict=True)) if owed else []

    def parent(self, t, n):
        return int(self.tree.stages[t].parent[n])

    def chance(self, t, n):
        return float(self.tree.stages[t].probability[n]) * self.chance(t - 1, self.parent(t, n)) if t else 1.0

    def prices(self, t, n):
        column = self.mandate.price_column
        return 1.0 if column is None else float(np.exp(self.tree.stages[t].state[n, column]))

    def settled(self, t, n, year, fixed, indexed):
        """What a flow in ``year`` comes to on this date, if it falls to it. Cash and prices grow evenly over a step."""
        if t == 0:
            return (fixed + indexed) * (year == 0)
        if not self.dates[t - 1] < year <= self.dates[t]:
            return 0.0
        gone = (year - self.dates[t - 1]) / self.tree.years[t - 1]
        prices = self.prices(t - 1, self.parent(t, n)) ** (1 - gone) * self.prices(t, n) ** gone
        return float((fixed + indexed * prices) * self.growth(t, n, self.tree.assets.index("cash")) ** (1 - gone))

    def paid(self, t, n):
        return sum(self.settled(t, n, *benefit) for benefit in self.benefits)

    def flow(self, t, n):
        rows = [
            (f.year, f.amount * (not f.indexed), f.amount * f.indexed) for f in self.mandate.obligations[0].schedule
        ]
        return sum(self.settled(t, n, *row) for row in rows) - self.paid(t, n)

    def owed(self, t, n, spread):
        """On the flat curve of ``Economy``."""
        rate, inflation = self.tree.stages[t].state[n, :2]
        total = 0.0
        for year, fixed, indexed in self.benefits:
            if (wait := year - self.dates[t]) > 0:
                expected = fixed + indexed * self.prices(t, n) * np.exp(inflation * wait)
                total += float(expected * np.exp(-(rate + spread) * wait))
        return total

    def growth(self, t, n, a):
        kept = 1.0 if self.mandate.fees is None else float(1 - self.mandate.fees[a]) ** self.tree.years[t - 1]
        if a < len(self.tree.assets):
            return kept * float(self.tree.stages[t].returns[n, a])
        matching = (self.owed(t, n, 0) + self.paid(t, n)) / self.owed(t - 1, self.parent(t, n), 0)
        if a == len(self.tree.assets):
            return kept * matching
        fund, cash = self.mandate.liabilities, float(self.tree.stages[t].returns[n, self.tree.assets.index("cash")])
        financing = (fund.leverage - 1) * cash * ((1 + fund.financing_spread) ** self.tree.years[t - 1] - 1)
        return kept * max(cash + fund.leverage * (matching - cash) - financing, 0.0)


def referee_model(tree, mandate, flows=None):
    """Every withdrawal must be paid and every limit is hard. ``flows``, by date, replaces the mandate's own.

    Under a spending rule, every year must end on a date.
    """
    market, names, rule = Market(tree, mandate), mandate.assets, mandate.spending
    last, assets, cash = len(tree.stages) - 1, range(len(names)), names.index("cash")
    risky = [a for a in assets if a != cash]
    nodes = [(t, n) for t in range(last) for n in range(tree.stages[t].size)]
    leaves = [(last, n) for n in range(tree.stages[last].size)]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(nodes, assets, within=pyo.NonNegativeReals)
    m.bought, m.sold, m.dumped = (pyo.Var(nodes, risky, within=pyo.NonNegativeReals) for _ in range(3))
    m.rows, m.over, costs = pyo.ConstraintList(), pyo.VarList(within=pyo.NonNegativeReals), {}

    def arriving(t, n, a):
        return market.growth(t, n, a) * m.x[t - 1, market.parent(t, n), a] if t else float(mandate.holdings[a])

    def value(t, n):
        return sum(arriving(t, n, a) for a in assets)

    def years_back(t, n, years):
        year = market.dates[t] - years
        while t and market.dates[t] > year:
            t, n = t - 1, market.parent(t, n)
        return t, n

    @cache
    def spending(t, n):
        if t == 0:
            return rule.rate * value(0, 0)
        mean = sum(value(*years_back(t, n, years)) for years in range(rule.average_years)) / rule.average_years
        before = years_back(t, n, 1)
        uprated = spending(*before) * market.prices(t, n) / market.prices(*before)
        return rule.smoothing * uprated + (1 - rule.smoothing) * rule.rate * mean

    def flow(t, n):
        spent = spending(t, n) if rule and t and market.dates[t] % 1 == 0 else 0.0
        return (market.flow(t, n) if flows is None else flows[t]) - spent

    sale_limits = {names.index(limit.asset): limit for limit in mandate.limits if isinstance(limit, Sale)}
    for t, n in nodes:
        spent = 0.0
        for a in risky:
            bought, sold, dumped, cost = m.bought[t, n, a], m.sold[t, n, a], m.dumped[t, n, a], mandate.costs[a]
            m.rows.add(m.x[t, n, a] == arriving(t, n, a) + bought - sold - dumped)
            spent += bought * (1 + cost) - (sold + dumped) * (1 - cost)
            if limit := sale_limits.get(a):
                kept = (1 - limit.most) ** (tree.years[t - 1] if t else min(tree.years[0], 1))
                m.rows.add(sold <= (1 - kept) * arriving(t, n, a))
                spent += limit.discount * dumped
        m.rows.add(m.x[t, n, cash] == arriving(t, n, cash) + flow(t, n) - spent)
        total = sum(m.x[t, n, a] for a in assets)
        for limit in mandate.limits:
            if isinstance(limit, Turnover):
                traded = sum(m.bought[t, n, a] + m.sold[t, n, a] + m.dumped[t, n, a] for a in risky)
                m.rows.add(traded <= limit.most * (value(t, n) + flow(t, n)))
            elif isinstance(limit, Purchase):
                years = tree.years[t - 1] if t else min(tree.years[0], 1)
                m.rows.add(m.bought[t, n, names.index(limit.asset)] <= limit.most * years * (value(t, n) + flow(t, n)))
            elif not isinstance(limit, Sale):
                held = sum(m.x[t, n, names.index(name)] for name in limit.members)
                if limit.breach_cost:
                    over = m.over.add()
                    held, costs[t, n] = held - over, costs.get((t, n), 0.0) + limit.breach_cost * tree.years[t] * over
                m.rows.add(held <= limit.share * total if limit.is_cap else held >= limit.share * total)

    def judged(amount, t, n):
        return amount / market.prices(t, n) if mandate.real else amount

    def breach_costs(t, n):
        """So far, with cash's interest."""
        before = t - 1, market.parent(t, n)
        return (breach_costs(*before) + costs.get(before, 0.0)) * market.growth(t, n, cash) if t and costs else 0.0

    def net(t, n):
        return judged(value(t, n) + flow(t, n) - breach_costs(t, n), t, n)

    def liabilities(t, n):
        return judged(market.owed(t, n, mandate.liabilities.spread), t, n)

    score, goal = sum(market.chance(*leaf) * net(*leaf) for leaf in leaves), mandate.objective
    if isinstance(goal, Shortfall | Cvar):
        m.var, m.short = pyo.Var(), pyo.Var(leaves, within=pyo.NonNegativeReals)
        above = 0.0
        for leaf in leaves:
            funded = mandate.funding_target and mandate.funding_target * liabilities(*leaf)
            m.rows.add(m.short[leaf] + net(*leaf) >= (m.var if isinstance(goal, Cvar) else funded or goal.target))
            if isinstance(goal, Shortfall):
                above += market.chance(*leaf) * (m.short[leaf] + net(*leaf) - (funded or goal.target))
        short = sum(market.chance(*leaf) * m.short[leaf] for leaf in leaves)
        if isinstance(goal, Cvar):
            score = (1 - goal.weight) * score + goal.weight * (m.var - short / goal.level)
        else:
            score = score - goal.penalty * short - (1 - goal.surplus_value) * above
    if mandate.deficit_penalty:
        m.deficit = pyo.Var(nodes[1:] + leaves, within=pyo.NonNegativeReals)
        for t, n in m.deficit:
            m.rows.add(m.deficit[t, n] + net(t, n) >= liabilities(t, n))
            score -= mandate.deficit_penalty * tree.years[t - 1] * market.chance(t, n) * m.deficit[t, n]
    m.goal = pyo.Objective(expr=score, sense=pyo.maximize)
    return m


def optimum(model):
    result = pyo.SolverFactory("appsi_highs").solve(model)
    assert pyo.check_optimal_termination(result)
    return pyo.value(model.goal)


def referee_value(tree, mandate, flows=None):
    return optimum(referee_model(tree, mandate, flows))
