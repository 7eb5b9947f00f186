"""The report and workbook of ``frc plan``."""

from pathlib import Path

import xarray as xr

from reports.formats import money, percent
from reports.page import Table, render_page
from reports.workbook import MONEY, PERCENT, TEXT, Block, write_sheets

_HEADER = ("Asset", "Trade", "New weight")


def render_html(result: xr.Dataset) -> str:
    rows = [(asset, money(trade), percent(weight)) for asset, trade, weight in _trades(result)]
    return render_page("plan.html", title=result.attrs["name"], trades=Table(_HEADER, rows))


def write_workbook(result: xr.Dataset, path: Path) -> None:
    write_sheets(path, {"Today": [Block("Today's trade", _HEADER, _trades(result), (TEXT, MONEY, PERCENT))]})


def _trades(result: xr.Dataset) -> list[tuple[str, float, float]]:
    return list(zip(*(result[name].values.tolist() for name in ("asset", "trades", "allocation")), strict=True))
