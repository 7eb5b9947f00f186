"""``frc stress``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from frc.errors import InputError
from studies.cli.common import CaseArgument, OutOption, StudyOptions, with_options
from studies.cli.history_options import read_options

if TYPE_CHECKING:
    from simulators.history import ReadOptions

_SHOCK_HELP = (
    "One scenario: returns of assets and changes of yields, like equity=-0.3,long_rate=-0.01; or an episode: "
    "1973-74, 1987, 2000-02, 2008, 2022. Repeatable. Default, without --history: the five episodes."
)


@with_options(options=StudyOptions, reading=read_options)
def command(
    options: StudyOptions,
    reading: "ReadOptions",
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
    out: OutOption = None,
) -> None:
    """Put the plan through sudden shocks, or through real history from every starting year."""
    from simulators.models.contract import HistoryFiles
    from studies.stress.history import BLOCK_YEARS
    from studies.stress.run import run_stress

    loaded = options.case(case)
    if not history and (first or last or block_years or reading != read_options()):
        raise InputError("--from, --to, --block-years and the options for reading files need --history FILE.")
    source = HistoryFiles(history, reading, first, last) if history else None
    years = BLOCK_YEARS if block_years is None else block_years
    options.run("stress", lambda runner: run_stress(loaded, runner, shock or (), source, years), out)
