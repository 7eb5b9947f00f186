"""The tables of a frontier's page."""

from collections.abc import Callable, Sequence

from reports.figures import asset_colours
from reports.formats import chance_estimate, interval, money_estimate, percent
from reports.frontier.reading import RISK, Findings, Row
from reports.tables import Cell, Table


def figures(findings: Findings, rows: Sequence[Row]) -> Table:
    def amount(measure: str) -> Callable[[Row], Cell]:
        return lambda row: Cell(*money_estimate(row.measures[measure]))

    def share(measure: str) -> Callable[[Row], Cell]:
        return lambda row: Cell(*chance_estimate(row.measures[measure]))

    columns = {"Mean": amount("mean_wealth"), "Median": amount("median_wealth"), "CVaR": amount(RISK)}
    if findings.runs_out:
        columns["Runs out"] = share("chance_of_ruin")
    if findings.has_funding:
        funding = "funding_ratio_cvar"
        columns["CVaR of funding"] = lambda row: Cell(
            percent(row.mean(funding)), interval(row.measures[funding], percent)
        )
    columns["One-year mean"] = lambda row: Cell(percent(row.mean("one_year_mean")))
    columns["One-year volatility"] = lambda row: Cell(percent(row.mean("one_year_volatility")))
    return Table(["", *columns], [[row.name, *(cell(row) for cell in columns.values())] for row in rows])


def weights(findings: Findings, rows: Sequence[Row], numbered: bool = True) -> Table:
    """An asset on each line, so that thirty fit."""
    colours = asset_colours(findings.assets)
    header = [str(index) if numbered else row.name for index, row in enumerate(rows, 1)]
    lines: list[list[str | Cell]] = [
        [Cell(asset, colour=colours[asset]), *(_weight(row.allocation[asset]) for row in rows)]
        for asset in findings.assets
    ]
    return Table(["Asset", *header], lines)


def _weight(share: float) -> str:
    return percent(share, 0) if share >= 0.005 else "·"
