"""Bad data, infeasibility and numerical failure are separate errors, because their remedies differ."""

from simulators.errors import InputError, PlannerError

__all__ = ["InfeasibleError", "InputError", "PlannerError", "SolverError"]


class InfeasibleError(PlannerError):
    """No decision obeys every constraint. The command line exits with status 3."""


class SolverError(PlannerError):
    """An engine gave no answer that passed its checks. The command line exits with status 3."""
