"""``frc backtest``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from studies.cli.common import CaseArgument, OutOption, StudyOptions, case_from_options, with_options
from studies.cli.history_options import read_options, window_starting_at

if TYPE_CHECKING:
    from simulators.history import ReadOptions


@with_options(options=StudyOptions, reading=read_options)
def command(
    options: StudyOptions,
    reading: "ReadOptions",
    case: CaseArgument,
    history: Annotated[list[Path], typer.Option(metavar="FILE", help="Market history. Repeat to join files on date.")],
    first: Annotated[
        str | None, typer.Option("--from", metavar="YYYY-MM", help="The first decision. Default: 20 years in.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="YYYY-MM", help="The last date to use.")] = None,
    fit_from: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Ignore history before this date.")] = None,
    model: Annotated[str | None, typer.Option(help="bsl-log, bsl or var. Default: that of the case's market.")] = None,
    precision: Annotated[str, typer.Option(help="Of each date's policy: quick, standard or high.")] = "quick",
    out: OutOption = None,
) -> None:
    """Walk forward through real history, refitting on past data only."""
    loaded = case_from_options(case, [f"bounds.precision={precision}", *(options.settings or ())], options.seed)

    from studies.backtest.result import backtest_findings
    from studies.backtest.run import read_past, run_backtest

    with window_starting_at("--fit-from"):
        past, fitted = read_past(loaded, history, model, reading, fit_from, last)
    options.run("backtest", lambda runner: backtest_findings(run_backtest(loaded, past, fitted, runner, first)), out)
