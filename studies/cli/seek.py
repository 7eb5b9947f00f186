"""``frc seek``."""

import math
from functools import partial
from typing import Annotated

import typer

from frc.errors import InputError
from studies.cli.common import CaseArgument, OutOption, StudyOptions, warn, with_options


@with_options(options=StudyOptions)
def command(
    options: StudyOptions,
    case: CaseArgument,
    key: Annotated[
        str, typer.Option("--key", metavar="KEY", help="The number to change, e.g. portfolio.spending.rate.")
    ],
    until: Annotated[str, typer.Option(metavar="FIGURE=GOAL", help="The goal, e.g. chance_of_ruin=0.05.")],
    between: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="Try only values in this range.")] = None,
    out: OutOption = None,
) -> None:
    """Find the spending, contribution or other number at which a figure meets a goal."""
    loaded, ends = options.case(case), None if between is None else _parse_range(between)

    from reports.seek import SeekReport
    from simulators.remedies import flag
    from studies.seek.goal import Goal
    from studies.seek.run import run_seek

    result, summary = options.run("seek", partial(run_seek, loaded, key, Goal.parse(until), between=ends), out)
    if options.as_json and not summary["met"]:
        warn(summary["conclusion"])
    if summary["met"] and not options.as_json:
        report = SeekReport(result)
        print(f"To plan with it, add {flag('--set', f'{key}={report.rounded(report.answer):.15g}')}")


def _parse_range(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        low = high = math.nan
    if not math.isfinite(low + high):
        raise InputError(f"Cannot read --between {text[:60]!r}. Write two numbers, like --between -60000,-20000.")
    return low, high
