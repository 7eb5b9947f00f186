"""A what-if result, run by run."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from reports.case_words import changes_in_words, key_parts, setting
from reports.measures import Measure, measures_in, rates_of
from reports.report import Stored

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


class Run:
    """Any variable along ``run`` is an attribute too. ``target`` is NaN under a funding target."""

    def __init__(self, runs: "Runs", index: int) -> None:
        self._runs, self._index = runs, index
        self.changes: dict[str, Any] = json.loads(self._stored("changes"))
        self.notes: list[str] = json.loads(self._stored("notes"))
        self.benchmarks: dict[str, dict[str, Figure]] = json.loads(self._stored("benchmarks"))
        self.guidelines: dict[str, Any] = json.loads(self._stored("guidelines")) if "guidelines" in runs.result else {}
        self.held: np.ndarray = self._array("held")  # weights before today's trade
        self.gain: Figure = self.replanning_gain
        self.replan = self._answer(0, "replan")  # all NaN if the run failed
        self.keep = self._answer(1, "keep") if np.isfinite(self.gain["mean"]) else None
        named = self._stored("named")
        label = "Base" if index == 0 else self.name if named else changes_in_words(self.changes, runs.rates)
        is_numbered = not named and len(label) > _LONGEST_LABEL and len(self.changes) > 1
        self.label: str = f"Variant {index}" if is_numbered else label
        self.named: bool = named or is_numbered

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._stored(name)

    def _stored(self, name: str) -> Any:
        return self._runs.variable(name)[self._index]

    def _array(self, name: str) -> Any:
        return self._runs.result.variables[name].values[self._index]

    def _answer(self, place: int, response: str) -> Answer:
        allocation, trades, curve = (self._array(name)[place] for name in ("allocation", "trades", "terminal_curve"))
        percentiles = list(self.terminal_wealth[response].values())
        has_base_target = self.target_words == self._runs.variable("target_words")[0]
        return Answer(
            self.figure[response],
            self.difference[response],
            allocation,
            trades,
            percentiles,
            curve,
            has_base_target,
            self._runs.measures,
        )

    @cached_property
    def fans(self) -> dict[str, Fan]:
        """Of wealth, funding_ratio and spending, where the run has them."""
        series = zip(self._runs.series, self._array("by_year"), strict=True)
        known = ((name, levels, np.isfinite(levels[0])) for name, levels in series)
        return {
            name: Fan(self._runs.result["year"].values[dates], levels[:, dates])
            for name, levels, dates in known
            if dates.any()
        }

    @property
    def effect(self) -> Figure:
        """The change in score, always under the base's objective."""
        return self.replan.differences[SCORE]

    @property
    def has_prices(self) -> bool:
        return self.has("real_mean_wealth")

    def has(self, measure: str) -> bool:
        return measure in self.replan.figures and bool(np.isfinite(self.replan.figures[measure]["mean"]))


class Runs(Stored):
    def __init__(self, result: xr.Dataset) -> None:
        super().__init__(result if "by_year" in result else _with_what_format_1_lacks(result))
        self.settings: dict[str, Any] = self.decoded("settings")  # the base's, by dotted key
        self.notes: list[str] = self.decoded("notes")
        self.warnings: list[str] = self.decoded("warnings")
        self.kept: str = result.attrs.get("kept", "policy")  # completes "Keep today's ..."
        self.rates, self.levels = rates_of(result), result["level"].values
        known = measures_in(result.attrs)
        self.measures: dict[str, Measure] = {key: known["value" if key == SCORE else key] for key in self.measure}
        self.base, *self.variants = (Run(self, index) for index in range(result.sizes["run"]))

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


def _with_what_format_1_lacks(result: xr.Dataset) -> xr.Dataset:
    count = result.sizes["run"]
    lacking = {
        "real": ("run", np.zeros(count, bool)),
        "funding_target": ("run", np.full(count, np.nan)),
        "target_words": (
            "run",
            [setting("objective.target", target, {}) for target in result["target"].values.tolist()],
        ),
        "held": (("run", "asset"), np.full((count, result.sizes["asset"]), np.nan)),
        "series": ("series", np.empty(0, str)),
        "by_year": (("run", "series"), np.empty((count, 0))),
        "benchmarks": ("run", np.full(count, "{}")),
    }
    return result.assign({name: each for name, each in lacking.items() if name not in result.variables})
