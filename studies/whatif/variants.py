"""The variants of a study: from ``KEY=V1,V2`` sweeps, from tables in the case file, and from other cases."""

import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from frc.errors import InputError
from frc.runtime.sizes import MAX_VARIANTS
from simulators.remedies import message_of
from studies.cases.errors import CaseError
from studies.cases.loading import change_case, load_case, parse_value, partition_setting
from studies.cases.portfolio_section import BY_ASSET
from studies.cases.schema import Case
from studies.cases.strategic_mix_section import StrategicMixSection

# The tables whose entries have names of the user's own, which may hold a dot.
_NAMED_TABLES = re.compile(
    rf"portfolio\.({'|'.join(BY_ASSET)}|groups)|liabilities\.caps|market\.\w+(\..+)?|benchmarks(\..+)?|shock.*"
)
_PIECE = re.compile(r"""(?<!\w)"(?:[^"\\]|\\.)*"|(?<!\w)'[^']*'|.""", re.DOTALL)
_WRONG_KEY = re.compile(r"unknown key|the list has \d+ entries|.* is a single value, with no key")


@dataclass(frozen=True)
class Variant:
    """A changed case, or else the reason why the changes give none."""

    name: str
    changes: dict[str, Any]  # by dotted key; None stands for the key's default
    case: Case | None
    error: str = ""


def variants_of(
    case: Case, sweeps: Mapping[str, Sequence[Any]] | None = None, grid: bool = False, others: Sequence[Variant] = ()
) -> list[Variant]:
    """The sweeps, one key at a time or in all combinations, then the case's own variants, then ``others``."""
    sweeps = sweeps or {}
    sizes = [len(values) for values in sweeps.values()]
    count = (math.prod(sizes) if grid and sizes else sum(sizes)) + len(case.variants) + len(others)
    if count > MAX_VARIANTS:
        remedy = "Give fewer values, or vary one key at a time." if grid else "Give fewer values."
        raise InputError(f"The study has {count:,} variants; the limit is {MAX_VARIANTS}. {remedy}")
    if grid and sweeps:
        swept = [dict(zip(sweeps, values, strict=True)) for values in itertools.product(*sweeps.values())]
    else:
        swept = [{key: value} for key, values in sweeps.items() for value in values]
    return [
        *(changed(case, changes) for changes in swept),
        *(changed(case, dict(leaves(table)), name) for name, table in case.variants.items()),
        *others,
    ]


def changed(case: Case, changes: Mapping[str, Any], name: str = "") -> Variant:
    """A wrong key is an error. A wrong value gives a failed variant."""
    label = name or changes_text(changes)
    try:
        return Variant(label, dict(changes), change_case(case.model_copy(update={"variants": {}}), changes))
    except CaseError as error:
        _refuse_wrong_keys(error, f"variants.{name}" if name else "")
        return Variant(label, dict(changes), None, message_of(error))


def from_case(base: Case, other: Case, name: str) -> Variant:
    before, after = (dict(leaves(case.model_dump(exclude={"name", "variants"}))) for case in (base, other))
    if len(base.portfolio.cash_flows) == len(other.portfolio.cash_flows):
        for keys, case in ((before, base), (after, other)):
            keys.update(flow_leaves(case), **{"portfolio.cash_flows": None})
    if (base.strategic_mix is None) != (other.strategic_mix is None):  # one change, and not one for each default
        defaults = dict(leaves(StrategicMixSection().model_dump(), "strategic_mix"))
        before |= defaults | {"strategic_mix": base.strategic_mix is not None}
        after = defaults | after | {"strategic_mix": other.strategic_mix is not None}
    changes = {
        key: after.get(key)
        for key in after | before
        if before.get(key) != after.get(key) and {} not in (before.get(key), after.get(key))
    }
    return Variant(name, changes, other)


def from_file(base: Case, source: str, settings: Sequence[str] = (), seed: int | None = None) -> Variant:
    try:
        other = load_case(source, settings, seed)
    except CaseError as error:
        _refuse_wrong_keys(error, source)
        return Variant(source, {}, None, message_of(error))
    return from_case(base, other, other.name if other.name not in (base.name, Case().name) else source)


def parse_sweeps(texts: Sequence[str]) -> dict[str, list[Any]]:
    """Values by key, from texts like ``objective.penalty=2,4``. The bare word ``default`` unsets the key."""
    sweeps: dict[str, list[Any]] = {}
    for text in texts:
        key, equals, rest = partition_setting(text)
        words = [word for word in _split_values(rest, text) if word]
        if not (equals and key.strip() and words):
            raise InputError(f"Cannot read --vary {text!r}. Write KEY=V1,V2, like objective.penalty=2,8.")
        if any(re.fullmatch(r"0\d+", word) for word in words[1:]):
            raise InputError(
                f"Cannot read --vary {text!r}: commas separate values. Write numbers like 1_000_000 and 0.05."
            )
        sweeps.setdefault(key.strip(), []).extend(None if word == "default" else parse_value(word) for word in words)
    return sweeps


def leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables as dotted keys, so that a change leaves the keys beside it alone."""
    for name, value in table.items():
        key = entry_key(prefix, name) if _NAMED_TABLES.fullmatch(prefix) else f"{prefix}.{name}".lstrip(".")
        if isinstance(value, dict) and value:
            yield from leaves(value, key)
        else:
            yield key, value


def flow_leaves(case: Case) -> dict[str, Any]:
    flows = {str(index): flow.model_dump() for index, flow in enumerate(case.portfolio.cash_flows)}
    return dict(leaves(flows, "portfolio.cash_flows"))


def entry_key(table: str, *names: str) -> str:
    """The dotted key of an asset, a group or the like, whose own name may hold a dot."""
    return ".".join([table, *(f'"{name}"' if "." in name else name for name in names)])


def changes_text(changes: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value_text(value)}" for key, value in changes.items()) or "No change"


def value_text(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name}={value_text(item)}" for name, item in value.items() if item is not None) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(value_text, value)) + "]"
    if isinstance(value, float):
        return f"{value:.15g}"
    return "default" if value is None else json.dumps(value) if isinstance(value, bool) else str(value)


def _split_values(text: str, whole: str) -> list[str]:
    words, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and depth == 0:
            words.append("")
        else:
            words[-1] += piece
    if depth:
        raise InputError(f"Cannot read --vary {whole!r}: its brackets do not match.")
    return [word.strip() for word in words]


def _refuse_wrong_keys(error: CaseError, origin: str) -> None:
    if wrong := [(key, problem) for key, problem in error.problems if _WRONG_KEY.match(problem)]:
        raise CaseError(wrong, origin) from None
