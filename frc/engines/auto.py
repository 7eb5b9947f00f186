"""The fastest general engine that is exact for the program."""

from frc.engines import general_engine
from frc.engines.protocol import DEFAULT_TIME_LIMIT
from frc.program import Program, Solution


def solve(program: Program, time_limit: float = DEFAULT_TIME_LIMIT) -> Solution:
    return general_engine("highs" if program.is_linear else "clarabel")(program, time_limit)
