"""The figures by which runs are compared: their names, their order, and how one is shown beside the base's."""

import math
from collections.abc import Mapping

from reports.formats import interval, money_unit
from reports.measures import Measure
from reports.tables import Cell
from reports.whatif.runs import SCORE, Answer, Figure, Runs

SERIES_NAMES = {"funding_ratio": "Funding ratio", "wealth": "Wealth", "spending": "Spending a year"}


def measures_of(runs: Runs) -> dict[str, str]:
    """The names of those that some run has: chances first, and the score last."""
    every = [runs.base, *runs.sound]
    same_target = all(run.target_words == runs.base.target_words for run in every)
    real = " in today's money" if all(run.has_prices for run in every) else ""
    here = {  # in the order shown, with any wording that depends on the runs
        "chance_of_target": f"Chance of {runs.base.target_words if same_target else 'its own target'}",
        "chance_of_deficit": None,
        "chance_of_ruin": None if runs.can_run_out else "",
        "chance_of_cut_10": "Chance of a 10% cut in spending",
        "chance_of_cut_25": "Chance of a 25% cut in spending",
        "total_spending": f"Total spending{real}",
        "mean_deficit": f"Mean final deficit{real}",
        "real_mean_wealth": "Mean wealth in today's money" * (not runs.base.real),
        "mean_wealth": f"Mean wealth{runs.money}",
        "cvar": runs.tail_name + runs.money,
    }
    keys = [key for key in [*here, *runs.measures] if key in runs.measures and key not in ("value", SCORE)]
    names = {key: runs.measures[key].label if here.get(key) is None else here[key] for key in [*keys, SCORE]}
    return {key: name for key, name in names.items() if name and any(run.has(key) for run in every)}


def level(figure: Figure, measure: Measure) -> tuple[str, str]:
    """A figure and its interval."""
    if math.isnan(figure["mean"]):
        return "–", ""
    return measure.words(figure)


def shown(answer: Answer, measure: str, is_base: bool = False) -> Cell:
    """The figure, with its change from the base if it has one."""
    (text, span), difference = level(answer.figures[measure], answer.measures[measure]), answer.differences[measure]
    if is_base or math.isnan(difference["mean"]):
        return Cell(text, interval=span)
    if measure == "chance_of_target" and not answer.has_base_target:  # an easier target is no gain
        return Cell(text, change="another target", tone="plain", interval=span)
    return with_change(text, difference, answer.measures[measure])


def with_change(text: str, difference: Figure, measure: Measure) -> Cell:
    if is_zero(difference) or (measure.unit == "chance" and difference["mean"] == 0):
        return Cell(text, change="no change", tone="plain")
    amount, span = change(difference, measure.is_in_percent)
    if within_noise(difference):
        return Cell(text, change=f"{amount}, within noise", tone="plain", interval=span)
    rises = difference["mean"] > 0
    is_better = rises == (measure.better == "higher")
    arrow, tone = "▲" if rises else "▼", "better" if is_better else "worse"
    return Cell(text, change=f"{arrow} {amount}", tone=tone, interval=span)


def within_noise(difference: Mapping[str, float]) -> bool:
    return not (difference["low"] > 0 or difference["high"] < 0)


def is_zero(difference: Mapping[str, float]) -> bool:
    return difference["low"] == difference["high"] == 0


def change(difference: Mapping[str, float], is_chance: bool = False) -> tuple[str, str]:
    """A signed difference and its interval. That of a chance is in percentage points."""
    within = (difference["high"] - difference["low"]) / 2

    def signed(amount: float) -> str:
        return f"{amount * scale:+z,.{decimals}f}{suffix}" if amount else "0"

    if not math.isfinite(within):
        return "n/a", "n/a"
    # One unit for all three numbers, and digits up to the first that the interval puts in doubt.
    size = max(abs(difference["low"]), abs(difference["high"]))
    power, suffix = (-2, "") if is_chance else money_unit(3 * size if size < 1e6 else size)
    scale, doubtful = 10.0**-power, max(within / 2, size / 1e4)
    decimals = min(max(power - math.floor(math.log10(doubtful or 1)), int(is_chance)), 2 if is_chance else 8)
    return signed(difference["mean"]) + (" pts" if is_chance else ""), interval(difference, signed)
