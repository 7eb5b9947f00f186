"""``frc bias``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from frc.errors import InputError
from studies.cli.common import (
    MANY_WORKERS,
    CaseArgument,
    EngineOption,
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
    from reports.bias.reading import Findings


def command(
    case: CaseArgument,
    sizes: Annotated[
        str | None, typer.Option(metavar="N1,N2", help="The scenarios that a tree may have. Default: 16,64,256.")
    ] = None,
    runs: Annotated[int | None, typer.Option(help="Runs of each method at each size. Default: 20.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write a report, workbook and result here.")] = None,
    engine: EngineOption = None,
    settings: SetOption = None,
    seed: SeedOption = None,
    workers: WorkersOption = MANY_WORKERS,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure the bias, spread and interval coverage of sampled trees, by method and size."""
    loaded, chosen = case_from_options(case, settings, seed, engine), None if sizes is None else _parse_sizes(sizes)

    from reports.bias.reading import Findings
    from studies.bias.result import bias_dataset, summarise
    from studies.bias.run import RUNS, SIZES, measure_bias
    from studies.cases.study import prepare
    from studies.storage.publishing import check_folder, publish

    study = prepare(loaded)
    if out is not None:
        check_folder(out)
    with runner_for(workers, scheduler, out) as runner:
        result = bias_dataset(measure_bias(study, runner, chosen or SIZES, RUNS if runs is None else runs))
        written = [] if out is None else [str(path) for path in publish(result, out)]
    for message in study.warnings:
        warn(message)
    if as_json:
        print_json(summarise(result) | {"files": written})
        return
    _print_summary(Findings.of(result))
    print(f"Wrote {', '.join(written)}." if written else "For every interval, figures and a workbook, add --out DIR.")


def _parse_sizes(text: str) -> list[int]:
    try:
        return [int(size) for size in text.split(",")]
    except ValueError:
        raise InputError(f"Cannot read --sizes {text[:60]!r}. Write whole numbers, like --sizes 32,128,512.") from None


def _print_summary(findings: "Findings") -> None:
    from reports.bias import tables, words
    from reports.tables import Cell

    def text(cell: str | Cell) -> str:
        return cell if isinstance(cell, str) else cell.text

    errors, coverage = tables.errors(findings), tables.coverage(findings)
    print(f"{findings.name}: in sample, {findings.runs} runs of each method at each size")
    lines = zip((errors.header, *errors.rows), (["", "", "Coverage", "By (34)"], *coverage.rows), strict=True)
    print_table([[text(cell) for cell in (*left, *right[2:4])] for left, right in lines])
    say(" ".join(words.conclusion(findings)))
