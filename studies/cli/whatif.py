"""``frc whatif``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reports.formats import percent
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
    from reports.whatif.runs import Figure, Runs


def command(
    case: CaseArgument = "endowment",
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="Try these values of a case key, one variant each. Repeatable."),
    ] = None,
    grid: Annotated[bool, typer.Option("--grid", help="Try every combination of the --vary values.")] = False,
    against: Annotated[
        list[str] | None,
        typer.Option(metavar="CASE", help="Compare with this case, to which --set and --seed also apply. Repeatable."),
    ] = None,
    precision: Annotated[str | None, typer.Option(help="quick, standard or high, in place of the case's.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write a report, workbook, CSV file and result here.")] = None,
    settings: SetOption = None,
    seed: SeedOption = None,
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare a case with variants of it, on the same random shocks."""
    from frc.errors import InputError
    from studies.whatif.variants import from_file, parse_sweeps, variants_of

    settings = [*(settings or ()), *([f"bounds.precision={precision}"] if precision else ())]
    loaded = case_from_options(case, settings, seed)
    others = [from_file(loaded, source, settings, seed) for source in against or ()]
    variants = variants_of(loaded, parse_sweeps(vary or ()), grid, others)
    if not variants:
        raise InputError(
            "There is nothing to compare. Add --vary KEY=V1,V2 (like --vary market.start.short_rate=0.02,0.06) "
            "or --against CASE, or put [variants.NAME] tables in the case file."
        )

    from reports.whatif.runs import Runs
    from studies.whatif.comparison import compare
    from studies.whatif.result import check_whatif_folder, publish_whatif, whatif_dataset

    if out is not None:
        check_whatif_folder(out)
    with runner_for(workers, scheduler, out) as runner:
        comparison = compare(loaded, variants, runner)
        result = whatif_dataset(comparison)
        written = [] if out is None else publish_whatif(result, out)
    for message in comparison.study.warnings:
        warn(message)
    for row in comparison.variants:
        if row.error:
            warn(f"{row.variant.name} could not be run. {row.error}")
    if as_json:
        print_json(comparison.summary() | {"files": [str(path) for path in written]})
        return
    _print_summary(Runs.of(result))
    print("\nWrote " + ", ".join(map(str, written)) if written else "\nFor a report and a workbook, add --out DIR.")


def _print_summary(runs: "Runs") -> None:
    from reports.whatif import tables

    print(f"{runs.base.name}: {runs.settings['bounds.precision']} precision, seed {runs.settings['seed']}")
    say(tables.objective_sentence(runs))
    measures = {"base_objective_value": "Value", "mean_wealth": "Mean wealth"} | tables.chances(runs)
    for measure, name in measures.items():
        rows = [(name, "", "Change", "95% interval", "")]
        figure, span = tables.level(runs.base.replan, measure)
        rows.append(("  Base", figure, "", span, ""))
        for run in runs.variants:
            if run.error:
                rows.append((_indented(run.label), "failed", "", "", ""))
                continue
            for label, answer in ((_indented(run.label), run.replan), ("    keeping today's policy", run.keep)):
                if answer is not None:
                    figure, _ = tables.level(answer, measure)
                    rows.append((label, figure, *_change(answer.differences[measure], measure)))
            if not run.comparable and name == "Value":
                rows.append(
                    ("    by its own objective", tables.level(run.replan, "value")[0], "", "", "not comparable")
                )
            if run.keep is not None and name == "Value":
                label = "    gain from re-planning" + ("" if run.comparable else ", by that objective")
                rows.append((label, "", *_change(run.gain, measure)))
        print()
        print_table(rows)
    print()
    weights = [(_indented(run.label), *map(percent, run.replan.allocation)) for run in (runs.base, *runs.sound)]
    print_table([("Weights after today's trade", *runs.assets), *weights])
    print()
    for labels, note in tables.remarks(runs):
        say(f"{labels}. {note}")
    say(" ".join(runs.notes))


def _indented(label: str) -> str:
    return "  " + " ".join(label.split())


def _change(difference: "Figure", measure: str) -> tuple[str, str, str]:
    from reports.whatif.words import change, is_zero, within_noise

    if is_zero(difference):
        return "0", "", "no change"
    return *change(difference, measure.startswith("chance")), "within noise" if within_noise(difference) else ""
