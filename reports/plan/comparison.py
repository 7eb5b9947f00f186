"""The plan beside the simpler strategies and the benchmarks, all on the same paths."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from reports.formats import interval, percent
from reports.measures import Measure
from reports.plan.reading import Estimate, PlanResult, points_cell, weight, with_interval
from reports.tables import Cell, Table

_MOST_COLUMNS = 5  # of figures, which is what a printed page has room for
_MOST_MIXES = _MOST_MEASURES = 8


def section(plan: PlanResult) -> dict[str, Any] | None:
    if not plan.benchmarks:
        return None
    measures = measure_rows(plan, plan.measures_on("performance"))
    return {
        "performance": _performance(plan, measures[:_MOST_MEASURES]),
        "more_performance": _performance(plan, rest) if (rest := measures[_MOST_MEASURES:]) else None,
        "differences": _differences(plan),
        "mixes": _mixes(plan),
    }


def by_candidate(
    plan: PlanResult, title: str, rows: Sequence[Sequence[str | Cell]], most: int = _MOST_COLUMNS
) -> list[Table]:
    """Each row is a name, then a cell for each of ``plan.candidates``. The recommended one leads every table."""
    lines: list[Sequence[str | Cell]] = [[title, *map(plan.candidate_cell, plan.candidates)], *rows]
    tables = []
    for first in range(2, len(lines[0]), most - 1):
        header, *body = ([*line[:2], *line[first : first + most - 1]] for line in lines)
        tables.append(Table(header, body, marked_column=1))
    return tables


def measure_rows(plan: PlanResult, measures: Mapping[str, Measure]) -> list[list[Cell]]:
    return [[Cell(each.label, each.meaning), *plan.figure_cells(key, each)] for key, each in measures.items()]


def _performance(plan: PlanResult, measures: Sequence[Sequence[Cell]]) -> Table:
    names, *columns = zip(*measures, strict=True)
    rows = [[plan.candidate_cell(name), *cells] for name, cells in zip(plan.candidates, columns, strict=True)]
    return Table(["", *names], rows, marked_row=0)


def _differences(plan: PlanResult) -> Table:
    def in_points(estimate: Estimate, decimals: int) -> Cell:
        def style(share: float) -> str:
            return _signed(percent(share, decimals).removesuffix("%"))

        return with_interval(style(estimate["mean"]), interval(estimate, style))

    def in_money(estimate: Estimate) -> Cell:
        def style(amount: float) -> str:
            return _signed(plan.amount(amount, (estimate["high"] - estimate["low"]) / 2))

        return with_interval(style(estimate["mean"]), interval(estimate, style))

    columns: dict[str, tuple[Cell, Callable[[Estimate], Cell]]] = {
        "annual_return": (Cell("Annual return", "points"), lambda each: in_points(each, 2)),
        plan.in_todays_money("mean_wealth"): (Cell("Average final wealth", plan.money_words), in_money),
        "chance_of_target": (Cell(f"Chance of {plan.target_name}", "points"), lambda each: in_points(each, 1)),
    }
    if plan.at("figure", figure_name="chance_of_ruin", statistic="mean").any():
        columns["chance_of_ruin"] = (
            Cell(plan.measures["chance_of_ruin"].label, "points"),
            lambda each: in_points(each, 2),
        )
    rows = [
        [
            Cell(name, plan.verdict(plan.estimate("benchmark_difference", benchmark=name)) + " on the aim"),
            points_cell(plan.estimate("benchmark_difference_bp", benchmark=name)),
            *(
                style(plan.estimate("paired_difference", benchmark=name, paired_name=key))
                for key, (_, style) in columns.items()
            ),
        ]
        for name in plan.benchmarks
    ]
    return Table(["Benchmark", Cell("Score", "bp a year"), *(header for header, _ in columns.values())], rows)


def _signed(number: str) -> str:
    return f"+{number}" if number[0].isdigit() and number.strip("0.") else number


def _mixes(plan: PlanResult) -> list[Table]:
    mixes = [*plan.at("strategy_allocation", strategy=plan.strategies), *plan["benchmark_allocation"]]
    rows: list[list[str | Cell]] = [
        [plan.asset_cell(asset), *(weight(share) if share > 1e-4 else "–" for share in shares)]
        for asset, *shares in zip(plan.assets, *mixes, strict=True)
        if max(shares) > 1e-4
    ]
    return by_candidate(plan, "Asset", rows, _MOST_MIXES)
