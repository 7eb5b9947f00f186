"""The figure against the key, with the goal and the answer."""

from matplotlib.ticker import FuncFormatter, MaxNLocator

from reports.case_words import input_name, setting
from reports.figures import BLUE, GREY, ORANGE, RED, WIDE, Chart, canvas, embed, legend, money_axis, percent_axis
from reports.seek import SeekReport

_STAGES = {"quick": ("Quick trials", GREY, "white"), "full": ("Trials at the case's precision", BLUE, BLUE)}


def trials_chart(report: SeekReport) -> Chart:
    with canvas(WIDE, 3.8) as figure:
        axes = figure.subplots()
        keyed: dict[str, object] = {"Goal": axes.axhline(report.goal, color=RED, linewidth=1.2, linestyle="--")}
        for stage, (label, colour, face) in _STAGES.items():
            trials = report.trials_by_value(stage)
            spots = [trial["at"] for trial in trials]
            means, lows, highs = ([trial["figure"][part] for trial in trials] for part in ("mean", "low", "high"))
            axes.vlines(spots, lows, highs, color=colour, linewidth=1)
            [keyed[label]] = axes.plot(
                spots, means, "o-", color=colour, markerfacecolor=face, linewidth=1, markersize=5
            )
        if report.is_met:
            axes.axvline(report.found["mean"], color=ORANGE, linewidth=1.2, zorder=0)
            ends = report.found["low"], report.found["high"]
            keyed["Answer and its interval"] = axes.axvspan(*ends, color=ORANGE, alpha=0.3, linewidth=0, zorder=0)
        (percent_axis if report.sought.is_in_percent else money_axis)(axes.yaxis)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10], integer=report.is_whole))
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda x, _: setting(report.key, round(float(x), 10) + 0.0, report.rates))
        )
        axes.set(xlabel=input_name(report.key, report.rates), title=report.sought.title)
        legend(figure, list(keyed.values()), list(keyed))
        return embed(figure, "The figure at each value of the key that was tried, with the goal.")
