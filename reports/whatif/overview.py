"""The first screen of a comparison: the chances that matter, today's weights, and the fund through time."""

import math
from dataclasses import dataclass

from reports.figures import BLUE, GREY, INK, PALETTE, Chart, canvas, embed, legend, money_axis, percent_axis, years_axis
from reports.formats import percent
from reports.tables import Cell
from reports.whatif.charts import most_moved
from reports.whatif.measures import SERIES_NAMES, measures_of, shown
from reports.whatif.runs import Run, Runs

_MOST_TILES = 4
_TILES = (
    *("chance_of_target", "chance_of_deficit", "chance_of_ruin", "chance_of_cut_10", "total_spending"),
    *("mean_deficit", "real_mean_wealth", "mean_wealth", "cvar"),
)
_FAN_INCHES = (5.0, 3.0)


@dataclass(frozen=True)
class Weight:
    asset: str
    cells: list[str]  # held, then after the base's trade, then after the variant's
    bar: float  # the last of them, as a share of the largest


def tiles(runs: Runs, run: Run) -> list[tuple[str, Cell]]:
    names = measures_of(runs) | {"chance_of_target": f"Chance of {run.target_words}"}
    chosen = [measure for measure in _TILES if measure in names and run.has(measure)][:_MOST_TILES]
    return [(names[measure], shown(run.replan, measure, run is runs.base)) for measure in chosen]


def weights(runs: Runs, run: Run) -> tuple[list[str], list[Weight]]:
    """The header and the rows."""
    columns = {"Held": run.held, "Plan" if run is runs.base else "Base": runs.base.replan.allocation}
    columns |= {} if run is runs.base else {"Variant": run.replan.allocation}
    columns = {name: shares for name, shares in columns.items() if not all(map(math.isnan, shares))}
    after = [0.0 if math.isnan(share) else share for share in run.replan.allocation.tolist()]
    rows = [
        Weight(asset, ["–" if math.isnan(share) else percent(share) for share in shares], weight / max(after))
        for asset, weight, *shares in zip(runs.asset, after, *columns.values(), strict=True)
    ]
    return list(columns), rows


def fans(runs: Runs, run: Run) -> list[tuple[str, Chart]]:
    """Titles and charts, the one that matters most first. A result of format 1 has none."""
    money = " in today's money" if run.has_prices else ""
    return [
        (name + money * (series != "funding_ratio"), _fan(runs, run, series))
        for series, name in SERIES_NAMES.items()
        if series in run.fans
    ]


def _fan(runs: Runs, run: Run, series: str) -> Chart:
    """The run's percentiles. Beside a variant's are the base's, and beside the base's each variant's median."""
    is_ratio, is_base, fan = series == "funding_ratio", run is runs.base, run.fans[series]
    others = [
        other
        for other in (most_moved(runs) if is_base else [runs.base])
        if series in other.fans and (is_ratio or other.has_prices == run.has_prices)
    ]
    with canvas(_FAN_INCHES[0], _FAN_INCHES[1] + 0.17 * len(others) * is_base) as figure:
        axes, (p5, p25, median, p75, p95) = figure.subplots(), fan.levels
        wide = axes.fill_between(fan.years, p5, p95, color=BLUE, alpha=0.13, linewidth=0)
        middle = axes.fill_between(fan.years, p25, p75, color=BLUE, alpha=0.25, linewidth=0)
        handles, labels = [*axes.plot(fan.years, median, color=BLUE), middle, wide], ["Median", "50%", "90%"]
        for other, colour in zip(others, PALETTE[1:], strict=False):
            theirs = other.fans[series]
            if is_base:
                handles += axes.plot(theirs.years, theirs.levels[2], color=colour, linewidth=1.3)
            else:
                handles += axes.plot(theirs.years, theirs.levels[::2].T, "--", color=INK, linewidth=0.9)[:1]
            labels.append(other.label)
        in_same_money = series == "wealth" and run.real == run.has_prices
        target = run.funding_target if is_ratio else run.target if in_same_money else math.nan
        if math.isfinite(target):
            axes.axhline(target, color=GREY, linewidth=1, linestyle=":")
            place = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
            axes.annotate("Target", (0, target), (4, 3), ha="left", color=GREY, **place)  # type: ignore[arg-type]
        (percent_axis if is_ratio else money_axis)(axes.yaxis)
        years_axis(axes.xaxis)
        axes.margins(x=0)
        axes.set_ylim(bottom=None if is_ratio else 0)
        legend(figure, handles, labels)
        return embed(figure, f"{SERIES_NAMES[series]} through time: the median, and the middle 50% and 90% of paths.")
