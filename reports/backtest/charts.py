"""The charts of a backtest."""

from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from reports.backtest import BacktestReport
from reports.figures import (
    GREY,
    PALETTE,
    STRATEGY_COLOURS,
    WIDE,
    Chart,
    asset_colours,
    canvas,
    embed,
    legend,
    percent_axis,
)


def colours(report: BacktestReport) -> dict[str, str]:
    """The first benchmark is grey."""
    spare = cycle((GREY, *PALETTE[len(STRATEGY_COLOURS) :]))
    return {name: STRATEGY_COLOURS.get(name) or next(spare) for name in report.strategy}


def _years(months: xr.DataArray) -> np.ndarray:
    """Each month's end, in calendar years."""
    return 1970 + (months.values.astype(str).astype("datetime64[M]").astype(float) + 1) / 12


def growth(report: BacktestReport) -> Chart:
    result = report.result
    with canvas(WIDE, 3.4) as figure:
        axes = figure.subplots()
        lines = [
            axes.plot(_years(result.month), wealth, color=colours(report)[name], linewidth=1.3, zorder=99 - at)[0]
            for at, (name, wealth) in enumerate(zip(result.strategy.values, result.wealth.values, strict=True))
        ]
        axes.set_yscale("log")
        spans_decades = float(result.wealth.max() / result.wealth.min()) > 5
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)) if spans_decades else MaxNLocator(6))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.margins(x=0)
        legend(figure, lines, report.names)
        return embed(figure, "The growth of one unit under each strategy, on a logarithmic scale.")


def weights(report: BacktestReport) -> Chart:
    result = report.result
    held = result.weight.isel(strategy=0).values
    years = np.append(_years(result.decision), _years(result.month)[-1])
    with canvas(WIDE, 2.6) as figure:
        axes = figure.subplots()
        by_asset = asset_colours(result.asset.values)
        bands = axes.stackplot(years, np.vstack([held, held[-1]]).T, colors=list(by_asset.values()), step="post")
        axes.set(xlim=(years[0], years[-1]), ylim=(0, 1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        percent_axis(axes.yaxis)
        legend(figure, bands, list(by_asset))
        return embed(figure, f"The {report.subject}'s weights after each trade.")
