"""Messages whose remedies are data, so that the terminal, Python and the page can each word them in their own way."""

import json
import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Change:
    """Values to give to a case, by dotted key, as ``change_case`` takes them."""

    values: Mapping[str, Any]


@dataclass(frozen=True)
class Flag:
    """Advice that names a flag or a command, and what to say in its place where there is no command line."""

    usage: str
    otherwise: str


Remedy = Change | Flag


class Message(str):
    """An error's or a warning's text as the terminal words it, which keeps the ``parts`` that it was made of.

    Join it to other text with ``+`` or in another ``Message``. An f-string would keep the terminal's words alone.
    """

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *parts: str | Remedy) -> Self:
        flat = tuple(each for part in parts for each in _parts(part))
        message = super().__new__(cls, "".join(each if isinstance(each, str) else in_terminal(each) for each in flat))
        message.parts = flat
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)


def worded(message: str, wording: Callable[[Remedy], str]) -> str:
    return "".join(part if isinstance(part, str) else wording(part) for part in _parts(message))


def changes_in(message: str) -> list[Change]:
    return [part for part in _parts(message) if isinstance(part, Change)]


def message_of(error: BaseException) -> str:
    """``str(error)``, with the remedies still in it."""
    return error.args[0] if len(error.args) == 1 and isinstance(error.args[0], Message) else error.__str__()


def in_terminal(remedy: Remedy) -> str:
    if isinstance(remedy, Flag):
        return remedy.usage
    return " ".join(flag("--set", f"{key}={_typed(value)}") for key, value in remedy.values.items())


def in_python(remedy: Remedy) -> str:
    return remedy.otherwise if isinstance(remedy, Flag) else f"change_case(case, {dict(remedy.values)!r})"


def flag(option: str, value: object) -> str:
    """``--units "US Equity=price"``, to be pasted. Double quotes serve Unix shells, cmd and PowerShell alike."""
    word = " ".join(str(value).split())
    if re.fullmatch(r"[\w@+=:,./-]+", word):
        return f"{option} {word}"
    return f"{option} {shlex.quote(word)}" if re.search(r'["$`\\!]', word) else f'{option} "{word}"'


def _parts(part: str | Remedy) -> tuple[str | Remedy, ...]:
    return part.parts if isinstance(part, Message) else (part,)


def _typed(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_typed, value))}]"
    if isinstance(value, float):
        return f"{value:z.15g}"
    return json.dumps(value) if isinstance(value, bool) else str(value)
