"""The charts of the comparison report."""

import json
import re
from collections import defaultdict
from typing import Any

import numpy as np

from reports.case_words import changes_in_words, input_name, setting
from reports.figures import (
    GREEN,
    GREY,
    INK,
    PALETTE,
    RED,
    WIDE,
    Chart,
    canvas,
    embed,
    legend,
    money_axis,
    percent_axis,
    shortened,
)
from reports.whatif.measures import change, within_noise
from reports.whatif.runs import Figure, Run, Runs

MOST_CURVES = 7
MOST_BARS = 16
_MOST_FRONTIERS = 3
_NOISE_COLOUR = "#aab4be"
_RISK_KEY = re.compile(
    r"objective\.(penalty|risk_aversion|weight|level|target|funding_target|deficit_penalty|floor|arrears_spread)"
    r"|portfolio\.((max|min)_weight\..+|groups\..+\.(max|min))"
)

Bar = tuple[str, Figure]
Point = tuple[float, Run]


def tornado(runs: Runs) -> Chart | None:
    lines = tornado_lines(runs)[:MOST_BARS]
    if not lines:
        return None
    with canvas(WIDE, 0.75 + 0.36 * len(lines)) as figure:
        axes = figure.subplots()
        for place, (_, bars) in enumerate(lines):
            for text, effect in bars:
                _draw_bar(axes, place, text, effect)
        ends = [0.0, *(effect[end] for _, bars in lines for _, effect in bars for end in ("low", "high"))]
        room = 0.4 * (max(ends) - min(ends)) or 1.0
        rises = any(effect["mean"] >= 0 for _, bars in lines for _, effect in bars)
        falls = any(effect["mean"] < 0 for _, bars in lines for _, effect in bars)
        axes.set_xlim(min(ends) - room * (1 if falls else 0.1), max(ends) + room * (1 if rises else 0.1))
        axes.set_ylim(len(lines) - 0.4, -0.6)
        axes.set_yticks(range(len(lines)), [shortened(name, 42) for name, _ in lines], color=INK)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        axes.grid(False, axis="y")
        axes.axvline(0, color=INK, linewidth=1)
        money_axis(axes.xaxis)
        axes.set_xlabel("Change in score from the base")
        return embed(figure, "Bars of each variant's change in score, the largest first.")


def tornado_lines(runs: Runs) -> list[tuple[str, list[Bar]]]:
    """The widest first. An input's largest loss and largest gain share a line."""
    lines: list[tuple[str, list[Bar]]] = []
    by_key: dict[str, list[Bar]] = defaultdict(list)
    for run in runs.sound:
        if len(run.changes) == 1 and not run.named:
            [(key, value)] = run.changes.items()
            by_key[key].append((shortened(setting(key, value, runs.rates), 16), run.effect))
        else:
            lines.append((run.label, [("", run.effect)]))
    for key, bars in by_key.items():
        bars.sort(key=lambda bar: bar[1]["mean"])
        if bars[0][1]["mean"] < 0 < bars[-1][1]["mean"]:
            lines.append((input_name(key, runs.rates), [bars.pop(0), bars.pop()]))
        lines += [(input_name(key, runs.rates), [bar]) for bar in bars]
    return sorted(lines, key=lambda line: -sum(abs(effect["mean"]) for _, effect in line[1]))


def most_moved(runs: Runs) -> list[Run]:
    """The variants whose final wealth differs most from the base's, in their own order."""
    base, sound = runs.base.replan.curve, runs.sound
    moved = sorted(range(len(sound)), key=lambda index: -np.abs(sound[index].replan.curve - base).mean())
    return [sound[index] for index in sorted(moved[:MOST_CURVES])]


def distributions(runs: Runs) -> Chart:
    shown = [runs.base, *most_moved(runs)]
    with canvas(WIDE, 3.6 + 0.07 * len(shown)) as figure:
        axes = figure.subplots()
        lines = [
            axes.plot(run.replan.curve, 1 - runs.levels, color=colour, linewidth=2.8 if run is runs.base else 1.7)[0]
            for run, colour in zip(shown, (INK, *PALETTE), strict=False)
        ]
        left = min(run.replan.curve[0] for run in shown)
        right = max(run.replan.percentiles[-1]["mean"] for run in shown)
        if left < right:
            axes.set_xlim(left - 0.01 * (right - left), right)
        if left <= runs.base.target <= right:
            axes.axvline(runs.base.target, color=GREY, linewidth=1, linestyle=":")
            axes.annotate("Target", (runs.base.target, 0), (-4, 4), textcoords="offset points", ha="right", color=GREY)
        axes.set_ylim(0, 1.01)
        money_axis(axes.xaxis, 8)
        percent_axis(axes.yaxis)
        axes.set(xlabel=f"Wealth in year {runs.years:g}{runs.money}", ylabel="Chance of at least this much")
        legend(figure, lines, [run.label for run in shown])
        return embed(figure, "For the base and each variant, the chance of ending with at least each amount.")


def frontiers(runs: Runs) -> list[tuple[str, Chart]]:
    return [(input_name(key, runs.rates), _frontier(runs, key, sweeps)) for key, sweeps in risk_sweeps(runs).items()]


def risk_sweeps(runs: Runs) -> dict[str, dict[str, list[Point]]]:
    """For each swept risk parameter, the runs along it, grouped by whatever else they change."""
    found = {}
    for key in dict.fromkeys(key for run in runs.sound for key in run.changes if _RISK_KEY.fullmatch(key)):
        groups: dict[str, dict[float, Run]] = defaultdict(dict)
        if type(runs.base_setting(key)) in (int, float):
            groups["{}"][runs.base_setting(key)] = runs.base
        for run in runs.sound:
            if type(run.changes.get(key)) in (int, float):
                others = json.dumps({name: value for name, value in run.changes.items() if name != key})
                groups[others].setdefault(run.changes[key], run)
        sweeps = {others: sorted(points.items()) for others, points in groups.items() if len(points) > 1}
        if sweeps:
            found[key] = dict(list(sweeps.items())[:MOST_CURVES])
    return dict(list(found.items())[:_MOST_FRONTIERS])


def _frontier(runs: Runs, key: str, sweeps: dict[str, list[Point]]) -> Chart:
    with canvas(WIDE, 3.5) as figure:
        axes = figure.subplots()
        lines = []
        for points, colour in zip(sweeps.values(), PALETTE, strict=False):
            tails, means = ([run.replan.figures[name] for _, run in points] for name in ("cvar", "mean_wealth"))
            x, y = ([each["mean"] for each in figures] for figures in (tails, means))
            axes.errorbar(x, y, _margins(means), _margins(tails), fmt="none", ecolor=colour, elinewidth=0.8, alpha=0.4)
            lines += axes.plot(x, y, "o-", color=colour)
            names = defaultdict(list)  # runs with one outcome share a label
            for (value, run), place in zip(points, zip(x, y, strict=True), strict=True):
                names[place].append(setting(key, value, runs.rates) + (" (base)" if run is runs.base else ""))
            for place, texts in names.items():
                axes.annotate(shortened(", ".join(texts)), place, (6, 6), textcoords="offset points", color=colour)
        axes.margins(0.12, 0.15)
        money_axis(axes.xaxis)
        money_axis(axes.yaxis)
        axes.set(xlabel=f"{runs.tail_name} (safer to the right)", ylabel=f"Mean wealth{runs.money}")
        if list(sweeps) != ["{}"]:
            legend(figure, lines, [changes_in_words(json.loads(others), runs.rates) for others in sweeps])
        return embed(figure, f"Mean wealth against the worst outcomes, as this varies: {input_name(key, runs.rates)}.")


def _draw_bar(axes: Any, place: int, text: str, effect: Figure) -> None:
    rises, noisy = effect["mean"] >= 0, within_noise(effect)
    axes.barh(place, effect["mean"], 0.62, color=_NOISE_COLOUR if noisy else GREEN if rises else RED)
    axes.plot([effect["low"], effect["high"]], [place, place], color=INK, linewidth=1.2, solid_capstyle="butt")
    axes.annotate(
        f"{change(effect)[0]} (at {text})" if text else change(effect)[0],
        (effect["high" if rises else "low"], place),
        (5 if rises else -5, 0),
        textcoords="offset points",
        ha="left" if rises else "right",
        va="center",
    )


def _margins(figures: list[Figure]) -> np.ndarray:
    return np.abs([[each[end] - each["mean"] for each in figures] for end in ("low", "high")])
