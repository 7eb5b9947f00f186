"""The answer: today's trade, the headline figures, and the other trades that were tried."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from reports.formats import percent, short_money
from reports.plan.evidence import gap_words
from reports.plan.reading import TIED, PlanResult, counted, listed, points_cell, rate_cell, weight
from reports.tables import Cell, Table

_NO_BREAK = "\xa0"
_MOST_NAMED = 4  # in one sentence
_FRESH = ("estimate", "out of sample")
_MOST_CHOICES = 10  # on the page; the workbook has all
_SMALLEST_NAMED_TRADE = 5e-5  # of the portfolio


def section(plan: PlanResult) -> dict[str, Any]:
    verdicts = plan.verdicts
    return {
        "lead": lead(plan, {asset: asset for asset in plan.assets}),
        "trades": _trades(plan),
        "in_millions": _in_millions(plan),
        "more_choices": max(len(verdicts) - _MOST_CHOICES, 0),
        "tiles": _tiles(plan),
        "choices": _choices(plan, verdicts) if verdicts else None,
        "tied": _named(verdicts, TIED),
        "better": _named(verdicts, "Better"),
    }


def _named(verdicts: dict[str, str], verdict: str) -> str:
    names = [f"“{name}”" for name in verdicts if verdicts[name] == verdict]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} others"]
    return listed(names)


def lead(plan: PlanResult, names: Mapping[str, str]) -> tuple[str, str]:
    """The trade and what it leaves, with the assets under these names."""
    orders = []
    for verb, sign in (("sell", -1), ("buy", 1)):
        amounts = {
            asset: amount
            for asset, amount in zip(plan.assets, sign * plan["trades"], strict=True)
            if asset != "cash" and amount > _SMALLEST_NAMED_TRADE * plan.scale
        }
        if len(amounts) > 2:
            orders.append(f"{verb} {short_money(sum(amounts.values()))} across {len(amounts)} assets")
        elif amounts:
            orders.append(f"{verb} " + listed([f"{short_money(x)} of {names[asset]}" for asset, x in amounts.items()]))
    order = f"Today, {', and '.join(orders)}." if orders else "Make no trade today."
    if not plan.stays_invested:
        return order, "That leaves nothing invested."
    held = sorted(zip(plan["allocation"], plan.assets, strict=True), key=lambda pair: -pair[0])
    parts = [f"{weight(share)} in {names[asset]}" for share, asset in held if share > 1e-4]
    if len(parts) > _MOST_NAMED:
        parts[_MOST_NAMED - 1 :] = [f"the rest in {len(parts) - _MOST_NAMED + 1} other assets"]
    return order, f"That leaves {listed(parts)}."


def _in_millions(plan: PlanResult) -> bool:
    return plan.scale >= 1e7


def _trades(plan: PlanResult) -> Table:
    """An order is bookkeeping, not an estimate, so it keeps the digits that make it add up."""
    unit = 1e6 if _in_millions(plan) else 1.0
    decimals = max(0, 4 - math.floor(math.log10(plan.scale / unit)), 2 * _in_millions(plan))

    def plain(amount: float) -> str:
        return f"{amount / unit:,.{decimals}f}" if round(amount / unit, decimals) else "–"

    def signed(amount: float) -> str:
        return f"{amount / unit:+,.{decimals}f}" if round(amount / unit, decimals) else "–"

    def share(value: float) -> str:
        return percent(value) if math.isfinite(value) else "–"

    columns = {
        "Held now": (plan["holdings"], plain),
        "Weight now": (plan.old_weights, share),
        **({"Cash flow today": (plan.flow_today, signed)} if plan.flow_today.any() else {}),
        "Buy (+) or sell (-)": (plan["trades"], signed),
        "Trading cost": (plan.trading_costs, plain),
        "Held after": (plan.new_holdings, plain),
        "New weight": (np.where(plan.stays_invested, plan["allocation"], np.nan), share),
    }
    rows: list[list[str | Cell]] = [
        [plan.asset_cell(asset), *(style(values[index]) for values, style in columns.values())]
        for index, asset in enumerate(plan.assets)
    ]
    rows.append(["Total", *(style(values.sum()) for values, style in columns.values())])
    return Table(["Asset", *columns], rows, marked_row=len(plan.assets))


def _tiles(plan: PlanResult) -> list[tuple[str, str, str, tuple[str, ...]]]:
    def chance(figure: str) -> Cell:
        return plan.chance_cell(plan.figure(figure))

    span, money = counted(plan.horizon, "year"), ", in today's money" * plan.has_inflation
    middle, risks = {f"Median wealth in {span}{money}": plan.final_wealth(50)}, {}
    if "deficit_p95" in plan.measures:
        when = counted(plan["funding_year"][-1], "year")
        middle = {f"Median funding ratio in {when}": rate_cell(plan.figure("funding_ratio_median"))}
        deficit = plan.wealth_cells("figure", figure_name="deficit_p95")[0]
        risks[f"Final deficit on 1 path in 20{money}"] = deficit
    if "chance_of_cut_25" in plan.measures:
        risks[f"Chance of a {'real ' * plan.has_inflation}cut of 25% in spending"] = chance("chance_of_cut_25")
    if plan.figure("chance_of_ruin")["mean"] > 0 or (plan.has_withdrawals and not risks):
        risks["Chance of running out of money"] = chance("chance_of_ruin")
    figures = {
        **middle,
        f"Chance of ending with at least {plan.target_words}": chance("chance_of_target"),
        **(risks or {f"1 path in 20 ends below{money}": plan.final_wealth(5)}),
    }
    size, unit = gap_words(plan)
    return [
        *(
            (name, cell.text, cell.detail and f"95% interval: {cell.detail.replace(' ', _NO_BREAK)}", _FRESH)
            for name, cell in figures.items()
        ),
        ("Most that any other plan could add", size, f"{unit}, at 95% confidence", ("bound", "out of sample")),
    ]


def _choices(plan: PlanResult, verdicts: dict[str, str]) -> Table:
    def mix(weights: np.ndarray) -> str:
        held = sorted((pair for pair in zip(weights, plan.assets, strict=True) if pair[0] > 1e-4), reverse=True)
        parts = [f"{asset}{_NO_BREAK}{weight(share)}" for share, asset in held]
        if len(parts) > _MOST_NAMED + 1:
            parts[_MOST_NAMED:] = [f"{len(parts) - _MOST_NAMED} others"]
        return ", ".join(parts)

    in_points = "choice_difference_bp" in plan.data and math.isfinite(float(plan["gap_bp"]))
    variable, cell = ("choice_difference_bp", points_cell) if in_points else ("choice_difference", plan.money_cell)
    differences = {name: plan.estimate(variable, choice=name) for name in verdicts}
    rows: list[list[str | Cell]] = [[Cell("The recommended trade", mix(plan["allocation"])), "", ""]]
    for name in sorted(verdicts, key=lambda name: -differences[name]["mean"])[:_MOST_CHOICES]:
        rows.append(
            [Cell(name, mix(plan.at("choice_allocation", choice=name))), cell(differences[name]), verdicts[name]]
        )
    return Table(["First trade", Cell("Change in score", "bp a year" * in_points), "Verdict"], rows, marked_row=0)
