"""Our versions of the paper's figures, and a chart of the test of its claim."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from reports.figures import BLUE, GREEN, GREY, HALF, INK, ORANGE, WIDE, Chart, canvas, embed, legend
from reports.reproduce.rows import TUNED, claim_rows, labels
from reports.reproduce.tables import METHODS
from reports.tree_drawing import draw_tree


def matrix(result: xr.Dataset, name: str) -> Chart:
    rows, columns = result[name].values
    with canvas(HALF, 3.1) as figure:
        axes = figure.subplots()
        size = 6 if len(rows) < 2_000 else 0.5
        axes.scatter(columns + 1, rows + 1, s=size, marker="s", color=BLUE, linewidths=0, rasterized=True)
        axes.set(xlabel=f"Column, of {columns.max() + 1:,}", ylabel=f"Row, of {rows.max() + 1:,}")
        axes.invert_yaxis()
        axes.grid(False)
        return embed(figure, f"The {len(rows):,} non-zero entries of the constraint matrix form a staircase.")


def tree(result: xr.Dataset, name: str) -> Chart:
    parent, stage, evpi = (result[f"{name}_{part}"].values for part in ("parent", "stage", "evpi"))
    with canvas(WIDE, 4.2) as figure:
        draw_tree(figure.subplots(), parent, stage, evpi, label="Marginal EVPI")
        return embed(figure, f"A scenario tree of {len(stage):,} nodes, coloured by marginal EVPI.")


def progress(result: xr.Dataset, table: str, history: str, cell: str, label: str) -> Chart:
    """Ten runs by iteration on each market, against the mean at which the paper's runs ended."""
    with canvas(WIDE, 3.1) as figure:
        for axes, market in zip(
            figure.subplots(1, 2, gridspec_kw={"wspace": 0.06}), labels(result, "market"), strict=True
        ):
            for run in result[history].sel(market=market, table=table).values:
                values = run[np.isfinite(run)]
                steps = np.arange(1, len(values) + 1)
                axes.plot(steps, values, color=BLUE, alpha=0.6, linewidth=1.2, marker="o", markevery=[-1], markersize=4)
            axes.axhline(float(result["paper"].sel(cell=cell)), color=ORANGE, linestyle="--")
            if history == "gain_history":
                axes.axhspan(*_optimum_range(result, market), color=GREEN, alpha=0.45, linewidth=0)
            axes.set(xlabel="Iteration", ylabel=label, title=_market_title(market))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        keys = {
            "One run, and where it stopped": Line2D([], [], color=BLUE, marker="o", markersize=4, linewidth=1.2),
            "The paper's mean at the end": Line2D([], [], color=ORANGE, linestyle="--"),
        }
        if history == "gain_history":
            keys["True optimum, 95%"] = Line2D([], [], color=GREEN, alpha=0.45, linewidth=6)
        legend(figure, list(keys.values()), list(keys))
        return embed(figure, f"{label} of ten runs by iteration, on the tuned and the untuned market.")


def claim(result: xr.Dataset, market: str) -> Chart:
    rows = [row for row in claim_rows(result) if row["market"] == market]
    panels = {"bias": "Bias of OPT", "std": "σ of OPT over runs", "agreement": "Best first trade, share"}
    colours = {"full": BLUE, "marginal": ORANGE}
    with canvas(WIDE, 2.9) as figure:
        grid: list[Axes] = list(figure.subplots(1, 3, sharey=True, gridspec_kw={"wspace": 0.06}))
        for axes, (measure, title) in zip(grid, panels.items(), strict=True):
            for row in rows:
                found, colour = row["measures"][measure], colours[row["criterion"]]
                height = list(METHODS).index(row["method"]) + (-0.14 if row["criterion"] == "full" else 0.14)
                axes.plot([found["low"], found["high"]], [height] * 2, color=colour, linewidth=1.4)
                axes.plot(found["mean"], height, "o", color=colour, markersize=5)
            axes.set_title(title)
            axes.set_xlim(0, 1.03 if measure == "agreement" else None)
            axes.grid(False)
            axes.grid(True, axis="x")
        grid[0].set_yticks(range(len(METHODS)), list(METHODS.values()))
        grid[0].tick_params(axis="y", color=GREY, labelcolor=INK)
        grid[0].invert_yaxis()
        keys = [Line2D([], [], color=colour, marker="o", markersize=5) for colour in colours.values()]
        legend(figure, keys, ["Full EVPI, as in Table 1", "Marginal EVPI, as in Table 2"])
        return embed(figure, "Bias, spread and first trades of the five methods, with 95% intervals.")


def _optimum_range(result: xr.Dataset, market: str) -> tuple[float, float]:
    bounds = result["optimum"].sel(market=market)
    return float(bounds.sel(bound="lower", statistic="low")), float(bounds.sel(bound="upper", statistic="high"))


def _market_title(market: str) -> str:
    return "Tuned market" if market == TUNED else "Untuned market"
