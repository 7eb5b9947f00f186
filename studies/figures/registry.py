"""The registry of figures. Each is stated once, and its label reaches the reports through the result."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from frc.bounds.risk import quantile
from frc.estimates import Estimate
from studies.figures.outcomes import Outcomes

Use = Literal["plan", "benchmarks", "sensitivity", "whatif"]
"""Where a figure is measured unasked: for every strategy of a plan, as a benchmark's difference from the plan, under
other mean returns, and in each run of a what-if. A what-if compares means, so it takes no other estimator."""

EVERYWHERE: tuple[Use, ...] = ("plan", "benchmarks", "sensitivity", "whatif")


def mean(by_path: np.ndarray) -> Estimate:
    """Of booleans it is a chance."""
    return Estimate.of_share(by_path) if by_path.dtype == bool else Estimate.of_mean(by_path)


def percentile(rank: float) -> Callable[[np.ndarray], Estimate]:
    return lambda by_path: quantile(by_path, rank / 100)


@dataclass(frozen=True)
class Figure:
    name: str  # in JSON and in a result
    label: str
    unit: Literal["money", "chance", "rate", "number"]
    by_path: Callable[[Outcomes], np.ndarray]
    estimator: Callable[[np.ndarray], Estimate] = mean
    meaning: str = ""  # a few words beside the label
    better: Literal["higher", "lower"] = "higher"
    applies: Callable[[Outcomes], Any] = lambda outcomes: True
    uses: tuple[Use, ...] = ("plan",)
    topic: str = ""  # the table that shows it; by default that of outcomes
    in_todays_money: bool = False  # if the market has inflation, whatever the objective
    # If the estimator is no mean: values by path whose mean it is to first order, so that two can be paired.
    linearised: Callable[[np.ndarray], np.ndarray] = lambda by_path: by_path.astype(float)

    def estimate(self, outcomes: Outcomes) -> Estimate:
        return self.estimator(self.by_path(outcomes))

    def difference(self, outcomes: Outcomes, other: Outcomes) -> Estimate:
        """One's less the other's, path by path."""
        return Estimate.of_mean(self.linearised(self.by_path(outcomes)) - self.linearised(self.by_path(other)))

    def words(self) -> dict[str, str]:
        """What a result stores for its reports."""
        return {key: getattr(self, key) for key in ("label", "unit", "meaning", "better", "topic")}


FIGURES: dict[str, Figure] = {}
"""Those of one topic are in the order in which reports show them."""


def register(*figures: Figure) -> None:
    FIGURES.update({figure.name: figure for figure in figures})


def used_in(use: Use, outcomes: Outcomes) -> list[Figure]:
    return [figure for figure in FIGURES.values() if use in figure.uses and figure.applies(outcomes)]


def figures_of(outcomes: Outcomes, use: Use = "plan", topic: str | None = None) -> dict[str, Estimate]:
    return {
        figure.name: figure.estimate(outcomes) for figure in used_in(use, outcomes) if topic in (None, figure.topic)
    }


def named_figures(outcomes: Outcomes, names: Iterable[str]) -> dict[str, Estimate]:
    """Those that have no meaning for the mandate are left out."""
    return {name: FIGURES[name].estimate(outcomes) for name in names if FIGURES[name].applies(outcomes)}


def differences_of(outcomes: Outcomes, other: Outcomes) -> dict[str, Estimate]:
    return {figure.name: figure.difference(outcomes, other) for figure in used_in("benchmarks", outcomes)}
