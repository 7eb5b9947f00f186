"""Spending under a rule, and assets against liabilities."""

import math
from typing import Any

import numpy as np

from reports.figures import money_axis, percent_axis
from reports.formats import percent, round_money, short_money
from reports.plan.charts import Fan, fan_chart
from reports.plan.comparison import by_candidate, measure_rows
from reports.plan.reading import PlanResult, exact_percent
from reports.tables import Table

_MOST_YEARS = 8  # in a table on the page; the workbook has all


def spending_section(plan: PlanResult) -> dict[str, Any] | None:
    if "spending" not in plan.data:
        return None
    today, spending = float(plan["spending_today"]), plan["spending"]
    years, levels = np.append(0, plan["spending_year"]), np.column_stack([np.full(len(spending), today), spending])
    ends = list(map(plan.amount, levels[:, -1]))
    marks = {f"Today's level: {short_money(today)}": today, "A cut of 25%": 0.75 * today}
    return {
        "today": short_money(today),
        "ends": ends,
        "is_averaged": len(plan["spending_year"]) < int(plan.horizon + 1e-3),
        "chart": fan_chart(plan, Fan("Spending", years, levels, ends, money_axis, marks)),
        "tables": by_candidate(plan, "Spending", measure_rows(plan, plan.measures_on("spending"))),
    }


def funding_section(plan: PlanResult) -> dict[str, Any] | None:
    if "funding_ratio" not in plan.data:
        return None
    years, ratios = plan["funding_year"], plan["funding_ratio"]
    marks = {"Fully funded": 1.0}
    if plan.funding_target not in (None, 1):
        marks[f"Target: {exact_percent(plan.funding_target or 0)}"] = plan.funding_target or 0
    fan = Fan("The funding ratio", years, ratios, [percent(x, 0) for x in ratios[:, -1]], percent_axis, marks, False)
    liabilities, ratio = float(plan["liabilities"][0, 0]), float(ratios[0, 0])
    before, after = plan.estimate("hedge_ratio_before")["mean"], plan.figure("hedge_ratio")["mean"]
    return {
        "liabilities": short_money(liabilities),
        "ratio": percent(ratio),
        "balance": f"a {'surplus' if ratio >= 1 else 'deficit'} of {plan.amount(abs(ratio - 1) * liabilities)}",
        "assets": round_money(ratio * liabilities),
        "duration": f"{float(plan['duration']):.1f}",
        "hedge": (percent(before, 0), percent(after, 0)) if math.isfinite(before + after) else None,
        "last_year": f"{years[-1]:g}" if years[-1] < plan.horizon else "",
        "chart": fan_chart(plan, fan) if len(years) > 1 else None,
        "by_year": _by_year(plan),
        "tables": by_candidate(plan, "Funding", measure_rows(plan, plan.measures_on("funding"))),
    }


def _by_year(plan: PlanResult) -> Table:
    count, ratios = len(plan["year"]), plan["funding_ratio"]
    dates = sorted({*range(0, count, math.ceil((count - 1) / _MOST_YEARS)), count - 1})

    def ratio(rank: int) -> list[str]:
        return [percent(ratios[rank, date], 0) if date < ratios.shape[1] else "–" for date in dates]

    def amounts(variable: str, rank: int) -> list[str]:
        return [plan.amount(amount) if amount else "–" for amount in plan[variable][rank, dates]]

    rows = [
        ["Liabilities, median", *amounts("liabilities", 2)],
        ["Funding ratio, median", *ratio(2)],
        ["Funding ratio, 1 in 20", *ratio(0)],
        ["Deficit, median", *amounts("deficit", 2)],
        ["Deficit, 1 in 20", *amounts("deficit", 4)],
    ]
    return Table(["Year", "Today", *(f"{year:.4g}" for year in plan["year"][dates[1:]])], rows)
