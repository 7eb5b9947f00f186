"""The workbook of a reproduction."""

from pathlib import Path
from typing import Any

import xarray as xr

from reports.reproduce import words
from reports.reproduce.rows import TUNED, cell_rows, cells_by_id, claim_rows, labels, run_rows, table_runs
from reports.reproduce.tables import METHODS, RUN_COLUMNS, STRATEGIES, SUMMARIES, TABLE3_COLUMNS, status
from reports.tables import COUNT, PERCENT, TEXT, Table, decimals
from reports.workbook import write_sheets

_FIGURE = decimals(3)
_MEASURES = {
    "scenarios": "Scenarios",
    "value": "OPT",
    "bias": "Bias",
    "std": "σ of OPT",
    "rmse": "RMS error",
    "agreement": "Share with the best first trade",
    "bias_change": "Bias, less the sampler's",
    "std_ratio": "σ, over the sampler's",
    "agreement_change": "That share, less the sampler's",
}


def write_workbook(result: xr.Dataset, path: Path) -> None:
    markets = labels(result, "market")
    sheets = {
        "Cells": [_cells(result)],
        "Table 1": [_runs(result, market, "table1") for market in markets],
        "Table 2": [_runs(result, market, "table2") for market in markets],
        "Table 3": [_table3(result, market) for market in markets],
        "Claim": [_claim(result)],
    }
    write_sheets(path, sheets)


def _cells(result: xr.Dataset) -> Table:
    header = ["Cell", "Unit", "Status", "Paper", "Ours", "Standard error", "Difference", "Target", "Within target"]
    header.append("The paper's standard error")
    figures = ("paper", "ours", "standard_error", "difference", "target", "within_target", "paper_standard_error")
    rows = [[row["id"], row["unit"], status(row), *(row[key] for key in figures)] for row in cell_rows(result, TUNED)]
    formats = (TEXT, TEXT, TEXT, _FIGURE, _FIGURE, _FIGURE, PERCENT, PERCENT, TEXT, _FIGURE)
    return Table.titled(
        "The paper's figures and ours, on the tuned market", header, rows, formats, words.headline(result)
    )


def _runs(result: xr.Dataset, market: str, table: str) -> Table:
    cells = cells_by_id(result, market)
    names = [name for name in RUN_COLUMNS if f"{table}.{name}" in cells]
    rows: list[list[Any]] = [
        [f"Run {run['run']}", *((_FIGURE if RUN_COLUMNS[name][1] else COUNT)(run[name]) for name in names)]
        for run in run_rows(result)
        if (run["market"], run["table"]) == (market, table)
    ]
    for suffix, label in SUMMARIES.items():
        for key in ("ours", "standard_error", "paper", "paper_standard_error"):
            rows.append(
                [f"{label} {key.replace('_', ' ')}", *(cells[f"{table}.{name}{suffix}"][key] for name in names)]
            )
    header = ["", *(RUN_COLUMNS[name][0] for name in names)]
    note = f"In sample. OPT is the gain on 1 invested. Our summaries are of {table_runs(result, market)} runs."
    return Table.titled(f"Market {market}", header, rows, (TEXT, _FIGURE), note)


def _table3(result: xr.Dataset, market: str) -> Table:
    cells, keys = cells_by_id(result, market), ("paper", "ours", "standard_error")
    header = [f"{heading} {key.replace('_', ' ')}" for heading, _ in TABLE3_COLUMNS.values() for key in keys]
    rows = [
        [name, *(cells[f"table3.{strategy}.{column}"][key] for column in TABLE3_COLUMNS for key in keys)]
        for strategy, name in STRATEGIES.items()
    ]
    note = "The two FRC rows are in sample; buy-and-hold is out of sample."
    return Table.titled(f"Market {market}", ["Strategy", *header], rows, (TEXT, _FIGURE), note)


def _claim(result: xr.Dataset) -> Table:
    rows = [
        [row["market"], row["criterion"], METHODS[row["method"]], row["tree"], row["runs"], name, row["measures"][key]]
        for row in claim_rows(result)
        for key, name in _MEASURES.items()
    ]
    header = ["Market", "Criterion", "Method", "Tree", "Runs", "Measure", "Estimate"]
    formats = (TEXT, TEXT, TEXT, TEXT, COUNT, TEXT, _FIGURE)
    return Table.titled("The sampler against uniform trees", header, rows, formats, words.claim_verdict(result))
