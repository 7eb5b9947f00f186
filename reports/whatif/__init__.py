"""The comparison report and workbook of ``frc whatif``."""

from pathlib import Path

import xarray as xr

from reports.page import render_page
from reports.whatif import sheets, tables
from reports.whatif.runs import Runs
from reports.workbook import write_sheets


def render_html(result: xr.Dataset, embedded: bool = False) -> str:
    """``embedded`` gives the content alone, with styles that reach nothing around it."""
    from reports.whatif import charts  # matplotlib is slow to import, and the terminal's tables do without it

    runs = Runs.of(result)
    return render_page(
        "whatif.html",
        shell="whatif_embedded.html" if embedded else "page.html",
        title=runs.base.name,
        runs=runs,
        lead=tables.lead(runs),
        objective=tables.objective_sentence(runs),
        summary=tables.side_by_side(runs),
        remarks=tables.remarks(runs),
        trade=tables.todays_trade(runs),
        kept=tables.replan_or_keep(runs),
        wealth=tables.wealth(runs),
        inputs=tables.inputs(runs),
        tornado=charts.tornado(runs),
        distributions=charts.distributions(runs),
        most_bars=charts.MOST_BARS,
        most_curves=charts.MOST_CURVES,
        frontiers=charts.frontiers(runs),
    )


def write_workbook(result: xr.Dataset, path: Path) -> None:
    write_sheets(path, sheets.workbook_sheets(Runs.of(result)))
