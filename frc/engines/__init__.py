"""Engines, by name. Each is imported only when it is asked for."""

import importlib

from frc.engines.protocol import Engine
from frc.errors import InputError

GENERAL_ENGINES = ("auto", "highs", "clarabel", "interior", "benders")
ENGINES = (*GENERAL_ENGINES, "recursion")


def general_engine(name: str) -> Engine:
    """An engine for any program. The recursion is not one: it serves the unconstrained FRC model alone."""
    if name not in GENERAL_ENGINES:
        raise InputError(f"The engine {name!r} cannot solve this problem. Use one of: {', '.join(GENERAL_ENGINES)}.")
    engine: Engine = importlib.import_module(f"frc.engines.{name}").solve
    return engine
