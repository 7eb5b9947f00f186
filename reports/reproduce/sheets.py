"""The workbook of a reproduction."""

from dataclasses import replace
from pathlib import Path

import xarray as xr

from reports.reproduce import words
from reports.reproduce.outline import three_tables
from reports.reproduce.rows import TUNED, cell_rows, claim_rows, labels
from reports.reproduce.tables import FIGURE, METHODS, status
from reports.tables import COUNT, IN_SAMPLE, PERCENT, TEXT, Table
from reports.workbook import write_sheets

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
    sheets = {"Cells": [_cells(result)], "Table 1": [], "Table 2": [], "Table 3": [], "Claim": [_claim(result)]}
    for market in labels(result, "market"):
        for number, table in enumerate(three_tables(result, market), 1):
            sheets[f"Table {number}"].append(replace(table, labels=[IN_SAMPLE]))
    write_sheets(path, sheets)


def _cells(result: xr.Dataset) -> Table:
    header = ["Cell", "Unit", "Status", "Paper", "Ours", "Standard error", "Difference", "Target", "Within target"]
    header.append("The paper's standard error")
    figures = ("paper", "ours", "standard_error", "difference", "target", "within_target", "paper_standard_error")
    rows = [[row["id"], row["unit"], status(row), *(row[key] for key in figures)] for row in cell_rows(result, TUNED)]
    formats = (TEXT, TEXT, TEXT, FIGURE, FIGURE, FIGURE, PERCENT, PERCENT, TEXT, FIGURE)
    return Table.titled(
        "The paper's figures and ours, on the tuned market", header, rows, formats, words.headline(result)
    )


def _claim(result: xr.Dataset) -> Table:
    rows = [
        [row["market"], row["criterion"], METHODS[row["method"]], row["tree"], row["runs"], name, row["measures"][key]]
        for row in claim_rows(result)
        for key, name in _MEASURES.items()
    ]
    header = ["Market", "Criterion", "Method", "Tree", "Runs", "Measure", "Estimate"]
    formats = (TEXT, TEXT, TEXT, TEXT, COUNT, TEXT, FIGURE)
    return Table.titled("The sampler against uniform trees", header, rows, formats, words.claim_verdict(result))
