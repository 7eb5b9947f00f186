"""The ``frc`` command: its table of commands, and how failures reach the user."""

import atexit
import gc
import importlib
import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from frc.errors import InputError, PlannerError

COMMANDS = (
    "plan",
    "init",
    "calibrate",
    "simulate",
    "solve",
    "sample",
    "bounds",
    "trade",
    "review",
    "whatif",
    "seek",
    "stress",
    "frontier",
    "backtest",
    "bias",
    "reproduce",
    "report",
    "app",
    "smps",
)
_OBJECTS_PER_COLLECTION = 50_000


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_global_options)
    for name in COMMANDS:
        module = importlib.import_module(f"studies.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.command)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    debug = "--debug" in words
    if arguments is None:
        _collect_less()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's code page lacks must not lose the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # --debug is taken anywhere on the line, since it is usually added to the end of a failed command.
        build_app()([word for word in words if word != "--debug"], prog_name="frc")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        if debug:
            raise
        return _explain(error)
    return 0


def _collect_less() -> None:
    """For a process of our own. Searching the libraries' objects for cycles costs a second, and as much at exit."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


def _explain(error: Exception) -> int:
    if isinstance(error, PlannerError):
        message, status = str(error), 2 if isinstance(error, InputError) else 3
    elif isinstance(error, MemoryError):
        message, status = "Out of memory. Use a smaller tree or fewer paths.", 3
    else:
        message, status = f"Unexpected {type(error).__name__}: {error}. Add --debug to see where.", 1
    print(f"Error: {message}", file=sys.stderr)
    return status


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"frc-planner {version('frc-planner')}")
        raise typer.Exit


def _global_options(
    version: Annotated[
        bool, typer.Option("--version", is_eager=True, callback=_print_version, help="Print the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback on failure.")] = False,
) -> None:
    """Long-term asset allocation by dynamic stochastic programming. Start with: frc plan"""
