"""The paper's EVPI sampler beside the policy. Its values are in sample, and are shown with their bias."""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from reports.figures import RED, WIDE, Chart, canvas, embed, legend, money_axis
from reports.formats import chance
from reports.plan.evidence import OPTIMUM_COLOUR, optimum_range
from reports.plan.reading import PlanResult, counted, weight
from reports.tables import Cell, Table
from reports.tree_drawing import draw_tree

STOPS = {
    "converged": "Settled",
    "max_iterations": "Iteration limit",
    "max_scenarios": "Scenario limit",
    "budget spent": "Budget spent",
    "nothing to refine": "Nothing to refine",
}
_MOST_RUNS = 12  # drawn and listed; the workbook has all


def section(plan: PlanResult) -> dict[str, Any]:
    runs = len(plan["run_value"])
    return {
        "runs": runs,
        "shown_runs": min(runs, _MOST_RUNS),
        "agreeing": int(plan["runs_agreeing"]),
        "corrected": plan.record("sampling")["correction"] == "penalty",
        "by_budget": plan.record("sampling").get("method") == "budget",
        "allocations": _allocations(plan),
        "figures": _figures(plan),
        "progress": _progress_chart(plan),
        "by_run": _by_run(plan),
        "tree": _tree_chart(plan) if "tree_parent" in plan.data else None,
        "single_assets": _single_assets(plan),
    }


def _allocations(plan: PlanResult) -> Table:
    runs = plan["run_allocation"]
    columns = zip(plan.assets, plan["allocation"], plan["sampler_allocation"], runs.min(0), runs.max(0), strict=True)
    rows: list[list[str | Cell]] = [
        [plan.asset_cell(asset), weight(chosen), weight(sampled), " to ".join(dict.fromkeys(map(weight, ends)))]
        for asset, chosen, sampled, *ends in columns
    ]
    header = ["Asset", "Recommended", "Sampler, on average", "Range over its runs"]
    if len(runs) == 1:
        header, rows = [*header[:2], "Sampler"], [row[:3] for row in rows]
    return Table(header, rows, marked_column=1)


def _figures(plan: PlanResult) -> Table:
    def points(name: str) -> str:
        return f"{round(float(plan[name])):,}" if math.isfinite(float(plan[name])) else "n/a"

    value, bias = plan.estimate("sampler_value"), plan.estimate("bias")
    rows: list[list[str | Cell]] = [
        [
            Cell(
                "The sampler's value",
                "Not a forecast. An interval across runs covers the sampler's own mean, not the best possible value.",
                "in sample",
            ),
            plan.money_cell(value),
            "",
        ],
        [
            Cell("Measured bias", "Its value less the best possible, which the bounds above pin down.", "estimate"),
            plan.money_cell(bias),
            points("bias_bp"),
        ],
        [
            Cell(
                "The paper's bound on the bias",
                "Its value less that of buy-and-hold. As uncertain as the value itself.",
                "upper bound",
            ),
            plan.amount(float(plan["bias_bound"]), within=(bias["high"] - bias["low"]) / 2),
            points("bias_bound_bp"),
        ],
    ]
    header = [
        Cell(""),
        Cell("Amount", "95% interval" if len(plan["run_value"]) > 1 else ""),
        Cell("Basis points a year"),
    ]
    width = 3 if math.isfinite(float(plan["bias_bp"])) else 2
    return Table(header[:width], [row[:width] for row in rows])


def _by_run(plan: PlanResult) -> Table:
    rows: list[list[str | Cell]] = [
        [
            str(run + 1),
            STOPS.get(stopped := str(plan["run_stopped"][run]), stopped),
            f"{plan['run_iterations'][run]:,}",
            f"{plan['run_scenarios'][run]:,}",
            plan.money_cell(plan.estimate("run_iterate_interval", run=run)),
            plan.amount(plan["run_evpi"][run]),
            chance(plan["run_arbitrage_share"][run]),
        ]
        for run in range(min(len(plan["run_value"]), _MOST_RUNS))
    ]
    value = Cell("Value", "the paper's interval")
    return Table(["Run", "Why it stopped", "Iterations", "Scenarios", value, "EVPI today", "Arbitrage"], rows, 2)


def _single_assets(plan: PlanResult) -> Table:
    names = [*map(plan.asset_cell, plan.assets), Cell("The best mix")]
    singles = [plan.estimate("single_asset_value", asset=asset) for asset in plan.assets]
    values = plan.money_cells([*singles, plan.estimate("value", rung="buy_and_hold")])
    rows: list[list[str | Cell]] = [[name, cell.text, cell.detail] for name, cell in zip(names, values, strict=True)]
    return Table(["Buy and hold", "Score", "95% interval"], rows, marked_row=len(plan.assets))


def _progress_chart(plan: PlanResult) -> Chart:
    values, scenarios = (plan[name][:_MOST_RUNS].T for name in ("iteration_value", "iteration_scenarios"))
    steps = np.arange(1, len(values) + 1)
    style: dict[str, Any] = {"color": RED, "alpha": 0.7, "linewidth": 1.2, "marker": "o", "markersize": 3}
    with canvas(WIDE, 2.9) as figure:
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        band = left.axhspan(*optimum_range(plan), facecolor=OPTIMUM_COLOUR, edgecolor="#6f5bb5", linewidth=0.8)
        lines = left.plot(steps, values, **style)
        right.plot(steps, scenarios, **style)
        bottom, top = left.get_ylim()
        margin = max(0.05 * (top - bottom), 1e-3 * plan.scale)
        left.set(title="Value in sample", ylim=(bottom - margin, top + margin))
        right.set(title="Scenarios in the tree", ylim=(0, 1.1 * np.nanmax(scenarios)))
        money_axis(left.yaxis)
        right.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        right.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        for axes in (left, right):
            axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
            axes.set(xlabel="Iteration", xlim=(0.6, len(steps) + 0.4))
        legend(figure, [lines[0], band], ["One run of the sampler", "Where the best possible value lies"])
        return embed(figure, "The sampler's value and number of scenarios at each iteration, run by run.")


def _tree_chart(plan: PlanResult) -> Chart:
    evpi = np.where(plan["tree_evpi"] > 1e-7 * plan.scale, plan["tree_evpi"], 0.0)
    with canvas(WIDE, 3.8) as figure:
        draw_tree(figure.subplots(), plan["tree_parent"], plan["tree_stage"], evpi, plan["year"])
        size = counted(int(plan["run_scenarios"][0]), "scenario")
        return embed(figure, f"A tree of {size}, with each node coloured by its EVPI.")
