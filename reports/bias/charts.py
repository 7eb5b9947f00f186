"""The errors of each method against its size and its time, on logarithmic scales."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from reports.bias import METHODS, BiasReport
from reports.figures import PALETTE, WIDE, Chart, canvas, embed, legend, percent_axis
from reports.formats import money_unit

_COLOURS = dict(zip(METHODS, PALETTE, strict=False))
_MARKERS = dict(zip(METHODS, "os^D<v", strict=True))
_AXIS_LABELS = {"scenarios": "Scenarios in the tree", "seconds": "Seconds for one run"}


def bias_and_spread(report: BiasReport) -> Chart:
    with canvas(WIDE, 3.9) as figure:
        left, right = figure.subplots(1, 2)
        _money_panel(left, report, "bias", "scenarios", "Bias, without its sign")
        _money_panel(right, report, "std", "scenarios", "Standard deviation over runs")
        _key(figure)
        return embed(figure, "The bias and the spread of each method's value, by the scenarios in its tree.")


def errors_by_time(report: BiasReport) -> Chart:
    with canvas(WIDE, 3.9) as figure:
        left, right = figure.subplots(1, 2)
        _money_panel(left, report, "rmse", "seconds", "Root mean square error of the value")
        _panel(right, report, "first_trade_error", "seconds", "Error of the first trade", -np.inf)
        percent_axis(right.yaxis)
        right.set_ylim(0, max(right.get_ylim()[1], 0.01))
        _key(figure)
        return embed(figure, "The error of each method's value and first trade, by the time that one run takes.")


def _money_panel(axes: Axes, report: BiasReport, measure: str, against: str, title: str) -> None:
    shown = [size for _, _, row in report.trials if (size := abs(row[measure]["mean"])) > report.negligible]
    # The limits follow the estimates, so an interval that reaches zero runs off the bottom.
    axes.set(ylim=(min(shown, default=1.0) / 2, max(shown, default=1.0) * 2), yscale="log")
    _panel(axes, report, measure, against, title, report.negligible)
    _label_logarithms(axes.yaxis)


def _panel(axes: Axes, report: BiasReport, measure: str, against: str, title: str, least: float) -> None:
    """A line for each method, with 95% intervals. Estimates no larger than ``least`` are left out."""
    spots = [row[against]["mean"] for _, _, row in report.trials if row[against]["mean"] > 0] or [1.0]
    axes.set(xlim=(min(spots) / 1.4, max(spots) * 1.4), xscale="log", xlabel=_AXIS_LABELS[against], title=title)
    _label_logarithms(axes.xaxis)
    for method, colour in _COLOURS.items():
        rows = [
            row
            for row in report.measures[method].values()
            if abs(row[measure]["mean"]) > least and row[against]["mean"] > 0
        ]
        axes.plot([row[against]["mean"] for row in rows], [abs(row[measure]["mean"]) for row in rows], color=colour)
        for row in rows:
            figures, at = row[measure], row[against]["mean"]
            sign = -1 if figures["mean"] < 0 else 1
            ends = [max(sign * figures[end], least) for end in ("low", "high")]
            axes.plot([at, at], ends, color=colour, linewidth=0.9, alpha=0.6)
            face = "white" if measure == "bias" and not report.is_clear(figures) else colour
            axes.plot(at, abs(figures["mean"]), _MARKERS[method], color=colour, markerfacecolor=face, markersize=5)


def _label_logarithms(axis: Axis) -> None:
    def label(amount: float, _: int) -> str:
        power, suffix = money_unit(amount)
        return f"{amount / 10**power:,.6g}{suffix}"

    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_formatter(NullFormatter())


def _key(figure: Figure) -> None:
    lines = [Line2D([], [], color=_COLOURS[method], marker=_MARKERS[method], markersize=5) for method in METHODS]
    legend(figure, lines, list(METHODS.values()))
