"""The charts of a stress test."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from reports.figures import (
    INK,
    PALETTE,
    WIDE,
    Chart,
    asset_colours,
    canvas,
    embed,
    legend,
    money_axis,
    percent_axis,
    shortened,
    years_axis,
)
from reports.stress.history import WORST_SHOWN, HistoryPart
from reports.stress.shocks import ShocksPart


def losses_by_asset(found: ShocksPart) -> Chart:
    """Losses stack to the left and gains to the right. A rise in the liabilities is a loss."""
    holdings, owed = found.result.holdings.values, found.result.liabilities.values
    changes, colours = holdings[1:] - holdings[0], asset_colours(found.asset)
    parts = [part for part in zip(colours.items(), changes.T, strict=True) if part[1].any()]
    parts += [(("Liabilities", "#5d6875"), owed[0] - owed[1:])] * found.is_scheme
    with canvas(WIDE, 1.3 + 0.42 * len(changes)) as figure:
        axes, rows = figure.subplots(), np.arange(len(changes))
        left, right, handles = np.zeros(len(rows)), np.zeros(len(rows)), []
        for (_, colour), change in parts:
            handles.append(axes.barh(rows, change, 0.6, np.where(change < 0, left, right), color=colour))
            left, right = left + np.minimum(change, 0), right + np.maximum(change, 0)
        [net] = axes.plot(left + right, rows, "D", color=INK, markeredgecolor="white", markersize=7)
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_yticks(rows, [shortened(name, 36) for name in found.names[1:]])
        axes.invert_yaxis()
        axes.grid(False, axis="y")
        axes.grid(True, axis="x")
        axes.use_sticky_edges = False
        money_axis(axes.xaxis)
        legend(figure, [*handles, net], [*(name for (name, _), _ in parts), "Net"])
        return embed(figure, "The gain or loss on each asset in each shock.")


def endings_by_start(found: HistoryPart) -> Chart:
    years = [int(start[:4]) for start in found.starts]
    with canvas(WIDE, 3.4) as figure:
        axes, lines = figure.subplots(), []
        for row, ending in enumerate(found.funding if found.is_scheme else found.closing):
            width, layer, marker = 1.1 if row else 2.2, 2 if row else 3, "o" if len(years) < 8 else ""
            lines += axes.plot(years, ending, color=found.colours[row], marker=marker, linewidth=width, zorder=layer)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        axes.set(xlabel="Started at the end of", ylim=(None if found.is_scheme else 0, None))
        (percent_axis if found.is_scheme else money_axis)(axes.yaxis)
        legend(figure, lines, found.names)
        return embed(figure, "How each strategy ended, by the year in which it started.")


def paths_from_each_start(found: HistoryPart) -> Chart:
    paths = found.result["funding" if found.is_scheme else "wealth"].values[0]
    worst, years = found.result.worst_first.values[0, :WORST_SHOWN], found.result.year.values
    with canvas(WIDE, 3.4) as figure:
        axes = figure.subplots()
        others = axes.plot(years, paths.T, color="#c5ccd3", linewidth=0.7)
        lines = [axes.plot(years, paths[start], color=colour)[0] for start, colour in zip(worst, PALETTE, strict=False)]
        # The best starts would flatten the worst, which are the subject.
        top = 1.1 * max(np.percentile(paths, 75, axis=0).max(), paths[worst].max())
        axes.set(xlim=(0, years[-1]), ylim=(0.9 * paths.min() * found.is_scheme, top))
        years_axis(axes.xaxis)
        (percent_axis if found.is_scheme else money_axis)(axes.yaxis)
        legend(figure, [*lines, others[0]], [*(found.starts[start] for start in worst), "Other starts"])
        return embed(figure, f"The {found.subject}'s way from each start, with the worst picked out.")
