"""``frc frontier``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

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
from studies.cli.summaries import say

if TYPE_CHECKING:
    from reports.frontier.reading import Findings


def command(
    case: CaseArgument,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write a report, workbook and result here.")] = None,
    settings: SetOption = None,
    seed: SeedOption = None,
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Risk against return, for the best fixed mixes and policies, with the benchmarks beside them."""
    loaded = case_from_options(case, settings, seed)

    from reports.frontier.reading import Findings
    from studies.cases.study import prepare
    from studies.frontier.result import frontier_dataset, summarise
    from studies.frontier.run import run_frontier
    from studies.storage.publishing import check_folder, publish

    study = prepare(loaded)
    if out is not None:
        check_folder(out)
    with runner_for(workers, scheduler, out) as runner:
        result = frontier_dataset(run_frontier(study, runner))
        written = [] if out is None else [str(path) for path in publish(result, out)]
    for message in study.warnings:
        warn(message)
    if as_json:
        print_json(summarise(result) | {"files": written})
        return
    _print_summary(Findings.of(result))
    print(f"Wrote {', '.join(written)}." if written else "For the weights, charts and a workbook, add --out DIR.")


def _print_summary(findings: "Findings") -> None:
    from reports.frontier import tables, words
    from reports.tables import Cell

    def text(cell: str | Cell) -> str:
        return cell if isinstance(cell, str) else cell.text

    table = tables.figures(findings, findings.rows)
    print(f"{findings.name}: wealth {words.horizon(findings)}; out of sample, on {findings.paths:,} paths\n")
    print_table([[text(cell) for cell in row] for row in (table.header, *table.rows)])
    print(f"  CVaR: {words.risk_name(findings).lower()}.\n")
    for sentence in (*words.conclusion(findings), *(f"Note: {note}" for note in findings.notes)):
        say(sentence)
