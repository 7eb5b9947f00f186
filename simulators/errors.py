"""The errors that every package may raise. They live here because this is the lowest layer."""

from typing import Any

from simulators.remedies import changes_in, in_python, in_terminal, message_of


class PlannerError(Exception):
    """A failure whose message names the cause and, where there is one, the remedy."""

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        for change in changes_in(message_of(self)):  # a traceback shows notes, and ``str`` does not
            self.add_note(f"In Python, {in_terminal(change)} is {in_python(change)}")

    @property
    def remedies(self) -> list[dict[str, Any]]:
        """The changes to the case that the message proposes, each as ``change_case`` takes them."""
        return [dict(change.values) for change in changes_in(message_of(self))]


class InputError(PlannerError, ValueError):
    """A file, key or argument is wrong. The command line exits with status 2."""
