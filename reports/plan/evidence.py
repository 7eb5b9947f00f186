"""How near to the best the plan is: the ladder of bounds on the true optimum."""

import math
from typing import Any

from reports.figures import INK, WIDE, Chart, canvas, embed, money_axis, strategy_colour
from reports.formats import gap_points, rounded_up, short_money
from reports.plan.reading import PlanResult, rate_cell
from reports.tables import Cell, Table

OPTIMUM_COLOUR = "#d9d1f0"
_WIDE_GAP, _WIDE_GAP_BP = 0.05, 25


def section(plan: PlanResult) -> dict[str, Any]:
    points = most_cost(plan, "_bp")
    unexplained = float(plan["gap_bp"])  # the rest is what a simpler strategy is known to cost
    return {
        "has_gap": _has_gap(plan),
        "gap": _gap_money(plan),
        "relative_gap": " ".join(_relative_gap(plan) or ()).replace(" bp ", " basis points "),
        "is_wide": unexplained > _WIDE_GAP_BP if math.isfinite(points) else _share_of_score(plan) > _WIDE_GAP,
        "is_fee": math.isfinite(points),
        "chart": _ladder_chart(plan),
        "ladder": _ladder(plan),
    }


def rung_names(plan: PlanResult) -> dict[str, str]:
    return {"upper": "Ceiling on any plan", **plan.strategy_names}


def optimum_range(plan: PlanResult) -> tuple[float, float]:
    low = max(plan.estimate("value", rung=rung)["low"] for rung in (plan.recommended, "policy"))
    return low, plan.estimate("value", rung="upper")["high"]


def gap_words(plan: PlanResult) -> tuple[str, str]:
    """The gap as a headline, and its unit."""
    if not _has_gap(plan):
        return "None", "that can be measured"
    size, unit = _relative_gap(plan) or (_gap_money(plan), "of score")
    return size, f"{unit} (1 bp is 0.01%)" if size.endswith("bp") else unit


def most_cost(plan: PlanResult, unit: str = "") -> float:
    """By how much the best possible can beat the recommended strategy. In earlier formats that was always the gap."""
    return float(plan[f"most_cost{unit}" if "most_cost" in plan.data else f"gap{unit}"])


def _share_of_score(plan: PlanResult) -> float:
    score = abs(plan.estimate("value", rung=plan.recommended)["mean"])
    return most_cost(plan) / score if score else math.nan


def _has_gap(plan: PlanResult) -> bool:
    return not most_cost(plan) <= 1e-7 * plan.scale


def _gap_money(plan: PlanResult) -> str:
    return short_money(rounded_up(most_cost(plan)), within=most_cost(plan))


def _relative_gap(plan: PlanResult) -> tuple[str, str] | None:
    """A rate where there is one, or else a share of the score, which means nothing unless that is the larger."""
    points, share = most_cost(plan, "_bp"), _share_of_score(plan)
    if math.isfinite(points):
        return f"{gap_points(points)} bp", "a year"
    if plan.estimate("value", rung=plan.recommended)["mean"] > 0 and share < 1:
        return f"{rounded_up(max(100 * share, 0.01)):g}%", "of the plan's score"
    return None


def _ladder(plan: PlanResult) -> Table:
    has_rate = math.isfinite(plan.estimate("annual_rate", rung=plan.recommended)["mean"])
    rungs = rung_names(plan)
    values = plan.money_cells([plan.estimate("value", rung=rung) for rung in rungs])
    rows: list[list[str | Cell]] = []
    for (rung, name), value in zip(rungs.items(), values, strict=True):
        rows.append([Cell(name, tag="upper bound" if rung == "upper" else "lower bound"), value.text, value.detail])
        if has_rate:
            rate = rate_cell(plan.estimate("annual_rate", rung=rung))
            rows[-1] += [rate.text, rate.detail]
    header = ["", "Score", "95% interval", "As a yearly rate", "95% interval"]
    return Table(header[: len(rows[0])], rows, marked_row=list(rungs).index(plan.recommended))


def _ladder_chart(plan: PlanResult) -> Chart:
    rungs = rung_names(plan)
    with canvas(WIDE, 2.0) as figure:
        axes = figure.subplots()
        axes.axvspan(*optimum_range(plan), color=OPTIMUM_COLOUR, alpha=0.7, linewidth=0)
        for place, rung in enumerate(rungs):
            value, colour = plan.estimate("value", rung=rung), INK if rung == "upper" else strategy_colour(rung)
            axes.plot([value["low"], value["high"]], [place, place], color=colour, linewidth=2.2)
            axes.plot(value["mean"], place, "o", color=colour, markersize=7)
        left, right = axes.get_xlim()
        least = 1e-3 * max(abs(right), plan.scale)  # or rounding noise would be drawn as a gap
        if right - left < least:
            axes.set_xlim(left - least, right + least)
        axes.set_yticks(range(len(rungs)), list(rungs.values()), color=INK)
        axes.set(ylim=(len(rungs) - 0.5, -0.5), xlabel="Score")
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        money_axis(axes.xaxis, 7)
        return embed(figure, "The score of each strategy and the ceiling, with 95% intervals, as in the table below.")
