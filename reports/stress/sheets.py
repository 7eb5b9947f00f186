"""The workbook of a stress test."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from reports.stress.history import BOOTSTRAP_MEASURES, HistoryFindings
from reports.stress.shocks import ShockFindings
from reports.workbook import COUNT, ESTIMATE_HEADER, GENERAL, MONEY, PERCENT, TEXT, Block, write_sheets


def write_workbook(result: xr.Dataset, path: Path) -> None:
    sheets: dict[str, list[Block]] = {}
    notes = json.loads(result.attrs["warnings"])
    if "shock" in result.dims:
        shocks = ShockFindings(result)
        sheets |= _shock_sheets(shocks)
        notes += [*(f"{name}: {note}" for name, own in shocks.notes.items() for note in own), *shocks.outlook_notes]
    if "start" in result.dims:
        history = HistoryFindings(result)
        sheets |= _history_sheets(history)
        notes += [*history.notes, *history.facts["read"]]
    write_sheets(path, sheets | {"Notes": [Block("Notes", [], [[note] for note in notes])]})


def _rows(labels: Sequence[str], data: Any) -> list[list[Any]]:
    return [[label, *row] for label, row in zip(labels, np.asarray(data).tolist(), strict=True)]


def _estimates(title: str, key: str, names: Sequence[str], data: xr.DataArray, note: str) -> Block:
    formats = [TEXT, PERCENT if "chance" in key else MONEY]
    return Block(title, ["", *ESTIMATE_HEADER], _rows(names, data), formats, note)


def _shock_sheets(found: ShockFindings) -> dict[str, list[Block]]:
    result, names = found.result, found.names

    def by_asset(title: str, variable: str, style: str) -> Block:
        return Block(title, ["Shock", *found.assets], _rows(names, result[variable]), [TEXT, style])

    columns = {"Portfolio": found.wealth, "Change": found.wealth - found.wealth[0]}
    columns |= {"Liabilities": result.liabilities.values, "Funding ratio": found.funding} if found.is_scheme else {}
    totals = _rows(names, np.column_stack(list(columns.values())))
    states = [str(name) for name in result.state.values]
    levels = [TEXT, PERCENT if result.attrs["states_are_rates"] else GENERAL]
    return {
        "Shocks": [
            Block("Just after each shock", ["Shock", *columns], totals, [TEXT, MONEY, MONEY, MONEY, PERCENT]),
            by_asset("Returns", "asset_return", PERCENT),
            by_asset("Holdings", "holdings", MONEY),
            *[Block("The market's state", ["Shock", *states], _rows(names, result.state_after), levels)] * bool(states),
        ],
        "Trades": [by_asset("Purchases and sales", "trades", MONEY), by_asset("Weights after", "allocation", PERCENT)],
        "Outlook": [
            _estimates(title + suffix, key, names, result[variable].sel(outlook_measure=key), f"{found.outlook_title}.")
            for key, title in found.measures.items()
            for variable, suffix in (("outlook", ""), ("outlook_change", ": change"))
        ],
    }


def _history_sheets(found: HistoryFindings) -> dict[str, list[Block]]:
    result, names, note = found.result, found.names, f"{found.money.capitalize()}; {found.sample}."

    def by_start(title: str, data: Any, style: str) -> list[Block]:
        return [Block(title, ["Start", *names], _rows(found.starts, np.transpose(data)), [TEXT, style], note)]

    counts = np.column_stack([found.ran_out.sum(axis=1), result.reached.values.sum(axis=1)])
    figures = np.column_stack([counts, 1 - found.ran_out.mean(axis=1), np.percentile(found.closing, [0, 50], axis=1).T])
    worst = [found.starts[start] for start in result.worst_first.values[:, 0]]
    summary = Block(
        f"{len(found.starts)} starts: {found.span}",
        ["Strategy", "Ran out", "Reached target", "Lasted", "Least wealth", "Median wealth", "Worst start"],
        [[*row, start] for row, start in zip(_rows(names, figures), worst, strict=True)],
        [TEXT, COUNT, COUNT, PERCENT, MONEY, MONEY, TEXT],
        note,
    )
    years = [f"Year {year:g}" for year in result.year.values]
    return {
        "Through history": [summary],
        "By start": by_start("Wealth at the horizon", found.closing, MONEY)
        + by_start("The year in which the money ran out", result.ran_out_in.values, GENERAL) * bool(found.ran_out.any())
        + by_start("Funding ratio at the horizon", found.funding, PERCENT) * found.is_scheme
        + by_start("The least spending in a year", result.least_spending.values, MONEY) * found.has_spending,
        "Wealth": [
            Block(name, ["Start", *years], _rows(found.starts, wealth), [TEXT, MONEY], note)
            for name, wealth in zip(names, result.wealth.values, strict=True)
        ],
        "Bootstrap": [
            _estimates(title, key, names, result.bootstrap.sel(bootstrap_measure=key), f"{found.bootstrap_title}.")
            for key, title in BOOTSTRAP_MEASURES.items()
        ],
    }
