"""A scenario tree, coloured by the EVPI at each node."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from numpy.typing import ArrayLike, NDArray

from reports.figures import money_axis

_NO_EVPI = "#c5ccd3"
_MOST_TICKS = 20
_NEGLIGIBLE = 1e-7  # of the largest value


def draw_tree(
    axes: Axes,
    parent: ArrayLike,
    stage: ArrayLike,
    evpi: ArrayLike,
    dates: ArrayLike | None = None,
    label: str = "EVPI at the node",
) -> None:
    """Draw the tree from left to right, with a colour bar.

    ``parent``, ``stage`` and ``evpi`` are (nodes,). Stages count from 0, and the root's parent is not read.
    Stages are evenly spaced, and labelled by ``dates`` (stages,), in years, or else numbered from 1.
    A node and the branch into it share a colour, which is grey where EVPI is zero.
    """
    parents, stages, values = np.asarray(parent, int), np.asarray(stage, int), np.asarray(evpi, float)
    points = np.column_stack([stages, node_heights(parents, stages)])
    largest = float(np.nanmax(values, initial=0.0))
    positive = values > _NEGLIGIBLE * largest
    shades = ListedColormap(colormaps["viridis_r"](np.linspace(0.05, 1, 128))).with_extremes(bad=_NO_EVPI)
    norm = Normalize(0, largest or 1.0)

    order = np.argsort(np.where(positive, values, 0.0), kind="stable")  # the highest are drawn on top
    branches, marked = order[stages[order] > 0], order[positive[order]]
    thickness = float(np.clip(150 / np.count_nonzero(stages == stages.max()), 0.25, 1.2))
    colours = shades(norm(np.ma.masked_where(~positive, values)))
    segments = np.stack([points[parents[branches]], points[branches]], axis=1)
    lines = LineCollection(list(segments), colors=colours[branches], linewidths=thickness, rasterized=True)
    axes.add_collection(lines)
    sizes = np.clip(500 / np.bincount(stages)[stages[marked]], 1.5, 45)
    x, y = points[marked].T
    dots = axes.scatter(
        x, y, s=sizes, c=values[marked], cmap=shades, norm=norm, linewidths=0, zorder=3, rasterized=True
    )
    axes.autoscale_view()
    axes.margins(0.015)
    axes.set_yticks([])
    axes.grid(False)
    axes.spines["left"].set_visible(False)
    ticks = np.arange(0, stages.max() + 1, stages.max() // _MOST_TICKS + 1)
    axes.set_xticks(ticks, [f"{name:.4g}" for name in (ticks + 1 if dates is None else np.asarray(dates)[ticks])])
    axes.set_xlabel("Stage" if dates is None else "Years from today, one step for each date")
    if positive.any():
        bar = axes.figure.colorbar(dots, ax=axes, label=label, shrink=0.8, aspect=28, pad=0.015)
        bar.outline.set_visible(False)
        money_axis(bar.ax.yaxis)


def node_heights(parent: NDArray[np.int_], stage: NDArray[np.int_]) -> NDArray[np.float64]:
    """Leaves one apart, and each node at the middle of its own, so that no branches cross."""
    levels = [np.flatnonzero(stage == level) for level in range(1, stage.max() + 1)]
    leaves = np.zeros(len(parent))
    for nodes in reversed(levels):
        leaves[nodes] = np.maximum(leaves[nodes], 1)
        np.add.at(leaves, parent[nodes], leaves[nodes])
    first_leaf = np.zeros(len(parent))
    for level in levels:
        nodes = level[np.argsort(parent[level], kind="stable")]
        before = np.cumsum(leaves[nodes]) - leaves[nodes]
        eldest = np.searchsorted(parent[nodes], parent[nodes])
        first_leaf[nodes] = first_leaf[parent[nodes]] + before - before[eldest]
    return first_leaf + leaves / 2
