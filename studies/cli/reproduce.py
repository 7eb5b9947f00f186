"""``frc reproduce``: the tables and figures of Dempster's paper."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from studies.cli.common import (
    MANY_WORKERS,
    JsonOption,
    SchedulerOption,
    WorkersOption,
    print_json,
    print_table,
    runner_for,
)


def command(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for the report and its tables.")] = None,
    runs: Annotated[
        int,
        typer.Option(min=10, help="Runs of each method in the test of the paper's claim. Tables use 100."),
    ] = 20,
    seed: Annotated[int, typer.Option(min=0, help="No seed draws the numbers that the market was fitted on.")] = 1,
    workers: WorkersOption = MANY_WORKERS,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Reproduce the paper's tables and figures, and test its central claim."""
    from reports.reproduce import tables, words
    from studies.paper.reproduce import check_output, reproduce, summarise, write_reproduction

    if out:
        check_output(out)
    with runner_for(workers, scheduler, out) as runner:
        result = reproduce(runner, seed, runs)
        files = [str(path) for path in write_reproduction(result, out)] if out else []
    if as_json:
        print_json({**summarise(result), "files": files})
        return
    card = tables.scorecard(result)
    print("Dempster's tables, as gain on 1 invested: in sample, ± one standard error")
    print_table([[str(cell).replace("σ", "std") for cell in row] for row in (card.header, *card.rows)])
    for paragraph in (words.headline(result), words.claim_verdict(result)):
        print(textwrap.fill(paragraph, 100))
    print(f"Wrote {', '.join(files)}." if files else "Add --out DIR for the full tables and the figures.")
