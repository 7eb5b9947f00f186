"""A reproduction as plain rows, for JSON, CSV and the workbook."""

import csv
import io
import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import xarray as xr

from reports.report import plain

Row = dict[str, Any]

TUNED = "paper"


def labels(result: xr.Dataset, name: str) -> list[str]:
    return [str(label) for label in result[name].values]


def cell_rows(result: xr.Dataset, market: str) -> list[Row]:
    """``paper`` is NaN for a cell that the paper lacks. Only the tuned market has fitted cells and targets."""
    rows, tuned = [], market == TUNED
    columns = (result[name].values.tolist() for name in ("cell", "paper", "fitted", "target"))
    # The first release's results lack the paper's own errors.
    errors = result.get("paper_error", result["paper"] * math.nan).values.tolist()
    figures = result["ours"].sel(market=market).values
    for cell, paper, fitted, target, paper_error, ours in zip(*columns, errors, figures, strict=True):
        mean, error, low, high = ours.tolist()
        difference = mean / paper - 1 if paper else math.nan
        judged = tuned and math.isfinite(target)
        rows.append(
            {
                "id": cell,
                "paper": paper,
                "ours": mean,
                "fitted": tuned and bool(fitted),
                "standard_error": error,
                "low": low,
                "high": high,
                "paper_standard_error": paper_error,
                "unit": _unit(cell),
                "difference": difference,
                "target": target if judged else None,
                "within_target": abs(difference) <= target if judged else None,
            }
        )
    return rows


def table_runs(result: xr.Dataset, market: str) -> int:
    """The runs behind the summary rows of Tables 1 and 2. The first release made only those that it listed."""
    return int(result["table_runs"].sel(market=market)) if "table_runs" in result else result.sizes["run"]


def cells_by_id(result: xr.Dataset, market: str) -> dict[str, Row]:
    return {row["id"]: row for row in cell_rows(result, market)}


def run_rows(result: xr.Dataset) -> list[Row]:
    """One row for each run of Tables 1 and 2. A column of the other table is None."""
    columns = labels(result, "column")
    names = dict.fromkeys(column.partition(".")[2] for column in columns)
    rows = []
    for market, table in product(labels(result, "market"), labels(result, "table")):
        for run, values in enumerate(result["runs"].sel(market=market).values.T.tolist(), start=1):
            figures = dict(zip(columns, values, strict=True))
            rows.append(
                {"market": market, "table": table, "run": run} | {n: figures.get(f"{table}.{n}") for n in names}
            )
    return rows


def claim_rows(result: xr.Dataset) -> list[Row]:
    """One row for each market, criterion and method, with an estimate for each measure."""
    rows = []
    for market, table, method in product(*(labels(result, name) for name in ("market", "table", "method"))):
        one = result[["claim", "method_tree", "method_runs", "first_trades"]].sel(
            {"market": market, "table": table, "method": method}
        )
        rows.append(
            {
                "market": market,
                "criterion": "full" if table == "table1" else "marginal",
                "method": method,
                "tree": str(one["method_tree"].item()),
                "runs": int(one["method_runs"]),
                "first_trades": plain(one["first_trades"]),
                "measures": plain(one["claim"]),
            }
        )
    return rows


def flat_tables(result: xr.Dataset) -> dict[str, list[Row]]:
    keys = ("market", "criterion", "method", "tree", "runs")
    return {
        "cells": [{"market": market} | row for market in labels(result, "market") for row in cell_rows(result, market)],
        "runs": run_rows(result),
        "claim": [
            {key: row[key] for key in keys} | {"measure": measure} | figures
            for row in claim_rows(result)
            for measure, figures in row["measures"].items()
        ],
    }


def csv_text(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    writer.writerows([None if value != value else value for value in row.values()] for row in rows)
    return text.getvalue()


def _unit(cell: str) -> str:
    parts = set(cell.split("."))
    units = {
        "percent": {"relative_error", "evpi_share", "rate"},
        "count": {"sce", "gen", "drawn", "iter"},
        "seconds": {"seconds"},
        "weight": {"x1", "x2", "x3"},
        "ratio": {"sharpe", "marginal_evpi"},
    }
    return next((unit for unit, names in units.items() if parts & names), "gain on 1")
