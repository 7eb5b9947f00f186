"""The two kinds of chart that a plan's sections share: percentiles through time, and weights in a stack."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from reports.figures import RED, WIDE, Chart, canvas, embed, legend, percent_axis, strategy_colour, years_axis
from reports.plan.reading import PlanResult

_MOST_AREAS = 12  # more colours than this cannot be told apart in a stack
_OTHERS_COLOUR = "#e3e7eb"
_LABEL_HEIGHT = 0.065  # of the axis


@dataclass(frozen=True)
class Fan:
    subject: str
    years: np.ndarray
    levels: np.ndarray  # (5, years): the 5th, 25th, 50th, 75th and 95th percentiles
    ends: Sequence[str]  # their last values in words
    axis: Callable[..., None]
    marks: dict[str, Any]  # dashed lines by label: one height, or one for each year
    from_zero: bool = True


def fan_chart(plan: PlanResult, fan: Fan, height: float = 3.0) -> Chart:
    years, levels, colour = fan.years, fan.levels, strategy_colour(plan.recommended)
    drawn = np.concatenate([levels.ravel(), *map(np.ravel, fan.marks.values())])
    margin = 0.05 * (drawn.max() - (0 if fan.from_zero else drawn.min())) or 0.05
    bottom, top = 0 if fan.from_zero else max(drawn.min() - margin, 0), drawn.max() + margin
    with canvas(WIDE, height) as figure:
        axes = figure.subplots()
        outer = axes.fill_between(years, levels[0], levels[4], color=colour, alpha=0.16, linewidth=0)
        inner = axes.fill_between(years, levels[1], levels[3], color=colour, alpha=0.32, linewidth=0)
        [median] = axes.plot(years, levels[2], color=colour, linewidth=2.2)
        marks = [
            axes.plot(years, np.broadcast_to(mark, years.shape), color=RED, linewidth=1.2, linestyle=dashes)[0]
            for mark, dashes in zip(fan.marks.values(), ("--", ":"), strict=False)
        ]
        axes.set(xlim=(0, years[-1] or plan.horizon), ylim=(bottom, top))
        written: list[float] = []
        for rank in (2, 0, 4, 1, 3):  # where labels would collide, the median's comes first
            if all(abs(levels[rank, -1] - other) > _LABEL_HEIGHT * (top - bottom) for other in written):
                place: dict[str, Any] = {"textcoords": "offset points", "va": "center", "annotation_clip": False}
                axes.annotate(fan.ends[rank], (years[-1], levels[rank, -1]), (6, 0), color=colour, **place)
                written.append(levels[rank, -1])
        fan.axis(axes.yaxis)
        years_axis(axes.xaxis)
        legend(figure, [median, inner, outer, *marks], ["Median", "Half of paths", "9 paths in 10", *fan.marks])
        low, middle, high = fan.ends[::2]
        return embed(figure, f"{fan.subject} by year. The median ends at {middle}; 9 paths in 10, {low} to {high}.")


@dataclass(frozen=True)
class Stack:
    """The assets that a chart of weights shows. Of many, the smallest are drawn as one."""

    members: np.ndarray  # (assets, areas), ones and zeros
    key: tuple[tuple[str, str], ...]  # each area's colour and name

    @staticmethod
    def of(plan: PlanResult, weights: np.ndarray) -> "Stack":
        """``weights`` has the assets along its last axis."""
        peaks = weights.reshape(-1, len(plan.assets)).max(axis=0)
        held = np.flatnonzero(peaks > 1e-4)
        shown = held if len(held) <= _MOST_AREAS else np.sort(np.argsort(-peaks, kind="stable")[: _MOST_AREAS - 1])
        members, key = np.eye(len(peaks))[:, shown], [(plan.colours[plan.assets[a]], plan.assets[a]) for a in shown]
        if len(shown) < len(held):
            members = np.column_stack([members, 1 - members.sum(axis=1)])
            key.append((_OTHERS_COLOUR, f"{len(held) - len(shown)} other assets"))
        return Stack(members, tuple(key))

    def draw(self, axes: Axes, across: np.ndarray, weights: np.ndarray, step: str | None = None) -> None:
        """``weights`` is (points, assets)."""
        colours = [colour for colour, _ in self.key]
        axes.stackplot(across, (weights @ self.members).T, colors=colours, step=step, edgecolor="white", linewidth=0.6)
        axes.set(xlim=(across[0], across[-1]), ylim=(0, 1))
        axes.grid(False)
        percent_axis(axes.yaxis, 5)
