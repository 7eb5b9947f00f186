"""A saved plan, read in the terms that its page and its workbook share."""

import json
import math
import tomllib
from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import xarray as xr

from reports.figures import GREY, PALETTE, asset_colours, strategy_colour
from reports.formats import (
    chance_estimate,
    interval,
    money_estimate,
    number_estimate,
    percent,
    rate_estimate,
    round_money,
    short_money,
)
from reports.measures import Measure, measures_in, rates_of, strategy_names
from reports.tables import Cell

TIED = "Cannot be told apart"
_ROUNDING_NOISE = 1e-9  # of the sums at stake
_BENCHMARK = "benchmark "  # before its name among the candidates
_BENCHMARK_COLOURS = (GREY, PALETTE[3], PALETTE[4], *PALETTE[6:])
_TOPICS = ("wealth", "mishap", "performance", "spending", "funding")  # of figures, each with its own place
_SAMPLER_WARNING = "In the sampler's trees: "

Estimate = dict[str, float]  # mean, standard_error, low, high


class PlanResult:
    """``plan["name"]`` is a variable's values; keywords select by label, as in ``plan.at("wealth", strategy=s)``."""

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data
        self.name = str(data.attrs["name"]).strip() or "Portfolio"
        self.assets = self.labels("asset")
        self.rates = rates_of(data)
        self.colours = asset_colours(self.assets)
        self.recommended = str(data.attrs["recommended"])
        fitted = self.labels("strategy")
        self.strategy_names = {key: name for key, name in strategy_names(data.attrs).items() if key in fitted}
        self.strategy_name = self.strategy_names[self.recommended]
        self.strategy_phrase = strategy_names(data.attrs, "phrase")[self.recommended]
        self.strategies = sorted(self.strategy_names, key=lambda name: name != self.recommended)
        self.paths = int(data.attrs["fresh_paths"])
        self.horizon = float(self["year"][-1])
        self.wealth = float(self["holdings"].sum())
        self.has_withdrawals = bool(data.attrs["withdraws"])
        self.format_version = int(data.attrs["format_version"])
        self.benchmarks = self.labels("benchmark") if "benchmark" in data.coords else []
        self.candidates = [*self.strategies, *map(self.benchmark_candidate, self.benchmarks)]
        self.has_mix = "mix_cost_bp" in data  # a strategic mix, which is then what is recommended
        self.has_inflation = "inflation" in data
        self.money_words = "in today's money" if self.has_inflation else "nominal"
        self.objective = self.record("objective")
        self.target = float(self.objective["target"])
        self.funding_target: float | None = self.objective.get("funding_target")
        self.is_deflated = self.has_inflation and not self.objective["real"]  # the aim is nominal, and the report not
        self.scale = max(self.wealth, float(np.abs(self["cash_flow"]).max()))

    def __getitem__(self, name: str) -> np.ndarray:
        return self.data.variables[name].values

    def at(self, name: str, **labels: Any) -> np.ndarray:
        variable = self.data.variables[name]
        return variable.isel({key: self._place(key, label) for key, label in labels.items()}).values

    def _place(self, dimension: str, label: Any) -> Any:
        """Many times faster than ``sel``, which a page would call a thousand times."""
        if dimension not in self.data.variables:
            return label
        known = self[dimension].tolist()
        return list(map(known.index, label)) if isinstance(label, list) else known.index(label)

    def labels(self, dimension: str) -> list[str]:
        return [str(label) for label in self[dimension]]

    def record(self, attribute: str) -> Any:
        return json.loads(self.data.attrs[attribute])

    def estimate(self, name: str, **labels: Any) -> Estimate:
        return dict(zip(self.labels("statistic"), self.at(name, **labels).tolist(), strict=True))

    def figure(self, name: str, candidate: str | None = None) -> Estimate:
        return self.estimate("figure", candidate=candidate or self.recommended, figure_name=name)

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """Of the figures that it has for each of ``candidates``."""
        return {key: each for key, each in measures_in(self.data.attrs).items() if key in self.labels("figure_name")}

    def measures_on(self, topic: str) -> dict[str, Measure]:
        """The topic "" takes in all those that have no table of their own."""
        return {
            key: each for key, each in self.measures.items() if (each.topic if each.topic in _TOPICS else "") == topic
        }

    def in_todays_money(self, figure: str) -> str:
        """The name of a figure of wealth as the report shows it."""
        return f"real_{figure}" if self.has_inflation else figure

    def notes(self, topic: str) -> list[str]:
        topics = self.record("note_topics")
        return [note for note, about in zip(self.record("notes"), topics, strict=True) if about == topic]

    def warnings(self, of_sampler: bool) -> list[str]:
        return [line for line in self.record("warnings") if line.startswith(_SAMPLER_WARNING) == of_sampler]

    @cached_property
    def case(self) -> dict[str, Any]:
        return tomllib.loads(self.data.attrs["case"])

    @cached_property
    def market(self) -> dict[str, Any]:
        """Empty for a simulator of the user's own."""
        return tomllib.loads(self.data.attrs["market"])

    def state_value(self, name: str, value: float, decimals: int = 2) -> str:
        return percent(value, decimals) if name in self.rates else f"{value:,.{decimals + 2}g}"

    @property
    def target_name(self) -> str:
        """A case that names no target is measured against what it starts with."""
        is_default = "target" not in self.case.get("objective", {}) and math.isclose(self.target, self.wealth)
        return "today's wealth" if is_default and not self.funding_target else "the target"

    @property
    def target_words(self) -> str:
        if self.funding_target:
            return f"{exact_percent(self.funding_target)} of the liabilities"
        money = " nominal" if self.is_deflated else " in today's money" * self.has_inflation
        return round_money(self.target) + money

    @property
    def trading_costs(self) -> np.ndarray:
        return np.abs(self["trades"]) * self["costs"]

    @property
    def flow_today(self) -> np.ndarray:
        """By asset: it reaches cash."""
        return self["cash_flow"][0] * (np.array(self.assets) == "cash")

    @property
    def new_holdings(self) -> np.ndarray:
        return np.maximum(self["holdings"] + self.flow_today + self["trades"], 0.0)

    @property
    def stays_invested(self) -> bool:
        return bool(self.new_holdings.sum() > _ROUNDING_NOISE * self.scale)

    @property
    def old_weights(self) -> np.ndarray:
        return self["holdings"] / (self.wealth or np.nan)

    @property
    def verdicts(self) -> dict[str, str]:
        """How each other first trade compares with the recommended one."""
        return {name: self.verdict(self.estimate("choice_difference", choice=name)) for name in self.labels("choice")}

    def verdict(self, difference: Estimate) -> str:
        noise = _ROUNDING_NOISE * self.scale
        return "Better" if difference["low"] > noise else "Worse" if difference["high"] < -noise else TIED

    def limit_name(self, key: str) -> str:
        return str(self.record("limit_words")[key]) + " (group)" * key.startswith("groups.")

    def asset_cell(self, asset: str) -> Cell:
        return Cell(asset, colour=self.colours[asset])

    @staticmethod
    def benchmark_candidate(name: str) -> str:
        return _BENCHMARK + name

    def candidate_cell(self, name: str) -> Cell:
        if name in self.strategies:
            return Cell(
                self.strategy_names[name], "the plan" * (name == self.recommended), colour=strategy_colour(name)
            )
        place = self.benchmarks.index(name.removeprefix(_BENCHMARK))
        return Cell(self.benchmarks[place], "benchmark", colour=_BENCHMARK_COLOURS[place % len(_BENCHMARK_COLOURS)])

    def figure_cells(self, name: str, measure: Measure) -> list[Cell]:
        """By ``candidates``."""
        if measure.unit == "money":
            return self.wealth_cells("figure", figure_name=name)
        return [with_interval(*measure.words(self.figure(name, candidate))) for candidate in self.candidates]

    def amount(self, amount: float, within: float = math.nan) -> str:
        """An estimated sum, rounded as by ``short_money``."""
        return short_money(self._without_noise(float(amount)), within)

    def money_cell(self, estimate: Estimate) -> Cell:
        mean, span = money_estimate({key: self._without_noise(value) for key, value in estimate.items()})
        return with_interval(mean, span)

    def money_cells(self, estimates: Sequence[Estimate]) -> list[Cell]:
        """Figures to be compared, rounded alike: by the middle one of their intervals."""
        within = float(np.median([estimate["high"] - estimate["low"] for estimate in estimates])) / 2

        style = partial(self.amount, within=within)
        return [with_interval(style(estimate["mean"]), interval(estimate, style)) for estimate in estimates]

    def wealth_cells(self, name: str, **labels: Any) -> list[Cell]:
        """By ``candidates``. Wealth is never negative, so no interval for it is shown to be."""
        estimates = [self.estimate(name, candidate=candidate, **labels) for candidate in self.candidates]
        return self.money_cells([estimate | {"low": max(estimate["low"], 0.0)} for estimate in estimates])

    def final_wealth(self, percentile: int) -> Cell:
        """Under the recommended strategy, rounded the same way wherever it appears."""
        return self.wealth_cells("final_wealth", percentile=percentile)[0]

    def chance_cell(self, estimate: Estimate) -> Cell:
        return Cell(*chance_estimate(estimate))

    def _without_noise(self, amount: float) -> float:
        return 0.0 if abs(amount) < _ROUNDING_NOISE * self.scale else amount


def rate_cell(estimate: Estimate) -> Cell:
    return with_interval(*rate_estimate(estimate))


def points_cell(estimate: Estimate) -> Cell:
    return with_interval(*number_estimate(estimate))


def with_interval(mean: str, span: str) -> Cell:
    return Cell("–" if mean == "n/a" else mean, "" if "n/a" in span or span == f"{mean} to {mean}" else span)


def weight(share: float) -> str:
    """Whole percents, which is all that an optimised weight is good for."""
    if 1e-4 < share <= 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 - 1e-4 else percent(share, 0)


def exact_percent(share: float) -> str:
    return f"{100 * share:z.6g}%"


def file_name(path: str) -> str:
    """Without its folders, whichever system it came from."""
    return PureWindowsPath(path).name


def counted(count: float, noun: str) -> str:
    return f"{count:,.6g} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
