"""Validation failures, reworded so that each names its key and what would be right."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from simulators.errors import InputError
from simulators.names import case_key
from simulators.remedies import Change, Message, message_of
from studies.cases.benchmark_section import Trigger
from studies.cases.portfolio_section import CashFlow, Group, SpendingSection
from studies.cases.schema import Case
from studies.cases.sections import Section
from studies.cases.strategic_mix_section import StrategicMixSection

_MOST_SHOWN = 5
_INNER_SECTIONS: dict[str, Any] = {"cash_flows": CashFlow, "groups": Group, "spending": SpendingSection}
_EXPECTED = {
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false",
    "dict_type": "must be a table, like {{ equity = 0.6 }}",
    "model_type": "must be a table",
    "list_type": "must be a list in square brackets",
    "finite_number": "must be a finite number",
    "greater_than": "must be above {gt:,}",
    "greater_than_equal": "must be at least {ge:,}",
    "less_than": "must be below {lt:,}",
    "less_than_equal": "must be at most {le:,}",
    "literal_error": "must be {expected}",
}


class CaseError(InputError):
    """``problems`` pairs each dotted key with what is wrong, so that a form can show it beside the field."""

    def __init__(self, problems: Sequence[tuple[str, str]], origin: str = "") -> None:
        self.problems, self.origin = tuple(problems), origin
        super().__init__(problems, origin)

    def __str__(self) -> str:
        lines = [Message(f"{key}: ", problem) for key, problem in self.problems[:_MOST_SHOWN]]
        if len(self.problems) > _MOST_SHOWN:
            lines.append(Message(f"and {len(self.problems) - _MOST_SHOWN} more."))
        return Message(f"{self.origin}: " if self.origin else "", *lines[:1], *("\n  " + line for line in lines[1:]))


def explain(error: ValidationError, origin: str) -> CaseError:
    return CaseError([(".".join(map(str, item["loc"])), _problem(item)) for item in error.errors()], origin)


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    by_lower_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    return f" Did you mean {by_lower_case[close[0]]}?" if close else ""


def _problem(item: Mapping[str, Any]) -> str:
    kind, given, context = item["type"], item["input"], item.get("ctx", {})
    if kind == "extra_forbidden":
        return _unknown_key(item["loc"])
    if kind == "value_error":
        return message_of(context["error"])
    if kind == "float_type" and (dotted := _dotted_name(item["loc"], given)):
        return dotted
    if kind == "too_long":
        return f"has {context['actual_length']:,} entries; the limit is {context['max_length']:,}."
    if kind == "too_short":
        return "must not be empty."
    if kind == "missing":
        return "must be given."
    if kind not in _EXPECTED:
        return f"{item['msg']}."
    limits = {name: int(limit) if isinstance(limit, float) else limit for name, limit in context.items()}
    is_percent = str(given).endswith("%") or (limits.get("le", limits.get("lt")) in (1, 2) and 1 <= given <= 100)
    hint = " Write shares and rates as decimals: 0.05 for 5%." if is_percent else ""
    return f"{_EXPECTED[kind].format(**limits)}, not {given!r}.{hint}"


def _dotted_name(location: Sequence[str | int], given: Any) -> str | None:
    """TOML reads the ticker VWRL.L, unless it is in quotes, as a key L in a table VWRL."""
    parts = [str(location[-1])]
    while isinstance(given, dict) and given:
        part, given = next(iter(given.items()))
        parts.append(str(part))
    if len(parts) < 2 or len(location) < 3 or isinstance(location[-2], int):
        return None
    name = ".".join(parts)
    change = Change({case_key(".".join(map(str, location[:-1])), name): given})
    quoted = f'"{name}" = {given!r}'
    return Message(f"must be a number. If the asset is called {name}, quote it: {quoted} in a file, or ", change, ".")


def _unknown_key(location: Sequence[str | int]) -> str:
    sections: dict[str, Any] = {
        name: field.annotation for name, field in Case.model_fields.items() if isinstance(field.default, Section)
    } | {"strategic_mix": StrategicMixSection}
    inner = _INNER_SECTIONS.get(str(location[1])) if len(location) > 2 else None
    inner = Trigger if location[0] == "benchmarks" else inner
    here = inner or (sections[str(location[0])] if len(location) > 1 else Case)
    word = str(location[-1])
    for name, section in sections.items():
        if word in section.model_fields:
            return f"unknown key here. Did you mean {name}.{word}?"
    if word in Case.model_fields:
        return f"unknown key here. Put {word} at the top of the file, before any [section]."
    return "unknown key." + (suggestion(word, here.model_fields, 0.5) or f" Known: {', '.join(here.model_fields)}.")
