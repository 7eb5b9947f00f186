"""What history did to each strategy, as sentences and tables."""

import json
from itertools import cycle

import numpy as np
import xarray as xr

from reports.figures import PALETTE, STRATEGY_COLOURS
from reports.formats import STRATEGY_NAMES, percent, short_money
from reports.stress.shocks import estimate_cell
from reports.tables import Cell, Table

WORST_SHOWN = 5
BOOTSTRAP_MEASURES = {
    "chance_of_ruin": "Runs out",
    "chance_of_target": "Reaches target",
    "p5_wealth": "5th percentile",
    "median_wealth": "Median wealth",
}


class HistoryFindings:
    """The first strategy is the policy."""

    def __init__(self, result: xr.Dataset) -> None:
        self.result = result
        keys: list[str] = json.loads(result.attrs["strategies"])
        spare = cycle(PALETTE[len(STRATEGY_COLOURS) :])
        self.names = [STRATEGY_NAMES.get(key, key) for key in keys]
        self.colours = [STRATEGY_COLOURS.get(key) or next(spare) for key in keys]
        self.starts = [str(start) for start in result.start.values]
        self.facts, self.notes = json.loads(result.attrs["history"]), json.loads(result.attrs["history_notes"])
        self.closing, self.funding = result.wealth.values[:, :, -1], result.funding.values[:, :, -1]
        self.ran_out = np.isfinite(result.ran_out_in.values)
        self.is_scheme = bool(np.isfinite(self.funding).all())
        self.has_spending = bool(np.isfinite(result.least_spending).all())
        self.money = "in today's money" if self.facts["has_prices"] else "not adjusted for inflation"
        self.sample = "in sample" if self.facts["in_sample"] else "out of sample"
        self.span = f"{result.attrs['horizon']:g} years from each start, {self.starts[0]} to {self.starts[-1]}"
        self.bootstrap_title = (
            f"On {self.facts['resamples']:,} histories made of blocks of about {self.facts['block_years']:g} years"
        )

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
            f"Of {count} start{'s' * (count > 1)}, the policy ran out of money in {ran_out or 'none'} and reached its "
            f"target in {reached or 'none'}. Its worst start, at the end of {self.starts[worst]}, {fate}."
        )

    def cohorts(self) -> Table:
        header = ["Strategy", "Ran out", "Lasted", "Reached target", "Worst start", "Least wealth", "Median wealth"]
        header += ["Least funding", "Median funding"] * self.is_scheme + ["Least spending"] * self.has_spending
        rows: list[list[str | Cell]] = []
        for row, name in enumerate(self.names):
            own, count = self.result.isel(strategy=row), len(self.starts)
            cells = [f"{self.ran_out[row].sum()} of {count}", percent(1 - self.ran_out[row].mean(), 0)]
            cells += [f"{int(own.reached.sum())} of {count}", self.starts[int(own.worst_first[0])]]
            cells += map(short_money, np.percentile(self.closing[row], [0, 50]))
            cells += [percent(ratio, 0) for ratio in np.percentile(self.funding[row], [0, 50])] * self.is_scheme
            cells += [short_money(float(own.least_spending.values.min()))] * self.has_spending
            rows.append([Cell(name, colour=self.colours[row]), *cells])
        return Table(header, rows, marked_row=0)

    def worst_starts(self, others: bool = True) -> Table:
        """How the policy's worst starts ended, for it and for the others."""
        worst = self.result.worst_first.values[0, :WORST_SHOWN]
        names = self.names if others else self.names[:1]
        rows: list[list[str | Cell]] = [
            [name, *(self._ending(row, start) for start in worst)] for row, name in enumerate(names)
        ]
        return Table(["Start", *(self.starts[start] for start in worst)], rows, marked_row=0)

    def bootstrap(self) -> Table:
        rows: list[list[str | Cell]] = [
            [name, *(estimate_cell(own.sel(bootstrap_measure=key), "chance" in key) for key in BOOTSTRAP_MEASURES)]
            for name, own in zip(self.names, self.result.bootstrap, strict=True)
        ]
        return Table(["Strategy", *BOOTSTRAP_MEASURES.values()], rows, marked_row=0)

    def _ending(self, row: int, start: int) -> Cell:
        if self.ran_out[row, start]:
            year, unpaid = (float(self.result[name][row, start]) for name in ("ran_out_in", "unpaid"))
            return Cell(f"out in year {year:g}", f"{short_money(unpaid)} unpaid")
        wealth = short_money(self.closing[row, start])
        return Cell(f"{percent(self.funding[row, start], 0)} funded", wealth) if self.is_scheme else Cell(wealth)
