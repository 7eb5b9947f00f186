"""The report of ``frc seek``."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from reports.case_words import input_name, setting
from reports.formats import exact_money
from reports.measures import Rates, measures_in, rates_of
from reports.report import Report, records
from reports.seek.words import FigureWords, figure_words
from reports.tables import COUNT, GENERAL, INTERVAL, MONEY, OUT_OF_SAMPLE, PERCENT, Estimate, Table, Unit

__all__ = ["render_html", "write_workbook"]

_CLEAR = 3.0  # standard errors of a difference, beyond which it is not put down to the paths


class SeekReport(Report):
    """``answer`` is the value that was found, or else the closest. ``figures`` and ``allocation`` are those at it."""

    kind = "seek"

    @cached_property
    def words(self) -> dict[str, FigureWords]:
        measures = measures_in(self.result.attrs)
        return {name: figure_words(name, measures) for name in self.figures}

    @property
    def sought(self) -> FigureWords:
        return self.words[self.figure_sought]

    @property
    def is_met(self) -> bool:
        return math.isfinite(self.found["mean"])

    @property
    def reached(self) -> Estimate:
        return dict(self.figures[self.figure_sought])

    @cached_property
    def rates(self) -> Rates:
        return rates_of(self.result)

    @cached_property
    def trials(self) -> list[dict[str, Any]]:
        return records(
            at=self.tried, figure=self.tried_figure, stage=self.stage, strategy=self.strategy, paths=self.paths
        )

    def trials_by_value(self, *stages: str) -> list[dict[str, Any]]:
        return sorted((trial for trial in self.trials if trial["stage"] in stages), key=lambda trial: trial["at"])

    def summary(self) -> dict[str, Any]:
        answer = {"at": self.answer, "seed": self.answer_seed, "figure": self.reached}
        return {
            "found": self.found if self.is_met else None,
            "met": self.is_met,
            "key": self.key,
            "figure": self.figure_sought,
            "goal": float(self.goal),
            "check": answer if self.is_met else None,
            "closest": None if self.is_met else answer,
            "strategy": self.answer_strategy,
            "allocation": self.allocation,
            "figures": self.figures,
            "trials": self.trials,
            "in_sample": False,
            "conclusion": " ".join(self.conclusion()),
            "warnings": self.cautions(),
        }

    def terminal(self) -> Iterator[str | Table]:
        yield f"{self.name}. {' '.join(self.conclusion())} Figures hold within the market model."
        yield self.trials_table()

    def sheets(self) -> dict[str, list[Table]]:
        found = Table(["Key", "Estimate"], [[self.key, self.key_unit(self.found)]], title="The value found")
        sentences = Table.of_sentences(self.name, [*self.conclusion(), *self.cautions()])
        answer = [sentences, *[found] * self.is_met, self.figures_table(every=True), self.weights_table()]
        return {"Answer": answer, "Trials": [self.trials_table()]}

    def trials_table(self) -> Table:
        rows = [
            [self.key_unit(at), self.sought.unit(figure), self.strategy_name(strategy), stage, COUNT(paths)]
            for at, figure, stage, strategy, paths in map(dict.values, self.trials_by_value("quick", "full"))
        ]
        header = [input_name(self.key, self.rates), self.sought.title, "Strategy", "Trial", "Paths"]
        return Table(header, rows, title="Trials, on common paths", labels=[OUT_OF_SAMPLE, INTERVAL])

    def figures_table(self, every: bool = False) -> Table:
        """Unless ``every``, less those that are zero on every path, and those in today's money where all are."""
        repeats = [f"real_{name}" for name in self.figures if self.real]
        shown = [
            name
            for name, figure in self.figures.items()
            if every or name == self.figure_sought or (figure["mean"] and name not in repeats)
        ]
        return Table(
            ["Figure", "Estimate"],
            [[self.words[name].title, self.words[name].unit(self.figures[name])] for name in shown],
            marked_row=shown.index(self.figure_sought),
            title=f"{self.strategy_name(self.answer_strategy)}, at {self.key_text(self.answer)}",
            labels=[OUT_OF_SAMPLE, INTERVAL],
            note=f"With seed {self.answer_seed}."
            + " Sums are in today's money." * self.real
            + " Figures that are zero on every path are left out." * (not every),
        )

    def weights_table(self) -> Table:
        rows = list(self.allocation.items())
        return Table(["Asset", "Weight"], rows, title="Weights after today's trade", units=[PERCENT])

    @property
    def key_unit(self) -> Unit:
        return Unit(self.key_text, (MONEY if abs(self.answer) >= 1000 else GENERAL).excel)

    def key_text(self, x: float) -> str:
        return setting(self.key, self.rounded(x), self.rates)

    @property
    def goal_text(self) -> str:
        return f"{100 * self.goal:g}%" if self.sought.is_in_percent else exact_money(self.goal)

    @property
    def subtitle(self) -> str:
        return f"{self.sought.title}: {self.goal_text}"

    def conclusion(self) -> list[str]:
        followed = f" under “{self.strategy_name(self.followed)}”" if self.followed else ""
        subject, reached = self.sought.name + followed, self.sought.unit(self.reached)
        key, at, there = (
            input_name(self.key, self.rates),
            self.key_text(self.answer),
            f"{reached.text} ({reached.interval})",
        )
        if not self.is_met:
            is_above = self.reached["mean"] > self.goal
            is_flat = len({trial["figure"]["mean"] for trial in self.trials_by_value("quick")}) == 1
            verdict = "" if is_above == self.is_better_low else " exactly, as it is always beaten"
            return [
                f"The goal cannot be met{verdict}: the {subject} stays {'above' if is_above else 'below'} "
                f"{self.goal_text} at every value of “{key}” that was tried, from {self.key_text(min(self.tried))} to "
                f"{self.key_text(max(self.tried))}.",
                f"It is {there} throughout." if is_flat else f"It comes closest at {at}, where it is {there}.",
            ]
        low, high = (self.key_text(self.found[end]) for end in ("low", "high"))
        interval = "" if low == high else f" (95% interval: {low.removesuffix(' a year')} to {high})"
        verb = "passes" if self.jumps or self.is_whole else "is"
        return [
            f"The {subject} {verb} {self.goal_text} when “{key}” is {at}{interval}.",
            f"At that value, on another seed, it is {there}.",
        ]

    def cautions(self) -> list[str]:
        return [*(self._reasons_for_distrust() if self.is_met else ()), *self.decoded("warnings")]

    def _reasons_for_distrust(self) -> Iterator[str]:
        """Why the answer may be less sure than its interval says."""
        if self.jumps:
            yield "The figure jumps past the goal, or moves too sharply to follow. The answer is on its safe side."
        # The check and the search each carry the error of their own paths.
        room = _CLEAR * math.sqrt(2) * self.reached["standard_error"] + 1e-5 * abs(self.goal)
        if not (self.jumps or self.is_whole) and abs(self.reached["mean"] - self.goal) > room:
            yield (
                "On another seed the figure misses the goal by more than the paths explain, so the fit itself matters "
                "and the interval is too narrow. Set bounds.precision to high."
            )
        quick = [trial["figure"] for trial in self.trials_by_value("quick")]
        error = max(figure["standard_error"] for figure in quick)
        for sign in (1, -1):
            means = [sign * figure["mean"] for figure in quick]
            if max(means) - max(means[0], means[-1]) > _CLEAR * error + 1e-9 * abs(max(means)):
                yield "The figure both rises and falls with the key, so another value may meet the goal too."
                return

    def rounded(self, x: float) -> float:
        """To two figures of the interval's half width, and never more than six in all."""
        half = (self.found["high"] - self.found["low"]) / 2 if self.is_met else abs(x) / 100
        step = max(half / 2, abs(x) / 1e5)
        return round(x) if self.is_whole or not step else round(x, -math.floor(math.log10(step))) + 0.0


render_html, write_workbook, for_terminal = SeekReport.render_html, SeekReport.write_workbook, SeekReport.for_terminal
