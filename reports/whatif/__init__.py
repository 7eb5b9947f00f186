"""The comparison report and workbook of ``frc whatif``."""

from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from reports.page import render_page
from reports.tables import Table
from reports.whatif import sheets, tables, terminal
from reports.whatif.guidelines import mix_tables
from reports.whatif.runs import Run, Runs
from reports.workbook import write_sheets


def render_html(result: xr.Dataset, embedded: bool = False) -> str:
    """``embedded`` gives the content alone, with styles that reach nothing around it, and leads with the last run."""
    from reports.whatif import charts, overview  # matplotlib is slow to import, and the terminal does without it

    runs = Runs(result)
    focus = _focus(runs, embedded)
    return render_page(
        "whatif.html",
        shell="whatif_embedded.html" if embedded else "page.html",
        title=runs.base.name,
        runs=runs,
        focus=focus,
        lead=tables.lead(runs, focus),
        tiles=overview.tiles(runs, focus),
        weights=overview.weights(runs, focus),
        fans=overview.fans(runs, focus),
        objective=tables.objective_sentence(runs),
        summary=tables.side_by_side(runs),
        remarks=tables.remarks(runs, but=focus),
        trade=tables.todays_trade(runs),
        mixes=mix_tables(dict.fromkeys([focus, runs.base])),
        kept=tables.replan_or_keep(runs),
        benchmarks=tables.benchmarks(runs, focus),
        wealth=tables.wealth(runs),
        inputs=tables.inputs(runs),
        tornado=charts.tornado(runs) if len(runs.sound) > 1 else None,
        distributions=charts.distributions(runs),
        most_bars=charts.MOST_BARS,
        most_curves=charts.MOST_CURVES,
        frontiers=charts.frontiers(runs),
    )


def render_first_answer(result: xr.Dataset) -> str:
    """The headline figures of a result's last run, to embed while its full answer is worked out."""
    from reports.whatif import overview

    runs = Runs(result)
    focus = _focus(runs, embedded=True)
    return render_page("whatif_first.html", runs=runs, lead=tables.lead(runs, focus), tiles=overview.tiles(runs, focus))


def write_workbook(result: xr.Dataset, path: Path) -> None:
    write_sheets(path, sheets.workbook_sheets(Runs(result)))


def text_files(result: xr.Dataset) -> dict[str, str]:
    text = sheets.csv_text(result)
    # Excel reads a CSV file as UTF-8 only if it starts with the mark.
    return {"variants.csv": text if text.isascii() else "\N{BYTE ORDER MARK}" + text}


def for_terminal(result: xr.Dataset) -> Iterator[str | Table]:
    return terminal.summary(Runs(result))


def _focus(runs: Runs, embedded: bool) -> Run:
    """The run that the first screen is about."""
    last = runs.every[-1]
    return last if (embedded or len(runs.variants) == 1) and not last.error else runs.base
