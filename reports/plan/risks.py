"""Where the next year's risk comes from: each asset's share of it, and the correlations."""

import math
from typing import Any

from reports.formats import percent
from reports.plan.reading import PlanResult, rate_cell, weight
from reports.tables import Cell, Table

_MOST_WITH_DECIMALS = 12  # assets; a larger matrix fits a page only in hundredths
_TOGETHER, _OPPOSED = "31,95,153", "196,73,10"  # red, green and blue
_DEEPEST_SHADE = 0.5  # behind which dark text can still be read


def section(plan: PlanResult) -> dict[str, Any] | None:
    if "risk_share" not in plan.data:
        return None
    return {
        "shares": _shares(plan),
        "correlations": _correlations(plan),
        "is_dense": _is_dense(plan),
        "of_surplus": "surplus_volatility" in plan.data,
    }


def _shares(plan: PlanResult) -> Table:
    def share(asset: str, moment: str, held: float) -> list[str | Cell]:
        estimate = plan.estimate("risk_share", moment=moment, asset=asset)
        if not held > 1e-4:
            return ["–", "–"]
        error = (estimate["high"] - estimate["low"]) / 2
        return [weight(held), f"{percent(estimate['mean'])} ± {100 * error:.1f}" if math.isfinite(error) else "–"]

    after = plan["allocation"] * plan.stays_invested
    rows = [
        [plan.asset_cell(asset), *share(asset, "before", old), *share(asset, "after", new)]
        for asset, old, new in zip(plan.assets, plan.old_weights, after, strict=True)
        if old > 1e-4 or new > 1e-4
    ]
    totals = (rate_cell(plan.estimate("portfolio_volatility", moment=moment)) for moment in ("before", "after"))
    rows.append(["Volatility of the assets", "", next(totals), "", next(totals)])
    if "surplus_volatility" in plan.data:
        totals = (plan.money_cell(plan.estimate("surplus_volatility", moment=moment)) for moment in ("before", "after"))
        rows.append(["Volatility of the surplus", "", next(totals), "", next(totals)])
    header = ["Asset", "Weight now", "Share of risk now", "New weight", "New share of risk"]
    return Table(header, rows, marked_row=len(rows) - 1)


def _is_dense(plan: PlanResult) -> bool:
    return len(plan.assets) > _MOST_WITH_DECIMALS


def _correlations(plan: PlanResult) -> list[tuple[str, list[tuple[str, str]]]]:
    """The lower triangle, as each cell's text and colour. Assets without risk have none, and are left out."""
    matrix = plan["correlation"]
    risky = [index for index in range(len(matrix)) if math.isfinite(matrix[index, index])]

    def cell(value: float) -> tuple[str, str]:
        shade = f"rgba({_TOGETHER if value > 0 else _OPPOSED},{_DEEPEST_SHADE * abs(value):.2f})"
        return f"{100 * value:z.0f}" if _is_dense(plan) else f"{value:z.2f}", shade

    rows = [(plan.assets[a], [cell(matrix[a, b]) for b in risky if b < a]) for a in risky]
    return rows if len(rows) > 1 else []
