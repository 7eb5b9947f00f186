"""``frc review``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frc.errors import InputError
from studies.cli.common import JsonOption, OutOption, RunOptions, with_options
from studies.cli.trade import ResultArgument, day_options, numbers_by_name


@with_options(day=day_options)
def command(
    result: ResultArgument,
    year: Annotated[float, typer.Option(help="Years since the plan was made. It need not be a trading date.")],
    day: dict[str, Any],
    holding: Annotated[
        list[str] | None, typer.Option(metavar="ASSET=AMOUNT", help="What is held before that day's flow. Repeatable.")
    ] = None,
    holdings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Or a table, as a custodian exports it.")
    ] = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="That table's column of market values.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Its sheet, in a workbook of several.")] = None,
    paths: Annotated[int, typer.Option(min=100, help="Fresh paths behind each figure.")] = 10_000,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Are we on track? A fund against its saved plan, on any later day."""
    if bool(holding) == bool(holdings):
        raise InputError("Give what is held in one way: --holding ASSET=AMOUNT for each asset, or --holdings FILE.")
    if (column or sheet) and not holdings:
        raise InputError("--column and --sheet need --holdings FILE.")

    from simulators.tables import read_sheets
    from studies.review.holdings import Holdings, read_holdings
    from studies.review.run import Reviewer, folder_for

    reviewer, held = Reviewer.of(result, year, paths), Holdings(numbers_by_name("--holding", holding or []), [])
    if holdings:
        held = read_holdings(read_sheets(holdings, sheet), reviewer.study.mandate.assets, column, sheet)
    RunOptions(as_json=as_json).run("review", lambda _: reviewer.review(*held, **day), out and folder_for(out, year))
