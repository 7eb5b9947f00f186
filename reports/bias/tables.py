"""The tables of a bias study, for the page and the terminal."""

import math
from collections.abc import Callable, Sequence

from reports.bias.reading import METHODS, Figures, Findings, Row
from reports.formats import interval, money_estimate, percent
from reports.tables import Cell, Table


def errors(findings: Findings) -> Table:
    def cells(row: Row) -> list[str | Cell]:
        amounts = [_money(findings, row.measures[name]) for name in ("bias", "std", "rmse")]
        return [*amounts, _share(row.measures["first_trade_error"], 1), f"{row.mean('seconds'):.3f}"]

    return _by_row(findings, ["Bias", "Spread", "RMS error", "First trade's error", "Seconds"], cells)


def coverage(findings: Findings) -> Table:
    def cells(row: Row) -> list[str | Cell]:
        return [_share(row.measures[name], 0) for name in ("coverage", "iterate_coverage", "upper_limit_coverage")]

    return _by_row(findings, [f"Across {findings.runs_per_interval} runs", "Equation (34)", "Upper limit alone"], cells)


def _by_row(findings: Findings, header: Sequence[str], cells: Callable[[Row], list[str | Cell]]) -> Table:
    rows = [
        [METHODS[row.method] if row.size == findings.sizes[0] else "", f"{row.mean('scenarios'):,.0f}", *cells(row)]
        for row in findings.rows
    ]
    return Table(["Method", "Scenarios", *header], rows)


def _money(findings: Findings, amount: Figures) -> Cell:
    return Cell(*money_estimate({name: x if abs(x) > findings.negligible else 0.0 for name, x in amount.items()}))


def _share(share: Figures, decimals: int) -> Cell:
    if not math.isfinite(share["mean"]):
        return Cell("n/a")
    return Cell(percent(share["mean"], decimals), interval(share, lambda end: percent(min(end, 1.0), decimals)))
