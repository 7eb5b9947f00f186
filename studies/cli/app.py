"""``frc app``."""

import importlib.util
from typing import Annotated

import typer

from frc.errors import InputError


def command(
    port: Annotated[
        int | None, typer.Option(min=1, max=65_535, help="Listen on this port. By default, the first free from 8501.")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Print the address without opening it.")] = False,
) -> None:
    """Open a web page for what-if runs, on this machine only."""
    try:
        installed = importlib.util.find_spec("streamlit") is not None
    except ImportError:
        installed = False
    if not installed:
        raise InputError(
            "The web page needs Streamlit, which comes with frc-planner[app]. Install it from the project folder "
            'with: pip install ".[app]"'
        )

    from studies.app.serving import serve

    serve(port, not no_browser)
