"""Fan charts of a simulated market."""

import math

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from reports.figures import NotebookFigure
from reports.measures import rates_of, state_label

_GROWTH_COLOUR = "#1f5f99"
_STATE_COLOUR = "#a35a12"


def fan_charts(fans: xr.Dataset) -> Figure:
    """A panel for each asset's ``growth`` and each variable of ``state``, from five percentiles by year."""
    assets, variables = list(fans.asset.values), list(fans["variable"].values)
    panels = len(assets) + len(variables)
    columns = min(panels, max(3, math.isqrt(panels) + 1))
    rows = math.ceil(panels / columns)
    figure = NotebookFigure(figsize=(3.7 * columns, 2.9 * rows + 0.9), layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(panels)]

    # One scale for all assets, so that their fans can be compared by eye.
    lowest, highest = float(fans.growth.min()) / 1.05, float(fans.growth.max()) * 1.05
    for panel, asset in zip(axes, assets, strict=False):
        _fan(panel, fans.growth.sel(asset=asset), f"Growth of 1 in {asset}", _GROWTH_COLOUR)
        if highest > 4 * lowest:
            panel.set_yscale("log")
            panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if highest < 1000 * lowest else (1,)))
            panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            panel.yaxis.set_minor_formatter(NullFormatter())
        panel.set_ylim(lowest, highest)
    rates = rates_of(fans)
    for panel, name in zip(axes[len(assets) :], variables, strict=True):
        _fan(panel, fans.state.sel(variable=name), state_label(name, rates), _STATE_COLOUR)
        if name in rates:
            panel.yaxis.set_major_formatter(PercentFormatter(1))

    title = f"{fans.attrs['name']}: {fans.attrs['paths']:,} simulated paths, within the market model"
    figure.suptitle(title, parse_math=False)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _fan(panel: Axes, percentiles: xr.DataArray, title: str, colour: str) -> None:
    years, levels, values = percentiles.year.values, percentiles.percentile.values, percentiles.values
    for low, opacity in ((0, 0.18), (1, 0.35)):
        label = f"Middle {levels[-1 - low] - levels[low]}% of paths"
        panel.fill_between(years, values[low], values[-1 - low], color=colour, alpha=opacity, lw=0, label=label)
    panel.plot(years, values[2], color=colour, label="Median")
    panel.set_title(title, fontsize=10, parse_math=False)
    panel.set(xlabel="Years from today", xlim=(0, years[-1]))
    panel.locator_params(axis="x", steps=[1, 2, 5, 10])
    panel.grid(alpha=0.25)
    panel.spines[["top", "right"]].set_visible(False)
