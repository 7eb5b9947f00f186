"""The fund in the plan's fan, and the fan from there on."""

from reports.figures import BLUE, GREY, HALF, RED, Chart, canvas, embed, legend, money_axis, percent_axis, years_axis
from reports.review import ReviewReport


def fan_chart(report: ReviewReport) -> Chart:
    fans = {"As planned": (report.result.planned, GREY), "From here": (report.result.onward, BLUE)}
    with canvas(HALF, 3.0) as figure:
        axes, keyed = figure.subplots(), {}
        for label, (fan, colour) in fans.items():
            years, (low, _, median, _, high) = fan[fan.dims[0]].values, fan.values.T
            axes.fill_between(years, low, high, color=colour, alpha=0.18, linewidth=0)
            [keyed[label]] = axes.plot(years, median, color=colour, linewidth=1.8)
        [keyed["Today"]] = axes.plot(report.found["year"], report.found["standing"], "o", color=RED, clip_on=False)
        axes.set_xlim(0, report.year[-1] or report.found["horizon"])
        (percent_axis if report.by_funding else money_axis)(axes.yaxis)
        years_axis(axes.xaxis)
        axes.set_xlabel("Years since the plan")
        legend(figure, list(keyed.values()), list(keyed))
        return embed(figure, f"{report.subject} by year, as planned and from here. {report.standing()}")
