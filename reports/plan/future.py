"""What could happen to wealth. It is measured on fresh paths, and in today's money if the market has inflation."""

from typing import Any

from reports.figures import RED, WIDE, Chart, canvas, embed, legend, money_axis, percent_axis
from reports.formats import round_money, short_money
from reports.plan.charts import Fan, fan_chart
from reports.plan.comparison import by_candidate, measure_rows
from reports.plan.reading import PlanResult, counted, exact_percent
from reports.tables import Cell, Table

_PERCENTILE_NAMES = {
    95: ("Very good", "1 path in 20 ends higher"),
    75: ("Good", "75th percentile"),
    50: ("Median", "half of paths end higher"),
    25: ("Poor", "25th percentile"),
    5: ("Very poor", "1 path in 20 ends lower"),
}
_FEWEST_FOR_AN_INTERVAL = 20  # paths
_DASHES = ("-", (0, (5, 2)), (0, (1, 1)), (0, (6, 2, 1, 2)), (0, (2, 2)), (0, (8, 3)))  # one for each curve drawn


def section(plan: PlanResult) -> dict[str, Any]:
    ends = [plan.final_wealth(level).text for level in plan["percentile"]]
    levels = plan.at("wealth_by_year", candidate=plan.recommended)
    marks = {"Median liabilities": plan["liabilities"][2]} if "liabilities" in plan.data else {}
    return {
        "low": ends[0],
        "high": ends[-1],
        "fan": fan_chart(plan, Fan("Wealth", plan["year"], levels, ends, money_axis, marks | _target_mark(plan))),
        "curves": _curves_chart(plan),
        "outcomes": _outcomes(plan),
    }


def _target_mark(plan: PlanResult) -> dict[str, float]:
    """None for a funding target, which is a different sum on every path."""
    name, height = plan.target_name.removeprefix("the ").capitalize(), float(plan["median_target"])
    if plan.funding_target:
        return {}
    if plan.is_deflated:
        return {f"Target, at median inflation: {short_money(height)}": height}
    return {f"{name}: {round_money(height)}": height}


def _curves_chart(plan: PlanResult) -> Chart:
    levels, names, marks = plan["level"], plan.candidates[: len(_DASHES)], _target_mark(plan)
    curves = plan.at("final_curve", candidate=names)
    with canvas(WIDE, 2.6 + 0.15 * len(names)) as figure:
        axes = figure.subplots()
        lines = []
        for name, curve, dashes in zip(names, curves, _DASHES, strict=False):
            lines += axes.plot(curve, 1 - levels, color=plan.candidate_cell(name).colour, linestyle=dashes)
        lines += [axes.axvline(amount, color=RED, linewidth=1.2, linestyle="--") for amount in marks.values()]
        right = 1.05 * max([curves[:, levels <= 0.95].max(), *marks.values()]) or 1.0
        axes.set(xlim=(0, right), ylim=(0, 1.02), xlabel="Final wealth", ylabel="Chance of more than this")
        money_axis(axes.xaxis, 8)
        percent_axis(axes.yaxis, 5)
        legend(figure, lines, [*(plan.candidate_cell(name).text for name in names), *marks])
        return embed(figure, "For each strategy and benchmark, the chance that final wealth exceeds each amount.")


def _outcomes(plan: PlanResult) -> list[Table]:
    def amounts(name: Cell, figure: str) -> list[Cell]:
        return [name, *plan.wealth_cells("figure", figure_name=plan.in_todays_money(figure))]

    worst = f"average of the worst {exact_percent(plan.objective['level'])}"
    reaching = Cell(f"Chance of reaching {plan.target_name}", f"ending with at least {plan.target_words}")
    mishaps = plan.measures_on("mishap")
    happen = [key for key in mishaps if plan.at("figure", figure_name=key)[:, 0].any()]
    rare = {key: mishaps[key] for key in ["chance_of_ruin"] * plan.has_withdrawals + happen}
    rows = [
        *([Cell(*words), *plan.wealth_cells("final_wealth", percentile=at)] for at, words in _PERCENTILE_NAMES.items()),
        amounts(Cell("Average"), "mean_wealth"),
        amounts(Cell("Conditional value at risk", worst), "cvar"),
        [reaching, *(plan.chance_cell(plan.figure("chance_of_target", name)) for name in plan.candidates)],
        *measure_rows(plan, plan.measures_on("") | rare),
    ]
    if "chance_of_ruin" in happen:
        name = Cell("Left unpaid if it runs out", "average of those paths" + ", nominal" * plan.is_deflated)
        rows.append([name, *(_unpaid(plan, candidate) for candidate in plan.candidates)])
    return by_candidate(plan, "Final wealth", rows)


def _unpaid(plan: PlanResult, candidate: str) -> Cell:
    chance = plan.figure("chance_of_ruin", candidate)["mean"]
    if not (ruined := round(chance * plan.paths)):
        return Cell("–")
    if ruined >= _FEWEST_FOR_AN_INTERVAL and candidate in plan.strategies:
        return plan.money_cell(plan.estimate("unpaid_if_ruined", strategy=candidate))
    mean = plan.figure("mean_unpaid", candidate)["mean"] / chance
    return Cell(f"about {short_money(mean, within=mean)}", f"from {counted(ruined, 'path')}")
