"""The name and the unit of each figure that can be sought, from the labels in the result."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from reports.measures import Measure
from reports.tables import CHANCE, Estimate, Unit

_CAPITALISED = ("Sharpe", "CVaR")


class FigureWords(NamedTuple):
    name: str  # within a sentence
    unit: Unit
    is_in_percent: bool

    @property
    def title(self) -> str:
        return self.name[0].upper() + self.name[1:]


def figure_words(figure: str, measures: Mapping[str, Measure]) -> FigureWords:
    """The label "Final wealth, median" gives "median final wealth". Any percentile is named like the fifth."""
    percentile = re.fullmatch(r"(?:real_)?(.+)_p(\d+)", figure)
    measure = measures[f"{percentile[1]}_p5" if percentile and figure not in measures else figure]
    label = measure.label if measure.label.startswith(_CAPITALISED) else measure.label[0].lower() + measure.label[1:]
    subject, _, statistic = label.partition(", ")
    if percentile:
        rank = int(percentile[2])
        ending = "th" if 10 < rank < 14 else {1: "st", 2: "nd", 3: "rd"}.get(rank % 10, "th")
        label = f"{rank}{ending} percentile of {subject}"
    elif statistic.startswith(("median", "average")):
        label = f"{'median' if statistic == 'median' else 'mean'} {subject}"
    if figure.startswith("real_") and measure.unit == "money":
        label += " in today's money"
    unit = CHANCE if measure.unit == "chance" else _saying_exact(measure.table_unit)
    return FigureWords(label, unit, measure.is_in_percent)


def _saying_exact(unit: Unit) -> Unit:
    def words(estimate: Estimate) -> tuple[str, str]:
        cell = unit(estimate)
        return cell.text, "exact" if estimate["low"] == estimate["high"] else cell.interval

    return replace(unit, estimate=words)
