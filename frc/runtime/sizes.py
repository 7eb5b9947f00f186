"""Size limits, well above real use. They are checked before anything is allocated."""

from decimal import Decimal

from frc.errors import InputError

MAX_STAGES = 600
MAX_NODES = 50_000_000
MAX_PROGRAM_NODES = 5_000_000  # for the general engines, which hold far more per node than the recursion
MAX_PATHS = 5_000_000
MAX_PATH_STEPS = 100_000_000  # paths times stages
MAX_RUNS = 10_000
MAX_VARIANTS = 500

_BYTES_PER_NODE = 200
_BYTES_PER_PROGRAM_NODE = 4_000
_BYTES_PER_PATH_STEP = 120


def check_nodes(nodes: int, what: str) -> None:
    _check(nodes, MAX_NODES, _BYTES_PER_NODE, f"{what} has", "nodes", "Use fewer branches.")


def check_program_nodes(nodes: int, what: str) -> None:
    _check(nodes, MAX_PROGRAM_NODES, _BYTES_PER_PROGRAM_NODE, f"{what} has", "nodes", "Use fewer branches.")


def check_paths(paths: int, steps: int, what: str) -> None:
    _check(paths, MAX_PATHS, _BYTES_PER_PATH_STEP * steps, f"{what} asks for", "paths", "Use fewer paths.")
    _check(
        paths * steps,
        MAX_PATH_STEPS,
        _BYTES_PER_PATH_STEP,
        f"{what} asks for",
        "path steps",
        "Use fewer paths.",
    )


def _check(count: int, limit: int, bytes_each: int, subject: str, unit: str, remedy: str) -> None:
    if count > limit:
        gigabytes = -(-count * bytes_each // 10**9)
        raise InputError(
            f"{subject} {count_text(count)} {unit} and would need about {count_text(gigabytes)} GB; "
            f"the limit is {limit:,} {unit}. {remedy}"
        )


def count_text(count: int) -> str:
    # Counts can be far beyond the range of a float, and beyond what str() converts.
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.1e}"
