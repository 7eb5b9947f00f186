"""The report and workbook of a backtest."""

import json
from itertools import cycle, product
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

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
from reports.formats import STRATEGY_NAMES, fine_percent, interval, percent
from reports.page import render_page
from reports.tables import Cell, Table
from reports.workbook import COUNT, DECIMAL, ESTIMATE_HEADER, PERCENT, TEXT, Block, write_sheets

_MEASURES = {
    "annual_return": "Return a year",
    "volatility": "Volatility",
    "max_drawdown": "Maximum drawdown",
    "turnover": "Turnover a year",
}


def render_html(result: xr.Dataset) -> str:
    leads = {name: _estimate(result.policy_lead, name) for name in result.strategy.values if name != "policy"}
    return render_page(
        "backtest.html",
        title=result.attrs["name"],
        first=result.month.values[0],
        last=result.month.values[-1],
        decisions=result.sizes["decision"],
        policy={measure: float(result[measure].sel(strategy="policy")) for measure in _MEASURES},
        beaten=[_in_sentence(name) for name, lead in leads.items() if lead["low"] > 0],
        lost_to=[_in_sentence(name) for name, lead in leads.items() if lead["high"] < 0],
        level_with=[_in_sentence(name) for name, lead in leads.items() if not (lead["low"] > 0 or lead["high"] < 0)],
        figures=_table(result),
        coverage=coverage_table(result),
        growth=_growth_chart(result),
        weights=_weights_chart(result),
        views=json.loads(result.attrs["views"]),
        notes=json.loads(result.attrs["notes"]),
        warnings=json.loads(result.attrs["warnings"]),
        seed=result.attrs["seed"],
    )


def write_workbook(result: xr.Dataset, path: Path) -> None:
    names = [_name(name) for name in result.strategy.values]

    def rows(labels: list[str] | np.ndarray, data: np.ndarray) -> list[list[object]]:
        return [[str(label), *row] for label, row in zip(labels, data.tolist(), strict=True)]

    figures = np.column_stack([result[measure].values for measure in (*_MEASURES, "sharpe")])
    header, percents = ["Strategy", *ESTIMATE_HEADER], [TEXT, PERCENT]
    summary = [
        Block(
            str(result.attrs["name"]),
            ["Strategy", *_MEASURES.values(), "Sharpe ratio"],
            rows(names, figures),
            [TEXT, *[PERCENT] * len(_MEASURES), DECIMAL],
            "Out of sample, after costs.",
        ),
        Block("Return a year", header, rows(names, result.annual_return_interval.values), percents),
        Block("The policy's lead, in log return a year", header, rows(names, result.policy_lead.values)[1:], percents),
    ]
    if "real_return" in result:
        summary.append(
            Block("Return a year, after inflation", header, rows(names, result.real_return.values), percents)
        )
    growth = Block("Growth of 1", ["Month", *names], rows(result.month.values, result.wealth.values.T), [TEXT, DECIMAL])
    weights = [
        Block(name, ["Month", *map(str, result.asset.values)], rows(result.decision.values, data), percents)
        for name, data in zip(names, result.weight.values, strict=True)
    ]
    write_sheets(path, {"Summary": summary, "Growth": [growth], "Weights": weights} | _coverage_sheet(result))


def coverage_table(result: xr.Dataset) -> Table | None:
    """None for a test of under a year, and for a result of format 1."""
    if "coverage" not in result:
        return None
    rows: list[list[str | Cell]] = []
    for name in result.series.values:
        cells = []
        for years in result.horizon.values:
            own = result.sel(series=name, horizon=years)
            inside = dict(zip(own.statistic.values, own.coverage.values.tolist(), strict=True))
            misses = f"{int(own.coverage_below)} below, {int(own.coverage_above)} above"
            cells.append(Cell(percent(inside["mean"], 0), f"{interval(inside, lambda x: percent(x, 0))}\n{misses}"))
        rows.append([str(name), *cells])
    counts = result.isel(series=0)
    header = [
        Cell(f"{years} year{'s' * (years > 1)}", f"{forecasts} forecasts, {separate:.0f} separate")
        for years, forecasts, separate in zip(
            *(counts[name].values.tolist() for name in ("horizon", "coverage_forecasts", "coverage_separate")),
            strict=True,
        )
    ]
    return Table(["Inside the band", *header], rows)


def _coverage_sheet(result: xr.Dataset) -> dict[str, list[Block]]:
    if "coverage" not in result:
        return {}
    rows = []
    for years, name in product(result.horizon.values, result.series.values):
        own = result.sel(series=name, horizon=years)
        counts = [own[f"coverage_{key}"].item() for key in ("forecasts", "below", "above", "separate")]
        rows.append([str(name), int(years), *own.coverage.values.tolist(), *counts])
    header = ["Asset", "Years", *ESTIMATE_HEADER, "Forecasts", "Below", "Above", "Separate spans"]
    formats = [TEXT, COUNT, *[PERCENT] * len(ESTIMATE_HEADER), COUNT, COUNT, COUNT, DECIMAL]
    note = "Out of sample. The intervals count only the separate spans as trials."
    return {"Coverage": [Block("How often history fell inside the 90% band", header, rows, formats, note)]}


def _colours(result: xr.Dataset) -> dict[str, str]:
    """The first benchmark is grey."""
    spare = cycle((GREY, *PALETTE[len(STRATEGY_COLOURS) :]))
    return {name: STRATEGY_COLOURS.get(name) or next(spare) for name in result.strategy.values}


def _name(strategy: str) -> str:
    return STRATEGY_NAMES.get(strategy, str(strategy))


def _in_sentence(strategy: str) -> str:
    """A user's name keeps its capitals."""
    return STRATEGY_NAMES[strategy].lower() if strategy in STRATEGY_NAMES else str(strategy)


def _estimate(data: xr.DataArray, strategy: str) -> dict[str, float]:
    return dict(zip(data.statistic.values, data.sel(strategy=strategy).values.tolist(), strict=True))


def _years(months: xr.DataArray) -> np.ndarray:
    """Each month's end, in calendar years."""
    return 1970 + (months.values.astype(str).astype("datetime64[M]").astype(float) + 1) / 12


def _table(result: xr.Dataset) -> Table:
    rows: list[list[str | Cell]] = []
    for name in result.strategy.values:
        row, lead = result.sel(strategy=name), _estimate(result.policy_lead, name)
        earned = [_estimate(result[key], name) for key in ("annual_return_interval", "real_return") if key in result]
        rows.append(
            [
                Cell(_name(name), colour=_colours(result)[name]),
                *(Cell(percent(rate["mean"]), interval(rate, percent)) for rate in earned),
                *(percent(float(row[measure])) for measure in list(_MEASURES)[1:]),
                f"{float(row.sharpe):z.2f}" if np.isfinite(row.sharpe) else "n/a",
                Cell("") if name == "policy" else Cell(fine_percent(lead["mean"]), interval(lead, fine_percent)),
            ]
        )
    first, *others = _MEASURES.values()
    header = ["Strategy", first, *["After inflation"] * ("real_return" in result), *others]
    return Table([*header, "Sharpe ratio", "The policy's lead"], rows, marked_row=0)


def _growth_chart(result: xr.Dataset) -> Chart:
    with canvas(WIDE, 3.4) as figure:
        axes = figure.subplots()
        lines = [
            axes.plot(_years(result.month), wealth, color=_colours(result)[name], linewidth=1.3, zorder=99 - at)[0]
            for at, (name, wealth) in enumerate(zip(result.strategy.values, result.wealth.values, strict=True))
        ]
        axes.set_yscale("log")
        spans_decades = float(result.wealth.max() / result.wealth.min()) > 5
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)) if spans_decades else MaxNLocator(6))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.margins(x=0)
        legend(figure, lines, [_name(name) for name in result.strategy.values])
        return embed(figure, "The growth of one unit under each strategy, on a logarithmic scale.")


def _weights_chart(result: xr.Dataset) -> Chart:
    weights = result.weight.sel(strategy="policy").values
    years = np.append(_years(result.decision), _years(result.month)[-1])
    with canvas(WIDE, 2.6) as figure:
        axes = figure.subplots()
        colours = asset_colours(result.asset.values)
        bands = axes.stackplot(years, np.vstack([weights, weights[-1]]).T, colors=list(colours.values()), step="post")
        axes.set(xlim=(years[0], years[-1]), ylim=(0, 1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        percent_axis(axes.yaxis)
        legend(figure, bands, list(colours))
        return embed(figure, "The policy's weights after each trade.")
