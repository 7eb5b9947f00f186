"""``frc reproduce``: the tables and figures of Dempster's paper."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from studies.cli.common import MANY_WORKERS, RunOptions, with_options


@with_options(options=partial(RunOptions, workers=MANY_WORKERS))
def command(
    options: RunOptions,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for the report and its tables.")] = None,
    runs: Annotated[
        int,
        typer.Option(min=10, help="Runs of each method in the test of the paper's claim. Tables use 100."),
    ] = 20,
    seed: Annotated[int, typer.Option(min=0, help="No seed draws the numbers that the market was fitted on.")] = 1,
) -> None:
    """Reproduce the paper's tables and figures, and test its central claim."""
    from studies.paper.reproduce import reproduce

    options.run("reproduce", partial(reproduce, seed=seed, claim_runs=runs), out)
