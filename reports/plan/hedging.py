"""Funding at risk, and how much of the liabilities' sensitivity to rates and inflation is hedged."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from reports.figures import RED, WIDE, Chart, canvas, embed, legend, percent_axis, strategy_colour, years_axis
from reports.formats import interval, percent
from reports.plan.reading import PlanResult, listed
from reports.tables import GENERAL, INTERVAL, MONEY, OUT_OF_SAMPLE, PERCENT, Cell, Estimate, Table, percents

_SOURCES = {"rates": "Interest rates", "inflation": "Inflation", "cash_flows": "Contributions and other flows"}


def section(plan: PlanResult) -> dict[str, Any] | None:
    if "at_risk_part" not in plan.data:
        return None
    held = np.maximum(plan.old_weights, plan["allocation"]) > 1e-4
    unpriced = [a for a, counted in zip(plan.assets, held & ~plan["priced_on_curve"], strict=True) if counted]
    return {
        "total": plan.amount(plan.figure("funding_at_risk")["mean"]),
        "before_flows": _before_flows(plan),
        "at_risk": _at_risk(plan),
        "sensitivities": _sensitivities(plan) if _factors(plan) else None,
        "unpriced": listed([asset for asset in unpriced if asset != "cash"]),
        "chart": _chart(plan) if _factors(plan) and len(plan["trading_year"]) > 1 else None,
    }


def blocks(plan: PlanResult) -> list[Table]:
    if "at_risk_part" not in plan.data:
        return []
    header = ["Year", *(f"{level}th percentile" for level in plan["percentile"])]

    def by_year(factor: str) -> Table:
        rows = np.column_stack([plan["trading_year"], plan.at("hedge_by_year", factor=factor).T])
        title = f"Hedge ratio for {factor}, after each trade"
        return Table.titled(title, header, rows[np.isfinite(rows[:, 1])].tolist(), [GENERAL, PERCENT])

    return [_at_risk(plan), *[_sensitivities(plan)] * bool(_factors(plan)), *map(by_year, _factors(plan))]


def _factors(plan: PlanResult) -> list[str]:
    """Those that move the liabilities."""
    return [name for name in plan.labels("factor") if plan.at("per_basis_point", factor=name, side="liabilities")]


def _before_flows(plan: PlanResult) -> str:
    if "cash_flows" not in plan.labels("at_risk_source"):
        return ""
    flows = plan.estimate("at_risk_part", at_risk_source="cash_flows")["mean"]
    return plan.amount(plan.figure("funding_at_risk")["mean"] - flows)


def _at_risk(plan: PlanResult) -> Table:
    parts = {name: plan.estimate("at_risk_part", at_risk_source=name) for name in plan.labels("at_risk_source")}
    rows: list[list[Any]] = [
        [
            _SOURCES.get(name) or Cell(name, colour=plan.colours.get(name, "")),
            plan.estimate("at_risk_alone", at_risk_source=name),
            part,
        ]
        for name, part in parts.items()
        if abs(part["mean"]) > 1e-9 * plan.scale
    ]
    style = partial(plan.amount, within=max(part["high"] - part["low"] for part in parts.values()) / 2)

    def rounded_alike(estimate: Estimate) -> tuple[str, str]:
        is_exact = estimate["high"] - estimate["low"] < 1e-9 * plan.scale
        return (plan.amount(estimate["mean"]), "") if is_exact else (style(estimate["mean"]), interval(estimate, style))

    return Table(
        ["Source", "On its own", "Part of the total"],
        [*rows, ["In all", "", plan.figure("funding_at_risk")]],
        marked_row=len(rows),
        title="Funding at risk over one year, after today's trade",
        labels=(INTERVAL, OUT_OF_SAMPLE),
        note="Each part is its average in the years in which the deficit rises by about the total, so the parts add "
        "up. A negative part is an offset in those years, as when breakeven inflation falls with rates: that risk is "
        "still there. Rates and inflation are net of the bonds and hedges, and rates include interest on the deficit. "
        "Each other asset's part is what it earns short of cash, for whatever reason. Sums are nominal. Longevity and "
        "the sponsor's default are not modelled.",
        units=[replace(MONEY, estimate=rounded_alike)],
    )


def _sensitivities(plan: PlanResult) -> Table:
    rows = []
    for factor in _factors(plan):
        owed, *held = plan.at("per_basis_point", factor=factor).tolist()
        rows.append([_SOURCES[factor], *map(MONEY, (owed, *held)), *(percents(0)(each / owed) for each in held)])
    return Table(
        ["A rise of 0.01% in", "Liabilities", "Assets now", "Assets after the trade", "Hedged now", "Hedged after"],
        rows,
        title="Change in value for one basis point",
        note="Rates are nominal and real yields of every term, moved together. Inflation is the breakeven rate, with "
        "nominal yields held. The figures are exact on today's curve, and hold for small, parallel moves.",
    )


def _chart(plan: PlanResult) -> Chart:
    years, colour, factors = plan["trading_year"], strategy_colour(plan.recommended), _factors(plan)
    with canvas(WIDE, 2.7) as figure:
        words = []
        for axes, factor in zip(figure.subplots(1, len(factors), sharey=True, squeeze=False)[0], factors, strict=True):
            levels = plan.at("hedge_by_year", factor=factor)
            outer = axes.fill_between(years, levels[0], levels[4], color=colour, alpha=0.16, linewidth=0)
            inner = axes.fill_between(years, levels[1], levels[3], color=colour, alpha=0.32, linewidth=0)
            [median] = axes.plot(years, levels[2], color=colour, linewidth=2.2)
            full = axes.axhline(1.0, color=RED, linewidth=1.2, linestyle="--")
            axes.set_title(_SOURCES[factor])
            axes.set_xlim(0, years[-1])
            percent_axis(axes.yaxis)
            years_axis(axes.xaxis)
            first, last = levels[2, np.isfinite(levels[2])][[0, -1]]
            words.append(f"for {factor} from {percent(first, 0)} to {percent(last, 0)}")
        axes.set_ylim(bottom=0)
        legend(figure, [median, inner, outer, full], ["Median", "Half of paths", "9 paths in 10", "Fully hedged"])
        return embed(figure, f"Hedge ratios by year. The median goes {listed(words)}.")
