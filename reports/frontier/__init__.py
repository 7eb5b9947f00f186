"""The report of ``frc frontier``."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from reports.formats import percent
from reports.measures import measures_in
from reports.report import Report, records
from reports.tables import DECIMAL, INTERVAL, MONEY, OUT_OF_SAMPLE, PERCENT, Cell, Table, Unit

__all__ = ["render_html", "write_workbook"]

Point = dict[str, Any]  # as in JSON: a strategy's name and weights, and an estimate of each measure

RISK = "cvar_after_unpaid"  # the CVaR itself, unless money runs out
_ONE_YEAR = {"one_year_mean": "One-year mean", "one_year_volatility": "One-year volatility"}
_GAINS = {"fixed_mix_gain": "fixed mix", "policy_gain": "policy"}  # over a benchmark, at equal CVaR
_SLIGHT = 0.001  # of the mean: a straight line between two points of a frontier may miss it by this much
_WEIGHT = Unit(lambda share: percent(share, 0) if share >= 0.005 else "·", PERCENT.excel)


class FrontierReport(Report):
    kind = "frontier"

    @cached_property
    def points(self) -> list[Point]:
        points = records(name=self.label, allocation=self.allocation, first_trade=self.first_trade)
        objectives = self.decoded("point_objectives")
        for point, family, measures, objective in zip(points, self.family, self.measures, objectives, strict=True):
            point |= {name: each for name, each in measures.items() if family == "benchmark" or name not in _GAINS}
            point |= {"objective": objective} if family == "policy" else {}
        return points

    def among(self, *families: str) -> list[Point]:
        """Of fixed_mix, policy, own_policy and benchmark."""
        return [point for point, family in zip(self.points, self.family, strict=True) if family in families]

    @property
    def one_year(self) -> list[Point]:
        """The mean-variance frontier."""
        mean, volatility = self.one_year_mean, self.one_year_volatility
        return records(allocation=self.one_year_allocation, one_year_mean=mean, one_year_volatility=volatility)

    @cached_property
    def figure_columns(self) -> dict[str, tuple[str, Unit]]:
        known = measures_in(self.result.attrs)
        return {key: (known[key].label, known[key].table_unit) for key in self.measure if key in known}

    @property
    def runs_out(self) -> bool:
        return any(point["chance_of_ruin"]["mean"] > 0 for point in self.points)

    def summary(self) -> dict[str, Any]:
        return {
            "policies": self.among("policy"),
            "fixed_mixes": self.among("fixed_mix"),
            "own_policy": self.among("own_policy")[0],
            "benchmarks": {point["name"]: point for point in self.among("benchmark")},
            "one_year": self.one_year,
            "level": self.level,
            "real": bool(self.real),
            "paths": self.fresh_paths,
            "in_sample": False,
            "notes": self.decoded("notes"),
            "warnings": self.decoded("warnings"),
        }

    def terminal(self) -> list[str | Table]:
        table = self.figures_table(self.points, f"{self.name}: wealth {self.when}, on {self.fresh_paths:,} paths")
        notes = (f"Note: {note}" for note in self.decoded("notes"))
        return [table, f"CVaR: {self.risk_name.lower()}.", *self.conclusion(), *notes]

    def sheets(self) -> dict[str, list[Table]]:
        def weights(title: str, points: list[Point], which: str, note: str) -> Table:
            rows = [[point["name"], *point[which].values()] for point in points]
            return Table(["Strategy", *self.asset], rows, title=title, note=note, units=[PERCENT])

        note = (
            f"Wealth {self.when}, on {self.fresh_paths:,} paths. CVaR is the mean of the worst {100 * self.level:g}%."
        )
        one_year_columns = {key: (name, PERCENT) for key, name in _ONE_YEAR.items()}
        gains = {key: (f"Gain of the best {kind}", MONEY) for key, kind in _GAINS.items()}
        sentences = [*self.conclusion(), *self.decoded("notes"), *self.decoded("warnings")]
        keys, mixes = ("kind", "target", "penalty"), self.among("fixed_mix")
        objectives = Table(
            ["Policy", *keys],
            [[point["name"], *map(point["objective"].get, keys)] for point in self.among("policy")],
            text_columns=2,
            title="What each policy maximises",
            note="Put these in the case's [objective], and frc plan gives that policy in full.",
            units=[MONEY, DECIMAL],
        )
        one_year = Table(
            ["Mean", "Volatility", *self.asset],
            [[mean, volatility, *mix.values()] for mix, mean, volatility in map(dict.values, self.one_year)],
            title="Least volatility for each mean",
            note="Within the limits on weights. Nominal, and before costs.",
            units=[PERCENT],
        )
        return {
            "Frontier": [
                replace(self._measured(self.points, self.figure_columns | one_year_columns, self.name), note=note),
                self._measured(self.among("benchmark"), gains, "At a benchmark's CVaR"),
                Table.of_sentences("Conclusion", sentences),
            ],
            "Weights": [
                weights("Weights", self.points, "allocation", "A policy's are those after today's trade."),
                weights(
                    "The fixed mixes after today's trade", mixes, "first_trade", "As near as trading limits allow."
                ),
            ],
            "Objectives": [objectives],
            "One year": [one_year],
        }

    def figures_table(self, points: Sequence[Point], title: str) -> Table:
        """The main measures, under headings that fit a page."""
        headings = {"mean_wealth": "Mean", "median_wealth": "Median", RISK: "CVaR"}
        headings |= {"chance_of_ruin": "Runs out"} if self.runs_out else {}
        headings |= {"funding_ratio_cvar": "CVaR of funding"}
        known = self.figure_columns
        columns = {key: (heading, known[key][1]) for key, heading in headings.items() if key in known}
        columns |= {key: (name, PERCENT.without_interval()) for key, name in _ONE_YEAR.items()}
        return self._measured(points, columns, title)

    def weights_table(self, points: Sequence[Point], colours: Mapping[str, str], numbered: bool = True) -> Table:
        """An asset on each line, so that thirty fit."""
        header = [str(index) if numbered else point["name"] for index, point in enumerate(points, 1)]
        rows = [
            [Cell(asset, colour=colours[asset]), *(point["allocation"][asset] for point in points)]
            for asset in self.asset
        ]
        return Table(["Asset", *header], rows, units=[_WEIGHT])

    def _measured(self, points: Sequence[Point], columns: Mapping[str, tuple[str, Unit]], title: str) -> Table:
        headings, units = zip(*columns.values(), strict=True)
        rows = [[point["name"], *(point[key] for key in columns)] for point in points]
        return Table(["Strategy", *headings], rows, title=title, labels=[OUT_OF_SAMPLE, INTERVAL], units=units)

    @property
    def risk_name(self) -> str:
        return f"Mean of the worst {100 * self.level:g}%" + ", less unpaid withdrawals" * self.runs_out

    @property
    def when(self) -> str:
        return f"after {self.years:g} year{'s' * (self.years != 1)}" + ", in today's money" * self.real

    def conclusion(self) -> list[str]:
        """The range of the fixed mixes, and then where each benchmark stands."""
        mixes = self.among("fixed_mix")

        def span(measure: str) -> str:
            return f"from {MONEY(mixes[0][measure]).text} to {MONEY(mixes[-1][measure]).text}"

        return [
            f"From the safest fixed mix to the boldest, mean wealth {self.when}{',' * self.real} goes "
            f"{span('mean_wealth')}, and the mean of the worst {percent(self.level, int(self.level < 0.05))} of paths "
            f"{span(RISK)}.",
            *(
                f"{point['name']}: with a CVaR no lower, {', and '.join(_gain(point, key) for key in _GAINS)}."
                for point in self.among("benchmark")
            ),
        ]


def _gain(point: Point, measure: str) -> str:
    gain, kind = point[measure], _GAINS[measure]
    if not math.isfinite(gain["mean"]):
        return f"there is no {kind} on the frontier"
    if gain["low"] <= 0 <= gain["high"] or abs(gain["mean"]) < _SLIGHT * point["mean_wealth"]["mean"]:
        return f"the best {kind} has about the same mean"
    amount = MONEY(gain)
    return f"the best {kind} changes the mean by {'+' * (gain['mean'] > 0)}{amount.text} ({amount.interval})"


render_html, write_workbook = FrontierReport.render_html, FrontierReport.write_workbook
for_terminal = FrontierReport.for_terminal
