"""The charts of a frontier."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from reports.figures import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    WIDE,
    Chart,
    asset_colours,
    canvas,
    embed,
    legend,
    money_axis,
    percent_axis,
)
from reports.frontier import RISK, FrontierReport, Point

_BENCHMARK_MARKS = "D^vPX<>h"
_BENCHMARK_COLOURS = (INK, PALETTE[5], PALETTE[2], PALETTE[3], PALETTE[6])
_CROWDED = 0.025  # of a chart's width: a number that close to the last one is left out


def horizon_view(report: FrontierReport) -> Chart:
    with canvas(WIDE, 5.2) as figure:
        axes = figure.subplots()
        marks = _points(axes, report, RISK, "mean_wealth", joined=True)
        for row in report.points:
            risk, mean = row[RISK], row["mean_wealth"]
            style: dict[str, Any] = {"color": GREY, "linewidth": 0.6, "alpha": 0.45, "zorder": 1}
            axes.plot([risk["low"], risk["high"]], [mean["mean"]] * 2, **style)
            axes.plot([risk["mean"]] * 2, [mean["low"], mean["high"]], **style)
        axes.invert_xaxis()
        money_axis(axes.xaxis, 8)
        money_axis(axes.yaxis)
        axes.set(xlabel=f"{report.risk_name} (CVaR): more risk to the right", ylabel="Mean final wealth")
        legend(figure, *zip(*marks, strict=True))
        return embed(figure, "Mean final wealth against CVaR, for the best fixed mixes, the policies and benchmarks.")


def one_year_view(report: FrontierReport) -> Chart:
    across, up = "one_year_volatility", "one_year_mean"
    with canvas(WIDE, 4.6) as figure:
        axes = figure.subplots()
        [curve] = axes.plot(*_coordinates(report.one_year, across, up), color=GREY, linewidth=1.2)
        marks = [(curve, "Least volatility for the mean"), *_points(axes, report, across, up, joined=False)]
        percent_axis(axes.xaxis, 8)
        percent_axis(axes.yaxis)
        axes.set(xlabel="Volatility of the coming year's return", ylabel="Mean return in the coming year")
        legend(figure, *zip(*marks, strict=True))
        return embed(figure, "The mean-variance frontier for the coming year, with every mix, policy and benchmark.")


def weights_along(report: FrontierReport) -> Chart:
    colours, families = asset_colours(report.asset), (report.among("fixed_mix"), report.among("policy"))
    with canvas(WIDE, 3.6 + 0.04 * len(colours)) as figure:
        panels = figure.subplots(1, 2, sharey=True, width_ratios=[max(len(rows), 4) for rows in families])
        for axes, rows, title in zip(panels, families, ("Fixed mixes", "Policies, after today's trade"), strict=True):
            places, below, bars = np.arange(1, len(rows) + 1), np.zeros(len(rows)), []
            for asset, colour in colours.items():
                heights = np.array([row["allocation"][asset] for row in rows])
                bars.append(axes.bar(places, heights, 0.85, bottom=below, color=colour, edgecolor="white", lw=0.4))
                below = below + heights
            axes.set(title=title, xticks=places, ylim=(0, 1), xlabel="From the least risk to the highest mean")
            percent_axis(axes.yaxis)
        legend(figure, bars, report.asset)
        return embed(figure, "The weight of each asset along the frontier.")


def _points(axes: Axes, report: FrontierReport, across: str, up: str, joined: bool) -> list[tuple[Any, str]]:
    """Draw every strategy, and return the legend's entries."""
    marks, width = [], np.ptp(_coordinates(report.points, across, up), axis=1) + 1e-300
    families = (
        (report.among("fixed_mix"), "Best fixed mixes", ORANGE, "o", (5, -11)),
        (report.among("policy"), "Policies", BLUE, "s", (-10, 6)),
    )
    for rows, label, colour, marker, offset in families:
        places = _coordinates(rows, across, up)
        [line] = axes.plot(*places, color=colour, marker=marker, markersize=5, linestyle="-" if joined else "")
        marks.append((line, label))
        last = np.full(2, np.inf)
        for number, place in enumerate(places.T, 1):
            if np.abs((place - last) / width).max() > _CROWDED:
                axes.annotate(str(number), place, offset, textcoords="offset points", color=colour, fontsize=8.5)
                last = place
    singles = [(report.among("own_policy")[0], "*", BLUE)]
    singles += zip(report.among("benchmark"), cycle(_BENCHMARK_MARKS), cycle(_BENCHMARK_COLOURS))
    for row, marker, colour in singles:
        style: dict[str, Any] = {"markersize": 15 if marker == "*" else 9, "markeredgecolor": "white", "zorder": 4}
        [mark] = axes.plot(row[across]["mean"], row[up]["mean"], marker, color=colour, **style)
        marks.append((mark, row["name"]))
    axes.grid(axis="x")
    return marks


def _coordinates(rows: Sequence[Point], across: str, up: str) -> np.ndarray:
    return np.array([(row[across]["mean"], row[up]["mean"]) for row in rows]).T
