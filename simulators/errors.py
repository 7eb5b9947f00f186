"""The errors that every package may raise. They live here because this is the lowest layer."""


class PlannerError(Exception):
    """A failure whose message names the cause and, where there is one, the remedy."""


class InputError(PlannerError, ValueError):
    """A file, key or argument is wrong. The command line exits with status 2."""
