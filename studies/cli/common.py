"""Options and output that the commands share. Nothing heavy is imported here."""

import inspect
import json
import math
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from frc.runtime.threads import core_count
from reports.formats import display_width

if TYPE_CHECKING:
    from reports.tables import Table
    from studies.cases.schema import Case
    from studies.findings import Findings, Work
    from studies.tasks import Runner

CASE_HELP = (
    "A TOML case file, or a bundled case: endowment, pension, retiree, university, scheme, drawdown, frc-12, frc-20."
)
_MINUS_ZERO = re.compile(r"(?<![\w.])-(?=0(\.0+)?(?![\d.,e]))")
CaseArgument = Annotated[str, typer.Argument(metavar="CASE", help=CASE_HELP)]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a case key, e.g. sampling.runs=5. Repeatable."),
]
SeedOption = Annotated[int | None, typer.Option("--seed", min=0, help="Use this seed in place of the case's.")]
WorkersOption = Annotated[
    int, typer.Option("--workers", min=1, help="Local processes to use. Results do not depend on it.")
]
MANY_WORKERS = min(core_count(), 4)  # the default for many small runs, which threads cannot share
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler.")
]
EngineOption = Annotated[
    str | None, typer.Option("--engine", help="auto, highs, recursion, clarabel, interior or benders.")
]
OutOption = Annotated[Path | None, typer.Option(metavar="DIR", help="Write a report, workbook and result here.")]
SummaryOutOption = Annotated[
    Path | None, typer.Option("--out", help="Also write the JSON summary to this folder, or to this .json file.")
]


def with_options(**groups: Callable[..., object]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Share options among commands. Each group's parameters become flags, and the command gets what it returns."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        shared = {name: inspect.signature(group).parameters for name, group in groups.items()}
        every = [each for name, each in inspect.signature(command).parameters.items() if name not in groups]
        every += [each for parameters in shared.values() for each in parameters.values()]

        @wraps(command)
        def gathering(**given: Any) -> None:
            made = {name: groups[name](**{key: given.pop(key) for key in keys}) for name, keys in shared.items()}
            command(**given, **made)

        vars(gathering)["__signature__"] = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in every])
        gathering.__annotations__ = {each.name: each.annotation for each in every}
        return gathering

    return decorate


@dataclass(frozen=True)
class RunOptions:
    workers: WorkersOption = 1
    scheduler: SchedulerOption = None
    as_json: JsonOption = False

    def runner(self, out: Path | None) -> AbstractContextManager["Runner"]:
        return runner_for(self.workers, self.scheduler, out)

    def run(self, kind: str, work: "Work", out: Path | None) -> "Findings":
        """Carry out a study, and print its JSON or else what ``reports.KIND.for_terminal`` gives."""
        from studies.findings import carry_out
        from studies.storage.publishing import renderer_of

        result, summary = findings = carry_out(kind, work, self.runner(out), out)
        if wants_text(summary, self.as_json):
            show(renderer_of(result).for_terminal(result))
            print(f"Wrote {', '.join(summary['files'])}." if out else "For a report and a workbook, add --out DIR.")
        return findings


@dataclass(frozen=True)
class StudyOptions(RunOptions):
    settings: SetOption = None
    seed: SeedOption = None

    def case(self, source: str, engine: str | None = None) -> "Case":
        return case_from_options(source, self.settings, self.seed, engine)


def summary_path(out: Path | None, name: str) -> Path | None:
    """Where ``--out`` puts a command's summary, checked before the work starts."""
    from studies.storage.files import check_writable

    if out is None:
        return None
    path = out if out.suffix == ".json" else out / name
    check_writable(path)
    return path


def save_json(path: Path | None, payload: Mapping[str, Any]) -> None:
    from studies.storage.files import write_text

    if path is not None:
        write_text(path, json.dumps(_plain(payload), indent=2, allow_nan=False) + "\n")


def print_json(payload: Mapping[str, Any]) -> None:
    print(json.dumps(_plain(payload), indent=2, allow_nan=False))


def wants_text(summary: Mapping[str, Any], as_json: bool) -> bool:
    """Print a summary's warnings, and the summary itself if JSON was asked for."""
    for message in summary.get("warnings", ()):
        warn(message)
    if as_json:
        print_json(summary)
    return not as_json


def print_table(rows: Iterable[Sequence[str]]) -> None:
    """Plain aligned columns: the first to the left, the others to the right."""
    table = [[first, *(_MINUS_ZERO.sub("", cell) for cell in others)] for first, *others in rows]
    widths = [max(display_width(row[column]) for row in table) for column in range(len(table[0]))]
    for first, *others in table:
        cells = [" " * (width - display_width(cell)) + cell for cell, width in zip(others, widths[1:], strict=True)]
        print("  " + "  ".join([first + " " * (widths[0] - display_width(first)), *cells]).rstrip())


def say(text: str) -> None:
    print(textwrap.fill(text, 100, break_on_hyphens=False, break_long_words=False))


def show(parts: Iterable["str | Table"]) -> None:
    """Tables, and paragraphs. A text of several lines keeps them."""
    for part in parts:
        if isinstance(part, str):
            (print if "\n" in part else say)(part)
            continue
        if caption := "; ".join(filter(None, [part.title, *part.labels[:1]])):
            print(caption)
        print_table(part.text_rows())
        print()


def warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield ``report(label, done, total)``, which draws on stderr only if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda label, done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda label, done, total: bar.update(task, description=label, completed=done, total=total)


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so a figure that does not exist becomes null."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None  # adding zero turns -0.0 into 0.0
    return value


@contextmanager
def runner_for(workers: int, scheduler: str | None, out: Path | None = None) -> Iterator["Runner"]:
    """A task runner with a progress bar.

    Finished tasks are kept in the folder ``out``, or else in the user's cache, until the block ends well. Write the
    results inside the block, and a full disk loses no work.
    """
    from frc.runtime.interrupts import heeding_interrupts
    from studies.tasks import Runner
    from studies.tasks.checkpoints import checkpoint_folder

    def report(label: str, done: int, total: int) -> None:
        stop_if_interrupted()
        draw(label, done, total)

    runner = Runner(workers, scheduler, checkpoint_folder(out), report)
    with progress_bar() as draw, runner, heeding_interrupts() as stop_if_interrupted:
        yield runner


def case_from_options(source: str, settings: list[str] | None, seed: int | None, engine: str | None = None) -> "Case":
    from studies.cases.loading import load_case

    return load_case(source, [*(settings or ()), *([f"solver.engine={engine}"] if engine else ())], seed)
