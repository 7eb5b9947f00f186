"""Meeting a name however it is spelled: ``us_equity`` in a case is ``U.S. Equity`` in a table."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import TypeVar

Value = TypeVar("Value")


def spelling_key(name: str) -> str:
    """What is left of a name without letter case, spaces and punctuation. Accents and vowel signs stay."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return "".join(letter for letter in plain if unicodedata.category(letter)[0] in "LMNS") or plain


def find_name(name: str, known: Sequence[str]) -> int | None:
    """Where ``name`` stands in ``known``: exactly, or else as the only one that differs in spelling alone."""
    if name in known:
        return known.index(name)
    key = spelling_key(name)
    alike = [place for place, other in enumerate(known) if spelling_key(other) == key]
    return alike[0] if len(alike) == 1 else None


def respelled(values: Mapping[str, Value], known: Sequence[str]) -> dict[str, Value]:
    """With each key that meets one of ``known`` spelled that way. Of two spellings, the later one wins."""
    places = {name: find_name(name, known) for name in values}
    return {name if place is None else known[place]: values[name] for name, place in places.items()}


def case_key(table: str, *names: str) -> str:
    """A dotted key as ``--set`` and a case file both take it."""
    return ".".join([table, *(name if name.isascii() and name.isidentifier() else f'"{name}"' for name in names)])
