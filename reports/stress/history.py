"""What history did to each strategy, as sentences and tables."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import xarray as xr

from reports.figures import PALETTE, STRATEGY_COLOURS
from reports.formats import percent, short_money
from reports.report import Stored
from reports.tables import (
    CHANCE,
    COUNT,
    GENERAL,
    IN_SAMPLE,
    INTERVAL,
    MONEY,
    OUT_OF_SAMPLE,
    PERCENT,
    Cell,
    Table,
    Unit,
    percents,
)

WORST_SHOWN = 5
_BOOTSTRAP_MEASURES = {
    "chance_of_ruin": "Runs out",
    "chance_of_target": "Reaches target",
    "p5_wealth": "5th percentile",
    "median_wealth": "Median wealth",
}


class HistoryPart(Stored):
    """The first strategy is the one that the case asks for, or else the policy."""

    def __init__(self, result: xr.Dataset) -> None:
        super().__init__(result)
        keys: list[str] = self.decoded("strategies")
        spare = cycle(PALETTE[len(STRATEGY_COLOURS) :])
        self.names = list(map(self.strategy_name, keys))
        self.subject = self.names[0].lower()
        self.colours = [STRATEGY_COLOURS.get(key) or next(spare) for key in keys]
        self.starts: list[str] = self.start
        self.facts, self.notes = self.decoded("history"), self.decoded("history_notes")
        self.closing, self.funding = result.wealth.values[:, :, -1], result.funding.values[:, :, -1]
        self.ran_out = np.isfinite(result.ran_out_in.values)
        self.is_scheme = bool(np.isfinite(self.funding).all())
        self.has_spending = bool(np.isfinite(result.least_spending).all())
        self.money = "in today's money" if self.facts["has_prices"] else "not adjusted for inflation"
        self.sample = IN_SAMPLE if self.facts["in_sample"] else OUT_OF_SAMPLE
        self.span = f"{result.attrs['horizon']:g} years from each start, {self.starts[0]} to {self.starts[-1]}"

    @property
    def lead(self) -> str:
        worst, count = int(self.result.worst_first[0, 0]), len(self.starts)
        ran_out, reached = int(self.ran_out[0].sum()), int(self.result.reached[0].sum())
        if self.ran_out[0, worst]:
            fate = f"ran out in year {float(self.result.ran_out_in[0, worst]):g}"
        elif self.is_scheme:
            fate = f"ended {percent(self.funding[0, worst], 0)} funded"
        else:
            fate = f"ended with {short_money(self.closing[0, worst])}, {self.money}"
        return (
            f"Of {count} start{'s' * (count > 1)}, the {self.subject} ran out of money in {ran_out or 'none'} and "
            f"reached its target in {reached or 'none'}. Its worst start, at the end of {self.starts[worst]}, {fate}."
        )

    def terminal(self) -> list[str | Table]:
        cohorts, worst = replace(self.cohorts_table(), title=f"{self.span}, {self.money}"), self.worst_starts_table()
        worst = replace(worst, rows=worst.rows[:1], title=f"The {self.subject}'s worst starts")
        return ["\n  ".join(["Read:", *self.facts["read"]]), cohorts, worst, self.bootstrap_table(), *self.notes]

    def sheets(self) -> dict[str, list[Table]]:
        result, note = self.result, f"{self.money.capitalize()}; {self.sample}."

        def by_start(title: str, grid: np.ndarray, unit: Unit) -> list[Table]:
            return [Table.of_grid(title, ["Start", *self.names], self.starts, grid.T, unit, note)]

        years, title = [f"Year {year:g}" for year in self.year], f"{len(self.starts)} starts: {self.span}"
        return {
            "Through history": [replace(self.cohorts_table(), title=title, labels=(), note=note)],
            "By start": by_start("Wealth at the horizon", self.closing, MONEY)
            + by_start("The year in which the money ran out", result.ran_out_in.values, GENERAL)
            * bool(self.ran_out.any())
            + by_start("Funding ratio at the horizon", self.funding, PERCENT) * self.is_scheme
            + by_start("The least spending in a year", result.least_spending.values, MONEY) * self.has_spending,
            "Wealth": [
                Table.of_grid(name, ["Start", *years], self.starts, wealth, MONEY, note)
                for name, wealth in zip(self.names, result.wealth.values, strict=True)
            ],
            "Bootstrap": [self.bootstrap_table()],
        }

    def every_note(self) -> list[str]:
        return [*self.notes, *self.facts["read"]]

    def cohorts_table(self) -> Table:
        header = ["Strategy", "Ran out", "Lasted", "Reached target", "Worst start", "Least wealth", "Median wealth"]
        header += ["Least funding", "Median funding"] * self.is_scheme + ["Least spending"] * self.has_spending
        of_starts, share = replace(COUNT, text=lambda count: f"{count} of {len(self.starts)}"), percents(0)
        rows = []
        for row, name in enumerate(self.names):
            own, ran_out = self.result.isel(strategy=row), self.ran_out[row]
            cells = [of_starts(int(ran_out.sum())), share(1 - ran_out.mean()), of_starts(int(own.reached.sum()))]
            cells += [
                Cell(self.starts[int(own.worst_first[0])]),
                *map(MONEY, np.percentile(self.closing[row], [0, 50])),
            ]
            cells += [share(ratio) for ratio in np.percentile(self.funding[row], [0, 50])] * self.is_scheme
            cells += [MONEY(float(own.least_spending.values.min()))] * self.has_spending
            rows.append([Cell(name, colour=self.colours[row]), *cells])
        return Table(header, rows, marked_row=0, title=self.span, labels=[self.sample])

    def worst_starts_table(self) -> Table:
        """How the first strategy's worst starts ended, for it and for the others."""
        worst = self.result.worst_first.values[0, :WORST_SHOWN]
        rows = [[name, *(self._ending(row, start) for start in worst)] for row, name in enumerate(self.names)]
        return Table(["Start", *(self.starts[start] for start in worst)], rows, marked_row=0)

    def bootstrap_table(self) -> Table:
        resamples, years = self.facts["resamples"], self.facts["block_years"]
        return Table(
            ["Strategy", *_BOOTSTRAP_MEASURES.values()],
            [[name, *map(own.get, _BOOTSTRAP_MEASURES)] for name, own in zip(self.names, self.bootstrap, strict=True)],
            marked_row=0,
            title=f"On {resamples:,} histories made of blocks of about {years:g} years",
            labels=[self.sample, INTERVAL],
            units=[CHANCE, CHANCE, MONEY],
        )

    def _ending(self, row: int, start: int) -> Cell:
        if self.ran_out[row, start]:
            year, unpaid = (float(self.result[name][row, start]) for name in ("ran_out_in", "unpaid"))
            return Cell(f"out in year {year:g}", f"{short_money(unpaid)} unpaid")
        wealth = short_money(self.closing[row, start])
        return Cell(f"{percent(self.funding[row, start], 0)} funded", wealth) if self.is_scheme else Cell(wealth)
