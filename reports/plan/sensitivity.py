"""If returns are not as assumed: the risks, today's trade and the loss, set beside the gap."""

import math
from typing import Any

from reports.figures import BLUE, INK, ORANGE, WIDE, Chart, canvas, embed
from reports.formats import fine_percent, gap_points, number_estimate
from reports.measures import Measure, measures_in
from reports.plan.figure_sheets import FORMATS
from reports.plan.reading import Estimate, PlanResult, points_cell, weight, with_interval
from reports.tables import DECIMAL, ESTIMATE_HEADER, PERCENT, TEXT, Cell, Table

_COLUMNS = {"lower": "Returns lower", "stated": "As assumed", "higher": "Returns higher"}
_SHIFTS = ("lower", "higher")
_SOURCES = {"stated": "The case's own", "fit": "From the years fitted", "assumed": "From volatility alone"}
_SMALL_BP = 1.0  # below this an error is of no practical size
_NO_ERRORS = (
    "How this plan fares if returns are lower or higher is not measured, since its market has no standard errors: "
    "a simulator of your own gives none. That error is usually larger than the gap."
)


def section(plan: PlanResult) -> dict[str, Any] | None:
    """None for a result from before this was measured."""
    if "doubt_paths" not in plan.data.attrs:
        return None
    if not _is_measured(plan):
        return {"verdict": _NO_ERRORS, "is_measured": False}
    return {
        "is_measured": True,
        "verdict": verdict(plan),
        "chart": _chart(plan) if math.isfinite(_loss(plan, "lower")["mean"] + float(plan["gap_bp"])) else None,
        "risks": _risks(plan),
        "weights": _weights(plan),
        "whose_weights": _whose_weights(plan),
        "paths": f"{plan.data.attrs['doubt_paths']:,}",
        "roughness": points_cell(plan.estimate("doubt_roughness_bp")).text,
        "is_learned": "stated" in plan["doubt_error_source"],
    }


def verdict(plan: PlanResult) -> str:
    """Which source of error is the larger, and by how much."""
    if not _is_measured(plan):
        return _NO_ERRORS
    gap, losses = float(plan["gap_bp"]), [_loss(plan, shift) for shift in _SHIFTS]
    low, high = (max(loss[end] for loss in losses) for end in ("low", "high"))
    target = [plan.chance_cell(_figure(plan, column, "chance_of_target")).text for column in _COLUMNS]
    outlook = (
        f"If mean returns are one standard error lower, the chance of ending with at least {plan.target_words} is "
        f"{target[0]}, against {target[1]}; if higher, {target[2]}."
    )
    if not math.isfinite(gap + low + high):
        return outlook
    lower, higher = (number_estimate(loss)[0] for loss in losses)
    if plan.has_mix:  # only the policy is fitted again
        return (
            f"{outlook} The mix is not chosen again for these returns. The policy, kept as it is, would lose {lower} "
            f"or {higher} basis points a year against planning again, where its gap is at most {gap_points(gap)}."
        )
    if max(gap, high) < _SMALL_BP:
        lead = (
            "Neither the method nor an error that all returns share puts the choice of plan in much doubt. An error in "
            "one asset's return against another's is not tested here, and can move the weights a great deal."
        )
    elif low > gap:
        lead = "The returns are a larger source of error than the method."
    elif high < gap:
        lead = "For the choice of plan, the gap is a larger source of error than the returns."
    else:
        lead = "For the choice of plan, the returns and the gap are sources of error of like size."
    return (
        f"{lead} {outlook} Keeping to this plan then loses {lower} or {higher} basis points a year against planning "
        f"again, where the gap is at most {gap_points(gap)}."
    )


def blocks(plan: PlanResult) -> list[Table]:
    if not _is_measured(plan):
        return []
    risks = [
        [measure.label, title, *(FORMATS[measure.unit](x) for x in _figure(plan, at, key).values())]
        for key, measure in _measures(plan).items()
        for at, title in _COLUMNS.items()
    ]
    losses = [[_loss_name(plan), _COLUMNS[shift], *_loss(plan, shift).values()] for shift in _SHIFTS]
    losses.append(
        [
            f"The coarse fits' shortfall from the {'policy' if plan.has_mix else 'plan'}",
            "",
            *plan.estimate("doubt_roughness_bp").values(),
        ]
    )
    header, note = ["Figure", "Market", *ESTIMATE_HEADER], "Out of sample. Every mean is moved by one standard error."
    weights = [
        [asset, *plan["doubt_allocation"][:, place], plan["doubt_error"][place]]
        for place, asset in enumerate(plan.assets)
    ]
    return [
        Table.titled("Following this plan if returns differ", header, risks, (TEXT,), note),
        Table.titled("In basis points a year", header, losses, (TEXT, TEXT, DECIMAL)),
        Table.titled(
            f"{_whose_weights(plan)}, planned again",
            ["Asset", *_COLUMNS.values(), "Standard error"],
            weights,
            (TEXT, PERCENT),
        ),
    ]


def _loss_name(plan: PlanResult) -> str:
    return ("The policy's loss" if plan.has_mix else "Loss") + " against planning again"


def _whose_weights(plan: PlanResult) -> str:
    return "The policy's weights today" if plan.has_mix else "Today's weights"


def _is_measured(plan: PlanResult) -> bool:
    return "doubt_figure" in plan.data


def _figure(plan: PlanResult, column: str, name: str) -> Estimate:
    return plan.estimate("doubt_figure", returns=column, doubt_name=name)


def _loss(plan: PlanResult, shift: str) -> Estimate:
    return plan.estimate("doubt_loss_bp", returns=shift)


def _measures(plan: PlanResult) -> dict[str, Measure]:
    money = ", in today's money" * plan.has_inflation
    known = {
        "final_wealth_median": Measure(f"Median final wealth{money}", "money"),
        "final_wealth_p5": Measure(f"1 path in 20 ends below{money}", "money"),
        "chance_of_target": Measure(f"Chance of ending with at least {plan.target_words}", "chance"),
    }
    known |= {name: each for name, each in measures_in(plan.data.attrs).items() if each.topic != "wealth"}
    names = [name for name in plan.labels("doubt_name") if name != "chance_of_ruin" or plan.has_withdrawals]
    return {name: measure for name, measure in known.items() if name in names}


def _risks(plan: PlanResult) -> Table:
    def cells(name: str, measure: Measure) -> list[Cell]:
        estimates = [_figure(plan, column, name) for column in _COLUMNS]
        if measure.unit == "money":
            return list(map(plan.money_cell, estimates))
        return [with_interval(*measure.words(estimate)) for estimate in estimates]

    rows: list[list[str | Cell]] = [[each.label, *cells(name, each)] for name, each in _measures(plan).items()]
    lower, higher = (points_cell(_loss(plan, shift)) for shift in _SHIFTS)
    rows.append([f"{_loss_name(plan)}, bp a year", lower, "–", higher])
    return Table(["", *_COLUMNS.values()], rows, marked_column=2)


def _weights(plan: PlanResult) -> Table:
    by_asset = zip(
        plan.assets, plan["doubt_error"], plan["doubt_error_source"], plan["doubt_allocation"].T, strict=True
    )
    rows: list[list[str | Cell]] = [
        [plan.asset_cell(asset), Cell(fine_percent(error), _SOURCES[source]) if source else "–", *map(weight, weights)]
        for asset, error, source, weights in by_asset
    ]
    return Table(["Asset", "Standard error, a year", *_COLUMNS.values()], rows, marked_column=3)


def _chart(plan: PlanResult) -> Chart:
    losses = [_loss(plan, shift) for shift in _SHIFTS]
    names = ["The gap, at most", *(f"Loss if returns are {shift}" for shift in _SHIFTS)]
    with canvas(WIDE, 1.6) as figure:
        axes = figure.subplots()
        sizes = [float(plan["gap_bp"]), *(loss["mean"] for loss in losses)]
        axes.barh(names, sizes, 0.62, color=[BLUE, ORANGE, ORANGE])
        for place, loss in enumerate(losses, 1):
            axes.plot([loss["low"], loss["high"]], [place, place], color=INK, linewidth=1.2)
        axes.set(xlabel="Basis points a year", ylim=(2.5, -0.5))
        axes.set_xlim(right=max(axes.get_xlim()[1], _SMALL_BP))
        axes.tick_params(axis="y", length=0, labelcolor=INK)
        axes.grid(False, axis="y")
        axes.grid(True, axis="x")
        return embed(figure, "The gap beside the losses from lower and higher returns, in basis points a year.")
