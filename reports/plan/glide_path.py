"""The table of weights that a person can follow without the program."""

from typing import Any

import numpy as np

from reports.formats import percent, round_money
from reports.plan.reading import PlanResult, points_cell
from reports.tables import Cell, Table

_ZONES = ("Behind", "On course", "Ahead")


def section(plan: PlanResult) -> dict[str, Any] | None:
    if "glide_weight" not in plan.data:
        return None
    difference = plan.estimate("glide_difference_bp")
    cost = {"mean": -difference["mean"], "low": -difference["high"], "high": -difference["low"]}
    return {
        "standing": standing(plan),
        "tables": [_table(plan, zone) for zone in range(plan["glide_weight"].shape[1])],
        "cost": points_cell(cost) if cost["low"] > 0.005 else None,
        "most_cost": f"{cost['high']:.1f}" if cost["high"] > 0.05 else "",
    }


def standing(plan: PlanResult) -> str:
    return "the funding ratio" if plan["glide_by_funding"] else "wealth" + " in today's money" * plan.has_inflation


def period_names(plan: PlanResult) -> list[str]:
    return [
        f"Year {first:.4g}" if first == last else f"Years {first:.4g}–{last:.4g}" for first, last in plan["glide_years"]
    ]


def zone_name(plan: PlanResult, zone: int) -> str:
    return _ZONES[zone] if plan["glide_weight"].shape[1] > 1 else "Asset"


def conditions(plan: PlanResult, zone: int) -> list[str]:
    """For each period, the standing at which the zone's weights apply."""

    def words(cuts: np.ndarray) -> str:
        texts = [percent(cut, 0) if plan["glide_by_funding"] else round_money(cut) for cut in cuts]
        if not texts:
            return ""
        between = f"{texts[0]} to {texts[1]}" if cuts[0] < cuts[1] else "not used"
        return (f"under {texts[0]}" if cuts[0] > 0 else "not used", between, f"{texts[1]} or more")[zone]

    return list(map(words, plan["glide_threshold"]))


def _table(plan: PlanResult, zone: int) -> Table:
    weights, when = plan["glide_weight"][:, zone], conditions(plan, zone)
    used = np.array(when) != "not used"
    rows: list[list[str | Cell]] = [
        [plan.asset_cell(asset), *(percent(share, 0) if share else "–" for share in shares * used)]
        for asset, shares in zip(plan.assets, weights.T, strict=True)
        if (shares * used).any()
    ]
    return Table([zone_name(plan, zone), *map(Cell, period_names(plan), when)], rows)
