"""A what-if result, read into one plain record for each run."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from reports.market_words import Rates, rates_of
from reports.measures import Measure, measures_in
from reports.whatif.words import changes_in_words, key_parts, setting

SCORE = "base_objective_value"
_LONGEST_LABEL = 100

Figure = dict[str, float]
"""An estimate: mean, standard_error, low and high."""


@dataclass(frozen=True)
class Fan:
    """A figure through time, in today's money if the run's market has inflation."""

    years: np.ndarray
    levels: np.ndarray  # (percentiles, years)


@dataclass(frozen=True)
class Answer:
    figures: dict[str, Figure]  # by measure; NaN for one that this run lacks
    differences: dict[str, Figure]
    allocation: np.ndarray  # (assets,), NaN for an asset that this run's market lacks
    trades: np.ndarray
    percentiles: list[Figure]
    curve: np.ndarray  # (levels,)
    has_base_target: bool
    measures: dict[str, Measure]  # the words for each figure


@dataclass(frozen=True)
class Run:
    name: str
    label: str  # the name, or the changes in words if the user gave none; or a number, if those are long
    named: bool
    changes: dict[str, Any]
    error: str
    notes: list[str]
    paired: bool
    comparable: bool
    real: bool  # whether its objective is in today's money
    target: float  # NaN under a funding target
    funding_target: float
    target_words: str
    held: np.ndarray  # (assets,), weights before today's trade
    fans: dict[str, Fan]  # of wealth, funding_ratio and spending
    benchmarks: dict[str, dict[str, Figure]]
    replan: Answer  # all NaN if the run failed
    keep: Answer | None
    gain: Figure

    @property
    def effect(self) -> Figure:
        """The change in score, always under the base's objective."""
        return self.replan.differences[SCORE]

    @property
    def has_prices(self) -> bool:
        return self.has("real_mean_wealth")

    def has(self, measure: str) -> bool:
        return measure in self.replan.figures and bool(np.isfinite(self.replan.figures[measure]["mean"]))


@dataclass(frozen=True)
class Runs:
    base: Run
    variants: list[Run]
    assets: list[str]
    percentiles: list[int]
    levels: np.ndarray
    settings: dict[str, Any]  # the base's, by dotted key
    objective: str  # the base's, in words
    years: float
    paths: int
    notes: list[str]
    warnings: list[str]
    rates: Rates
    measures: dict[str, Measure]

    @property
    def every(self) -> list[Run]:
        return [self.base, *self.variants]

    @property
    def sound(self) -> list[Run]:
        return [run for run in self.variants if not run.error]

    @property
    def can_run_out(self) -> bool:
        withdraws = any(key.endswith(".amount") and "flows" in key and v < 0 for key, v in self.settings.items())
        return withdraws or any(run.replan.figures["chance_of_ruin"]["mean"] > 0 for run in self.every)

    @property
    def tail_name(self) -> str:
        return f"Mean of the worst {100 * self.settings['objective.level']:g}%"

    @property
    def money(self) -> str:
        """What follows the name of a sum at the horizon."""
        return " in today's money" if self.base.real else " (nominal)" if self.base.has_prices else ""

    def base_setting(self, key: str) -> Any:
        """None if the base leaves it unset."""
        parts, known = tuple(key_parts(key)), self._settings_by_parts
        turned = parts[:2] + parts[:1:-1] if parts[:2] == ("market", "correlations") else parts
        return known.get(parts, known.get(turned))

    @cached_property
    def _settings_by_parts(self) -> dict[tuple[str, ...], Any]:
        return {tuple(key_parts(key)): value for key, value in self.settings.items()}

    @staticmethod
    def of(result: xr.Dataset) -> "Runs":
        data = {str(name): variable.values for name, variable in result.variables.items()}
        data = _lacking_in_format_1(data) | data
        statistics, measures = data["statistic"].tolist(), data["measure"].tolist()
        known = measures_in(result.attrs)
        words = {key: known["value" if key == SCORE else key] for key in measures}

        def figures(rows: np.ndarray) -> list[Figure]:
            return [dict(zip(statistics, row, strict=True)) for row in rows.tolist()]

        def answer(*at: int) -> Answer:
            return Answer(
                dict(zip(measures, figures(data["figure"][at]), strict=True)),
                dict(zip(measures, figures(data["difference"][at]), strict=True)),
                data["allocation"][at],
                data["trades"][at],
                figures(data["terminal_wealth"][at]),
                data["terminal_curve"][at],
                bool(data["target_words"][at[0]] == data["target_words"][0]),
                words,
            )

        def fans(index: int) -> dict[str, Fan]:
            series = zip(data["series"].tolist(), data["by_year"][index], strict=True)
            known = ((name, levels, np.isfinite(levels[0])) for name, levels in series)
            return {name: Fan(data["year"][dates], levels[:, dates]) for name, levels, dates in known if dates.any()}

        def run(index: int, gain: Figure) -> Run:
            name, changes, named = str(data["name"][index]), json.loads(data["changes"][index]), data["named"][index]
            label = "Base" if index == 0 else name if named else changes_in_words(changes, rates_of(result))
            is_numbered = not named and len(label) > _LONGEST_LABEL and len(changes) > 1
            return Run(
                name,
                f"Variant {index}" if is_numbered else label,
                bool(named) or is_numbered,
                changes,
                str(data["error"][index]),
                json.loads(data["notes"][index]),
                bool(data["paired"][index]),
                bool(data["comparable"][index]),
                bool(data["real"][index]),
                float(data["target"][index]),
                float(data["funding_target"][index]),
                str(data["target_words"][index]),
                data["held"][index],
                fans(index),
                json.loads(data["benchmarks"][index]),
                answer(index, 0),
                answer(index, 1) if np.isfinite(gain["mean"]) else None,
                gain,
            )

        base, *variants = (run(index, gain) for index, gain in enumerate(figures(data["replanning_gain"])))
        attributes = result.attrs
        return Runs(
            base,
            variants,
            data["asset"].tolist(),
            data["percentile"].tolist(),
            data["level"],
            json.loads(attributes["settings"]),
            str(attributes["objective_sentence"]),
            float(attributes["years"]),
            int(attributes["fresh_paths"]),
            json.loads(attributes["notes"]),
            json.loads(attributes["warnings"]),
            rates_of(result),
            words,
        )


def _lacking_in_format_1(data: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    count = len(data["name"])
    return {
        "real": np.zeros(count, bool),
        "funding_target": np.full(count, np.nan),
        "target_words": np.array([setting("objective.target", target, {}) for target in data["target"].tolist()]),
        "held": np.full((count, len(data["asset"])), np.nan),
        "series": np.empty(0, str),
        "by_year": np.empty((count, 0)),
        "benchmarks": np.full(count, "{}"),
    }
