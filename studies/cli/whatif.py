"""``frc whatif``."""

from pathlib import Path
from typing import Annotated

import typer

from studies.cli.common import CaseArgument, StudyOptions, case_from_options, warn, with_options


@with_options(options=StudyOptions)
def command(
    options: StudyOptions,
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
) -> None:
    """Compare a case with variants of it, on the same random shocks."""
    from frc.errors import InputError
    from studies.whatif.variants import from_file, parse_sweeps, variants_of

    seed = options.seed
    settings = [*(options.settings or ()), *([f"bounds.precision={precision}"] if precision else ())]
    loaded = case_from_options(case, settings, seed)
    others = [from_file(loaded, source, settings, seed) for source in against or ()]
    variants = variants_of(loaded, parse_sweeps(vary or ()), grid, others)
    if not variants:
        raise InputError(
            "There is nothing to compare. Add --vary KEY=V1,V2 (like --vary market.start.short_rate=0.02,0.06) "
            "or --against CASE, or put [variants.NAME] tables in the case file."
        )

    from studies.whatif.comparison import compare
    from studies.whatif.result import whatif_findings

    findings = options.run("whatif", lambda runner: whatif_findings(compare(loaded, variants, runner)), out)
    for variant in findings.summary["variants"]:
        if variant["status"] == "failed":
            warn(f"{variant['name']} could not be run. {variant['error']}")
