"""``frc solve``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from studies.cli.common import (
    CaseArgument,
    EngineOption,
    JsonOption,
    SeedOption,
    SetOption,
    SummaryOutOption,
    case_from_options,
    print_table,
    save_json,
    summary_path,
    wants_text,
)


class Evpi(StrEnum):
    none = "none"
    root = "root"
    all = "all"


def command(
    case: CaseArgument,
    tree: Annotated[Path | None, typer.Option(help="Solve this tree file in place of a drawn tree.")] = None,
    engine: EngineOption = None,
    evpi: Annotated[Evpi, typer.Option(help="Where to compute the value of perfect information.")] = Evpi.root,
    nodes: Annotated[Path | None, typer.Option(help="Write every node's value, EVPI and holdings as CSV.")] = None,
    save_tree: Annotated[Path | None, typer.Option(help="Write the tree as a tree file.")] = None,
    settings: SetOption = None,
    seed: SeedOption = None,
    out: SummaryOutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Solve one scenario tree."""
    loaded = case_from_options(case, settings, seed, engine)

    from studies.solve.run import problem_of, solve_problem, with_inflation_column, write_nodes
    from studies.storage.files import check_writable
    from studies.storage.tree_file import write_tree

    for path in filter(None, (nodes, save_tree)):
        check_writable(path)
    summary_file = summary_path(out, "solve.json")
    problem = problem_of(loaded, tree)
    solved, summary = solve_problem(problem, "all" if nodes else evpi.value)
    if nodes:
        write_nodes(nodes, problem, solved)
    if save_tree:
        write_tree(save_tree, with_inflation_column(problem.tree, problem.model.mandate), problem.labels)
    save_json(summary_file, summary)
    if wants_text(summary, as_json):
        _print_summary(loaded.name, summary)


def _print_summary(name: str, summary: dict[str, Any]) -> None:
    from reports.formats import money

    print(f"{name}: {summary['scenarios']:,} scenarios, {summary['nodes']:,} nodes, engine {summary['engine']}")
    if summary["engine_note"] and summary["engine_note"] not in summary["warnings"]:
        print(summary["engine_note"])
    rows = [("Value, in sample (not a forecast)", money(summary["value"]))]
    if summary["evpi"] is not None:
        rows += [("EVPI today", money(summary["evpi"])), ("Marginal EVPI today", f"{summary['marginal_evpi']:z.4g}")]
    if summary["ruin"]["probability"]:
        rows.append(("Chance of ruin, in sample", f"{summary['ruin']['probability']:.1%}"))
        rows.append(("Mean amount unpaid", money(summary["ruin"]["amount"])))
    rows.append(("Branching nodes that admit arbitrage", f"{summary['arbitrage_share']:.0%}"))
    print_table(rows + [(f"Weight in {asset}", f"{weight:z.1%}") for asset, weight in summary["allocation"].items()])
