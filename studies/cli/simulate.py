"""``frc simulate``: draw paths of a case's market."""

from pathlib import Path
from typing import Annotated, Any

import typer

from studies.cli.common import CaseArgument, StudyOptions, print_table, wants_text, with_options


@with_options(options=StudyOptions)
def command(
    options: StudyOptions,
    case: CaseArgument,
    paths: Annotated[int, typer.Option(min=1, help="How many independent paths to draw.")] = 10_000,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE|DIR",
            help="A .csv or .nc file for the paths, with fan charts beside it; a .png; or a folder for all three.",
        ),
    ] = None,
) -> None:
    """Simulate the case's market, and draw fan charts."""
    loaded = options.case(case)

    from studies.simulate.run import output_files, simulate, summarise, write_simulation

    files = output_files(out) if out else []
    with options.runner(None) as runner:
        simulation = simulate(loaded, paths, runner)
    write_simulation(simulation, files)
    summary = summarise(simulation) | {"files": list(map(str, files))}
    if wants_text(summary, options.as_json):
        _print_summary(loaded.name, summary)
        print(f"Wrote {', '.join(summary['files'])}." if files else "Add --out DIR for the paths and fan charts.")


def _print_summary(name: str, summary: dict[str, Any]) -> None:
    from reports.formats import money, percent

    print(f"{name}: growth of 1 over {summary['years']:g} years, on {summary['paths']:,} paths of the market model")
    rows = [["", "mean (standard error)", "a year", "std", "5%", "median", "95%"]]
    named = list(summary["terminal"].items())
    if "price_index" in summary:
        named.append(("prices", summary["price_index"]))
        named += [(f"{asset}, real", figures) for asset, figures in summary["real_terminal"].items()]
    for asset, figures in named:
        mean = f"{money(figures['mean'])} ({money(figures['standard_error'])})"
        others = (money(figures[key]) for key in ("std", "p5", "median", "p95"))
        rows.append([asset, mean, percent(figures["annual_return"], 2), *others])
    print_table(rows)
