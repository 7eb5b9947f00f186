"""The report of ``frc backtest``. All its figures are out of sample and after costs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from reports.report import Report
from reports.tables import COUNT, DECIMAL, INTERVAL, OUT_OF_SAMPLE, PERCENT, Cell, Table, percents

_COLUMNS = {
    "annual_return_interval": ("Return a year", PERCENT),
    "real_return": ("After inflation", PERCENT),
    "volatility": ("Volatility", PERCENT),
    "max_drawdown": ("Maximum drawdown", PERCENT),
    "turnover": ("Turnover a year", PERCENT),
    "sharpe": ("Sharpe ratio", DECIMAL),
    "policy_lead": ("The policy's lead", percents(2)),
    "lead": ("The {}'s lead", percents(2)),
}
_COUNTS = ("forecasts", "below", "above", "separate")
_COVERAGE_TITLE = "How often history fell inside the 90% band"
_OVERLAP = "Forecasts over several years overlap, so the intervals count only the separate spans as trials."
_LUCK = (
    "The lead is in log return a year. History is one path: a lead whose interval covers zero may be luck, and a "
    "higher return may be pay for more risk."
)


class BacktestReport(Report):
    kind = "backtest"

    @property
    def names(self) -> list[str]:
        return list(map(self.strategy_name, self.strategy))

    @property
    def subject(self) -> str:
        """What the first strategy is called. It is the one that the case asks for, or else the policy."""
        return self.names[0].lower()

    @property
    def lead_key(self) -> str:
        return "lead" if "lead" in self.result else "policy_lead"

    @property
    def performance(self) -> dict[str, dict[str, Any]]:
        stored = [key for key in ("annual_return", *_COLUMNS) if key in self.result]
        return {strategy: {key: getattr(self, key)[strategy] for key in stored} for strategy in self.strategy}

    @property
    def bands(self) -> list[dict[str, Any]]:
        """How each forecast band fared. There are none in a test of under a year, or in a result of format 1."""
        return [
            {"years": years, "asset": asset, "inside": inside}
            | {key: getattr(self, f"coverage_{key}")[years][asset] for key in _COUNTS}
            for years, by_asset in (self.coverage.items() if "coverage" in self.result else ())
            for asset, inside in by_asset.items()
        ]

    def summary(self) -> dict[str, Any]:
        coverage: dict[str, dict[str, float]] = {}
        for band in self.bands:
            coverage.setdefault(str(band["years"]), {})[band["asset"]] = band["inside"]["mean"]
        return {
            "strategies": self.performance,
            "coverage": coverage,
            "coverage_details": self.bands,
            "in_sample": False,
            "from": self.month[0],
            "to": self.month[-1],
            "decisions": [
                {"date": date, "allocations": {strategy: by_date[date] for strategy, by_date in self.weight.items()}}
                for date in self.decision
            ],
            "notes": self.decoded("notes"),
            "warnings": self.decoded("warnings"),
        }

    def terminal(self) -> Iterator[str | Table]:
        yield "\n  ".join(["Read:", *self.decoded("notes")])
        title = f"{self.name}: {self.month[0]} to {self.month[-1]}, {len(self.decision)} decisions, after costs"
        yield replace(self.figures_table({}).without("After inflation", "Sharpe ratio"), title=title)
        yield _LUCK
        if self.bands:
            yield from (self.coverage_table(), _OVERLAP)

    def sheets(self) -> dict[str, list[Table]]:
        coverage = Table(
            ["Asset", "Years", "Inside", "Forecasts", "Below", "Above", "Separate spans"],
            [[band[key] for key in ("asset", "years", "inside", *_COUNTS)] for band in self.bands],
            title=_COVERAGE_TITLE,
            labels=[OUT_OF_SAMPLE],
            note=_OVERLAP,
            units=[COUNT, PERCENT, COUNT, COUNT, COUNT, DECIMAL],
        )
        growth, weights = self.result.wealth.values.T, self.result.weight.values
        return {
            "Summary": [replace(self.figures_table({}), title=f"{self.name}, after costs")],
            "Growth": [Table.of_grid("Growth of 1", ["Month", *self.names], self.month, growth, DECIMAL)],
            "Weights": [
                Table.of_grid(name, ["Month", *self.asset], self.decision, own, PERCENT)
                for name, own in zip(self.names, weights, strict=True)
            ],
        } | ({"Coverage": [coverage]} if coverage.rows else {})

    def figures_table(self, colours: Mapping[str, str]) -> Table:
        keys, performance = [key for key in _COLUMNS if key in self.result], self.performance
        keys = [key for key in keys if key == self.lead_key or not key.endswith("lead")]
        performance[self.strategy[0]][self.lead_key] = None
        headings, units = zip(*map(_COLUMNS.__getitem__, keys), strict=True)
        rows = [
            [Cell(name, colour=colours.get(strategy, "")), *map(performance[strategy].get, keys)]
            for strategy, name in zip(self.strategy, self.names, strict=True)
        ]
        labels = OUT_OF_SAMPLE, INTERVAL
        headings = tuple(heading.format(self.subject) for heading in headings)
        return Table(["Strategy", *headings], rows, marked_row=0, labels=labels, note=_LUCK, units=units)

    def coverage_table(self) -> Table:
        header: dict[int, Cell] = {}
        rows: dict[str, list[Cell]] = {}
        for years, asset, inside, forecasts, below, above, separate in map(dict.values, self.bands):
            header[years] = Cell(f"{years} year{'s' * (years > 1)}", f"{forecasts} forecasts, {separate:.0f} separate")
            rows.setdefault(asset, [Cell(asset)]).append(percents(0)(inside, f"{below} below, {above} above"))
        labels = OUT_OF_SAMPLE, INTERVAL
        return Table(["Asset", *header.values()], [*rows.values()], title=_COVERAGE_TITLE, labels=labels, note=_OVERLAP)

    def comparisons(self) -> list[str]:
        """A sentence for the strategies that the first beat, one for those that beat it, and one for the rest."""
        openings = (
            "It earned clearly more than",
            "It earned clearly less than",
            "Its return cannot be told apart from that of",
        )
        rivals: dict[str, list[str]] = {opening: [] for opening in openings}
        for strategy, lead in getattr(self, self.lead_key).items():
            if strategy != self.strategy[0]:
                label = self.strategy_name(strategy)
                name = label if label == strategy else label.lower()  # a user's name keeps its capitals
                rivals[openings[0 if lead["low"] > 0 else 1 if lead["high"] < 0 else 2]].append(name)
        return [f"{opening} {', '.join(names)}." for opening, names in rivals.items() if names]


render_html, write_workbook = BacktestReport.render_html, BacktestReport.write_workbook
for_terminal = BacktestReport.for_terminal
