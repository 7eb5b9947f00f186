"""``frc stress``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from frc.errors import InputError
from studies.cli.common import (
    CaseArgument,
    JsonOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    WorkersOption,
    case_from_options,
    print_json,
    print_table,
    runner_for,
    warn,
)
from studies.cli.history_options import (
    BlockOption,
    ColumnOption,
    DateOrderOption,
    DecimalOption,
    SheetOption,
    UnitsOption,
    WhereOption,
    read_options,
)
from studies.cli.summaries import say

if TYPE_CHECKING:
    import xarray as xr

    from reports.tables import Table

_SHOCK_HELP = (
    "One scenario: returns of assets and changes of yields, like equity=-0.3,long_rate=-0.01; or an episode: "
    "1973-74, 1987, 2000-02, 2008, 2022. Repeatable. Default, without --history: the five episodes."
)


def command(
    case: CaseArgument,
    shock: Annotated[list[str] | None, typer.Option(metavar="MOVES", help=_SHOCK_HELP)] = None,
    history: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="History to live through. Repeat to join files on date.")
    ] = None,
    first: Annotated[str | None, typer.Option("--from", metavar="YEAR", help="The first year to live through.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="YEAR", help="The last year to live through.")] = None,
    block_years: Annotated[
        float | None, typer.Option(metavar="YEARS", help="The mean length of the bootstrap's blocks. Default: 10.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write a report, workbook and result here.")] = None,
    settings: SetOption = None,
    seed: SeedOption = None,
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
    column: ColumnOption = None,
    units: UnitsOption = None,
    sheet: SheetOption = None,
    block: BlockOption = None,
    where: WhereOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
) -> None:
    """Put the plan through sudden shocks, or through real history from every starting year."""
    loaded = case_from_options(case, settings, seed)
    if not history and any((first, last, block_years, column, units, sheet, block, where, date_order, decimal)):
        raise InputError("--from, --to, --block-years and the options for reading files need --history FILE.")

    from simulators.models.contract import HistoryFiles
    from studies.storage.publishing import check_folder, publish
    from studies.stress.history import BLOCK_YEARS
    from studies.stress.result import stress_dataset
    from studies.stress.run import run_stress

    options = read_options(column, units, sheet, date_order, decimal, block, where)
    source = HistoryFiles(history, options, first, last) if history else None
    if out is not None:
        check_folder(out)
    with runner_for(workers, scheduler, out) as runner:
        stress = run_stress(loaded, runner, shock or (), source, BLOCK_YEARS if block_years is None else block_years)
        result = stress_dataset(stress)
        written = [] if out is None else [str(path) for path in publish(result, out)]
    for message in stress.warnings:
        warn(message)
    if as_json:
        print_json(stress.summary() | {"files": written})
        return
    if stress.shocks:
        _print_shocks(result)
    if stress.replay:
        _print_history(result)
    print(f"Wrote {', '.join(written)}." if written else "For every interval, figures and a workbook, add --out DIR.")


def _print_shocks(result: "xr.Dataset") -> None:
    from reports.stress.shocks import ShockFindings

    found = ShockFindings(result)
    _show(f"{result.attrs['name']}: just after each shock", found.losses())
    _show("Weights to trade to", found.trades())
    _show(f"{found.outlook_title}, out of sample", found.outlook())
    for name, notes in found.notes.items():
        say(f"{name}: {' '.join(notes)}")


def _print_history(result: "xr.Dataset") -> None:
    from reports.stress.history import HistoryFindings

    found = HistoryFindings(result)
    print("Read:", *found.facts["read"], sep="\n  ")
    print()
    _show(f"{result.attrs['name']}: {found.span}, {found.money}", found.cohorts())
    _show("The policy's worst starts", found.worst_starts(others=False))
    _show(found.bootstrap_title, found.bootstrap())
    for note in found.notes:
        say(note)


def _show(title: str, table: "Table") -> None:
    print(title)
    print_table([[cell if isinstance(cell, str) else cell.text for cell in row] for row in (table.header, *table.rows)])
    print()
