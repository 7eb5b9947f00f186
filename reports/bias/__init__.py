"""The report of ``frc bias``. Each sentence of its conclusion follows from the result, whichever way that falls."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from reports.formats import money_estimate, percent, short_money
from reports.report import Report
from reports.tables import (
    COUNT,
    DECIMAL,
    IN_SAMPLE,
    INTERVAL,
    MONEY,
    OUT_OF_SAMPLE,
    PERCENT,
    Estimate,
    Table,
    Unit,
    decimals,
)

__all__ = ["render_html", "write_workbook"]

METHODS = {
    "full": "Full EVPI",
    "marginal": "Marginal EVPI",
    "even": "Even tree",
    "penalised": "Full EVPI, penalised",
    "even_penalised": "Even tree, penalised",
    "budget": "Budget, penalised",
}
_BOUNDS = {"lower": "Lower bound", "middle": "Their middle, from which bias is measured", "upper": "Upper bound"}
_ROUNDING = 1e-6  # of today's wealth: the solvers' tolerance, not an error
_SHARE = replace(PERCENT, text=lambda share: percent(min(share, 1.0)))
_COVERAGE = replace(PERCENT, text=lambda share: percent(min(share, 1.0), 0))
_ERRORS = ("bias", "std", "rmse", "first_trade_error", "seconds")
_COVERAGES = ("coverage", "iterate_coverage", "upper_limit_coverage")


class BiasReport(Report):
    """``measures`` is by method, size and measure. A size is the scenarios allowed; a measure has those used."""

    kind = "bias"

    @property
    def runs(self) -> int:
        return self.result.sizes["run"]

    @property
    def negligible(self) -> float:
        return _ROUNDING * float(self.unit)

    @property
    def trials(self) -> list[tuple[str, int, dict[str, Estimate]]]:
        return [(method, size, self.measures[method][size]) for method in METHODS for size in self.size]

    def is_clear(self, amount: Estimate) -> bool:
        """Whether a sum of money differs from zero by more than noise and rounding."""
        return amount["low"] > self.negligible or amount["high"] < -self.negligible

    def summary(self) -> dict[str, Any]:
        """Each row gives its figures as numbers, and as estimates in ``measures``."""
        return {
            "rows": [
                {"method": method, "size": size, **{name: each["mean"] for name, each in own.items()}, "measures": own}
                for method, size, own in self.trials
            ],
            "optimum": self.optimum,
            "allocation": self.allocation,
            "equal_time_ratio": self.equal_time_ratio,
            "runs": self.runs,
            "in_sample": True,
            "conclusion": " ".join(self.conclusion()),
            "warnings": self.decoded("warnings"),
        }

    def terminal(self) -> list[str | Table]:
        title = f"{self.name}: {self.runs} runs of each method at each size"
        return [self._table(title, "scenarios", *_ERRORS, *_COVERAGES[:2]).without("Size"), " ".join(self.conclusion())]

    def sheets(self) -> dict[str, list[Table]]:
        every = self._table(self.name, "scenarios", "root_branches", "value", *_ERRORS, *_COVERAGES)
        bounds = [[name, MONEY(self.optimum[bound])] for bound, name in _BOUNDS.items()]
        weights = list(self.allocation.items())
        ratio = [["The budget's over a penalised even tree's", DECIMAL(self.equal_time_ratio)]]
        runs = [
            [METHODS[method], COUNT(size), COUNT(run), MONEY(value)]
            for method, size, _ in self.trials
            for run, value in enumerate(self.run_value[method][size], start=1)
        ]
        return {
            "Summary": [
                replace(every, note=f"Over {self.runs} runs of each."),
                Table.of_sentences("Conclusion", self.conclusion()),
            ],
            "Optimum": [
                Table(["", "Estimate"], bounds, title="The true optimum", labels=[OUT_OF_SAMPLE]),
                Table(["Asset", "Weight"], weights, title="The best strategy's first trade", units=[PERCENT]),
                Table(["", "Estimate"], ratio, title="Root mean square error at equal time"),
            ],
            "Runs": [Table(["Method", "Size", "Run", "Value"], runs, title="Each run's value", labels=[IN_SAMPLE])],
        }

    def errors_table(self) -> Table:
        return self._table("Errors by method and size", "scenarios", *_ERRORS).without("Size")

    def coverage_table(self) -> Table:
        title = "Share of intervals that hold the middle of the bounds"
        return self._table(title, "scenarios", *_COVERAGES).without("Size")

    def _table(self, title: str, *measures: str) -> Table:
        error = replace(MONEY, estimate=self._without_rounding)
        columns: Mapping[str, tuple[str, Unit]] = {
            "scenarios": ("Scenarios", COUNT.without_interval()),
            "root_branches": ("Branches today", COUNT),
            "value": ("Value", MONEY),
            "bias": ("Bias", error),
            "std": ("Spread", error),
            "rmse": ("RMS error", error),
            "first_trade_error": ("First trade's error", _SHARE),
            "seconds": ("Seconds", decimals(3).without_interval()),
            "coverage": (f"Coverage, {self.runs_per_interval} runs", _COVERAGE),
            "iterate_coverage": ("Coverage, (34)", _COVERAGE),
            "upper_limit_coverage": ("Coverage, upper limit alone", _COVERAGE),
        }
        headings, units = zip(*map(columns.__getitem__, measures), strict=True)
        rows = [[METHODS[method], COUNT(size), *map(own.get, measures)] for method, size, own in self.trials]
        return Table(["Method", "Size", *headings], rows, 2, title=title, labels=[IN_SAMPLE, INTERVAL], units=units)

    def _without_rounding(self, amount: Estimate) -> tuple[str, str]:
        return money_estimate({name: x if abs(x) > self.negligible else 0.0 for name, x in amount.items()})

    def conclusion(self) -> list[str]:
        low, high = self.optimum["lower"]["low"], self.optimum["upper"]["high"]
        ends = (short_money(end, abs(high - low) / 2) for end in (low, high))
        optimum = "The true optimum lies between {} and {}, out of sample at 95%.".format(*ends)
        if all(own["rmse"]["mean"] <= self.negligible for _, _, own in self.trials):
            return [optimum, "Every method finds it exactly, so there is nothing to choose between them."]
        bias = (
            f"With up to {self.size[-1]:,} scenarios, the paper's sampler {self._bias('full')}. "
            f"With the penalty it {self._bias('penalised')}."
        )
        return [optimum, bias, self._least_error(), self._equal_time(), self._coverage()]

    def _largest(self, method: str, measure: str) -> Estimate:
        return dict(self.measures[method][self.size[-1]][measure])

    def _bias(self, method: str) -> str:
        mean, interval = money_estimate(bias := self._largest(method, "bias"))
        verdict = f"is biased by {mean}" if self.is_clear(bias) else "has no bias that can be told from zero"
        return f"{verdict} ({interval})"

    def _least_error(self) -> str:
        errors = {name: self._largest(method, "rmse") for method, name in METHODS.items()}
        best, *others = sorted(errors, key=lambda name: errors[name]["mean"])
        level = [f"“{name}”" for name in others if errors[name]["low"] <= errors[best]["high"]]
        return f"At that size “{best}” has the least root mean square error, {MONEY(errors[best]).text}" + (
            f", though its interval overlaps that of {' and of '.join(level)}." if level else "."
        )

    def _equal_time(self) -> str:
        ratio = self.equal_time_ratio
        if not math.isfinite(ratio["mean"]):
            return (
                "Errors at equal time were not compared: that takes a wider range of sizes, and errors above rounding."
            )
        verdict = (
            "clearly better" if ratio["high"] < 1 else "clearly worse" if ratio["low"] > 1 else "no clear difference"
        )
        return (
            f"At equal time the budget's error is {ratio['mean']:.2f} times that of an even tree with the same penalty "
            f"({DECIMAL(ratio).interval}): {verdict}."
        )

    def _coverage(self) -> str:
        across, within = (
            [self._largest(method, key)["mean"] for method in ("full", "penalised")] for key in _COVERAGES[:2]
        )
        shares = "{:.0%} of the time without the penalty and {:.0%} with it.".format
        return (
            f"At the largest size, the sampler's 95% interval across {self.runs_per_interval} runs covers the middle "
            f"of the bounds {shares(*across)}"
        ) + f" The paper's interval (34) does so {shares(*within)}" * all(map(math.isfinite, within))


render_html, write_workbook, for_terminal = BiasReport.render_html, BiasReport.write_workbook, BiasReport.for_terminal
