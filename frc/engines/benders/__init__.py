"""Linear programs by nested Benders decomposition, on warm-started HiGHS."""

from frc.engines.benders.nested import solve

__all__ = ["solve"]
