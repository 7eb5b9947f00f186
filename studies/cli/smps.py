"""``frc smps``."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from frc.errors import InputError
from studies.cli.common import (
    CaseArgument,
    JsonOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    WorkersOption,
    case_from_options,
    print_table,
    runner_for,
    wants_text,
)
from studies.cli.solve import Evpi

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Solve, sample and write multistage linear problems in SMPS files.",
)

_MOST_DECISIONS_SHOWN = 20

CoreArgument = Annotated[
    Path, typer.Argument(metavar="CORE", help="The core file, or a .smps file that lists all three.")
]
TimeArgument = Annotated[
    Path | None, typer.Argument(metavar="[TIME]", help="The time file, if not named like the core.")
]
StochArgument = Annotated[Path | None, typer.Argument(metavar="[STOCH]", help="The stoch file, likewise.")]
EngineOption = Annotated[str, typer.Option("--engine", help="auto, highs, clarabel, interior or benders.")]
TimeLimitOption = Annotated[float, typer.Option("--time-limit", metavar="SECONDS", help="For each solve.")]


class Criterion(StrEnum):
    full = "full"
    marginal = "marginal"


class Draws(StrEnum):
    random = "random"
    antithetic = "antithetic"
    sobol = "sobol"


@app.command()
def solve(
    core: CoreArgument,
    time: TimeArgument = None,
    stoch: StochArgument = None,
    engine: EngineOption = "auto",
    evpi: Annotated[Evpi, typer.Option(help="Where to compute the value of perfect information.")] = Evpi.root,
    vss: Annotated[
        bool | None, typer.Option(help="Compute the value of the stochastic solution. On unless --evpi is none.")
    ] = None,
    nodes: Annotated[Path | None, typer.Option(help="Write every node's value and EVPI as CSV.")] = None,
    time_limit: TimeLimitOption = 3600.0,
    as_json: JsonOption = False,
) -> None:
    """Solve a problem on its whole tree, with EVPI."""
    from studies.smps.files import find_files, load_problem
    from studies.smps.solve import solve_smps
    from studies.storage.files import check_writable

    _check_time_limit(time_limit)
    files = find_files(core, time, stoch)
    if nodes:
        check_writable(nodes)
        if nodes.exists() and any(path.exists() and nodes.samefile(path) for path in (core, *files)):
            raise InputError(f"--nodes would overwrite {nodes}, which is part of the problem. Name another file.")
    problem = load_problem(*files)
    summary = solve_smps(problem, engine, evpi.value, evpi != Evpi.none if vss is None else vss, nodes, time_limit)
    if wants_text(summary, as_json):
        _print_solution(Path(problem.name).name, summary)


@app.command()
def sample(
    core: CoreArgument,
    time: TimeArgument = None,
    stoch: StochArgument = None,
    tree: Annotated[str | None, typer.Option(help='The starting tree, like "8^1 2^2 1^3".')] = None,
    runs: Annotated[int, typer.Option(min=1, help="Independent runs of the sampler.")] = 10,
    criterion: Annotated[Criterion, typer.Option(help="The EVPI that guides the sampler.")] = Criterion.full,
    tolerance: Annotated[float, typer.Option(min=0, help="The share of root EVPI that counts as zero.")] = 0.005,
    max_iterations: Annotated[int, typer.Option(min=1, max=10_000, help="Sample problems in one run.")] = 15,
    max_scenarios: Annotated[int, typer.Option(min=1, help="A run stops before its tree passes this.")] = 1000,
    draws: Annotated[Draws, typer.Option(help="How the branches of a node are drawn.")] = Draws.random,
    engine: EngineOption = "auto",
    time_limit: TimeLimitOption = 3600.0,
    seed: Annotated[int, typer.Option(min=0, help="The seed of every draw.")] = 1,
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Sample an INDEP or BLOCKS problem that is too large to enumerate."""
    from frc.sampling.sampler import Rules
    from frc.smps.problem import read_problem
    from frc.smps.sampling import default_branching
    from frc.trees.branching import parse_branching
    from studies.smps.files import find_files, read_source
    from studies.smps.sample import sample_smps

    _check_time_limit(time_limit)
    if not math.isfinite(tolerance):
        raise InputError(f"--tolerance must be a share such as 0.005, not {tolerance}.")
    sources = [read_source(path) for path in find_files(core, time, stoch)]
    problem = read_problem(*sources)
    branching = default_branching(problem) if tree is None else parse_branching(tree)
    rules = Rules(branching, criterion.value, tolerance, max_iterations, draws=draws.value, max_scenarios=max_scenarios)
    with runner_for(workers, scheduler) as runner:
        summary = sample_smps(problem, rules, runs, seed, engine, time_limit, runner, sources)
    if wants_text(summary, as_json):
        _print_sample(Path(problem.name).name, summary)


@app.command()
def write(
    case: CaseArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")],
    tree: Annotated[Path | None, typer.Option(help="Write this tree file in place of a drawn tree.")] = None,
    settings: SetOption = None,
    seed: SeedOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a case's sample problem as SMPS, and its deterministic equivalent as MPS."""
    loaded = case_from_options(case, settings, seed)

    from studies.smps.write import write_smps

    summary = write_smps(loaded, Path(case).stem, out, tree)
    if wants_text(summary, as_json):
        print(
            f"{loaded.name}: {summary['scenarios']:,} scenarios, {summary['stages']} stages, minimising minus the value"
        )
        for path in summary["files"].values():
            print(f"  {path}")


def _check_time_limit(seconds: float) -> None:
    if not seconds > 0:
        raise InputError(f"--time-limit must be a positive number of seconds, not {seconds:g}.")


def _figure(value: float, digits: int = 10) -> str:
    return f"{value:z,.{digits}g}" if math.isfinite(value) else "infinite"


def _print_solution(name: str, summary: dict[str, Any]) -> None:
    sizes = ", ".join(f"{summary[key]:,} {key}" for key in ("stages", "scenarios", "nodes"))
    print(f"{name}: {sizes}, engine {summary['engine']}")
    figures = {
        "Maximum" if summary["sense"] == "maximise" else "Minimum": summary["value"],
        "Wait-and-see value": summary["wait_and_see"],
        "EVPI": summary["evpi"],
        "Marginal EVPI": summary["marginal_evpi"],
        "Value of the stochastic solution": summary["vss"],
    }
    for period, mean in zip(summary["periods"][1:], summary.get("mean_evpi_by_stage", [])[1:], strict=False):
        figures[f"Mean EVPI in {period}"] = mean
    print_table((label, _figure(value)) for label, value in figures.items() if value is not None)
    if summary.get("vss_note"):
        print(f"The value of the stochastic solution is not a finite number: {summary['vss_note']}.")
    if summary["engine_note"]:
        print(summary["engine_note"])
    largest = max(map(abs, summary["decision"].values()))
    used = [(column, value) for column, value in summary["decision"].items() if abs(value) > 1e-8 * (1 + largest)]
    print("First decision, without its zeros:" if used else "The first decision is all zeros.")
    if used:
        print_table((column, _figure(value, 8)) for column, value in used[:_MOST_DECISIONS_SHOWN])
    if len(used) > _MOST_DECISIONS_SHOWN:
        print(f"  and {len(used) - _MOST_DECISIONS_SHOWN} more; --json gives them all.")


def _print_sample(name: str, summary: dict[str, Any]) -> None:
    from reports.formats import interval

    runs = summary["runs"]
    scenarios = sum(run["scenarios"] for run in runs) / len(runs)
    print(f"{name}: {summary['stages']} stages, {len(runs)} runs, ending with {scenarios:,.0f} scenarios on average")
    labels = {"value": "Optimum", "evpi": "EVPI", "marginal_evpi": "Marginal EVPI"}
    rows = [
        (label, _figure(summary[key]["mean"], 8), interval(summary[key], lambda value: _figure(value, 8)))
        for key, label in labels.items()
        if key in summary
    ]
    print_table([("In sample", "Mean", "95% interval"), *rows])
    side = "high" if summary["sense"] == "maximise" else "low"
    print(f"The interval covers sampling noise, not bias: the optimum of a sampled tree tends to be too {side}.")
