"""Reading, changing and writing cases."""

import copy
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from simulators.errors import InputError
from simulators.text import parse_toml, read_text
from studies.cases.attachments import attachment
from studies.cases.errors import CaseError, explain, suggestion
from studies.cases.market_section import CURVE_KEYS, MARKET_FILE_KEYS, drop_other_markets, drop_rival_views
from studies.cases.portfolio_section import EVERY_ASSET, ONE_NUMBER_KEYS
from studies.cases.schema import Case

BUNDLED_CASES = (
    "endowment",
    "pension",
    "retiree",
    "university",
    "scheme",
    "closed-scheme",
    "drawdown",
    "frc-12",
    "frc-20",
)
DEFAULT_CASE = "endowment"
# The keys that name a file, without the numbers of list entries.
FILE_KEYS = (*(f"market.{key}" for key in MARKET_FILE_KEYS), "liabilities.file", "portfolio.cash_flows.file")
_TEXT_KEYS = (*FILE_KEYS, "market.same_assets")
# Setting a key replaces its rival, which says the same thing in another way; unless it is set to do nothing.
_RIVALS = {
    "objective.target": ("objective.funding_target", None),
    "objective.funding_target": ("objective.target", None),
    "portfolio.spending.average_years": ("portfolio.spending.smoothing", 1),
    "portfolio.spending.smoothing": ("portfolio.spending.average_years", 0),
}


def load_case(
    source: str | Path = DEFAULT_CASE, settings: Sequence[str] | None = None, seed: int | None = None
) -> Case:
    """Read a case.

    Args:
        source: A TOML file, or the name of a bundled case.
        settings: ``KEY=VALUE`` texts, as ``--set`` takes them.
        seed: In place of the case's own.

    Returns:
        The case, which cannot be changed in place: see ``change_case``.

    Example:
        >>> load_case("drawdown", ["portfolio.max_weight.equity=0.6"]).portfolio.max_weight
        {'equity': 0.6}
    """
    path = Path(source)
    if source in BUNDLED_CASES and not path.is_file():
        path = bundled_folder() / f"{source}.toml"
        text = bundled_text(str(source))
    elif not path.suffix and not path.exists():
        raise InputError(
            f"There is no file or bundled case {str(source)!r}.{suggestion(str(source), BUNDLED_CASES)} "
            f"The bundled cases are {', '.join(BUNDLED_CASES)}."
        )
    else:
        text = read_text(path)
    document = parse_toml(text, str(source))
    _anchor_files(document, path.absolute().parent)
    changes = dict(parse_setting(setting) for setting in settings or ())
    if seed is not None:
        changes["seed"] = seed
    case = case_from_document(_with_changes(document, changes), str(source))
    case._from_empty_file = _states_nothing(document)
    return case


def _states_nothing(table: Any) -> bool:
    return isinstance(table, dict) and all(_states_nothing(table[key]) for key in table.keys() - {"format_version"})


def case_from_document(document: Mapping[str, Any], origin: str = "") -> Case:
    try:
        return Case.model_validate(document)
    except ValidationError as error:
        raise explain(error, origin) from None


def change_case(case: Case, changes: Mapping[str, Any]) -> Case:
    """Copy a case with some keys set.

    Args:
        case: The case to start from.
        changes: Values by dotted key. None restores a key's default. A table by asset may be a Series. Where a key
            names a file, it may be a DataFrame; and ``market`` may be a DataFrame of assumptions, or what
            ``calibrate`` returns.

    Returns:
        The changed copy.

    Example:
        >>> change_case(Case(), {"portfolio.holdings": {"equity": 60, "bond": 40}}).portfolio.holdings
        {'equity': 60.0, 'bond': 40.0}
    """
    attachments = dict(case._attachments)
    plain = {key: plain_value(value, key, attachments) for key, value in changes.items()}
    changed = case_from_document(_with_changes(case_document(case), plain))
    changed._attachments.update(attachments)
    changed._from_empty_file = case._from_empty_file
    return changed


def plain_value(value: Any, key: str, attachments: dict[str, Any]) -> Any:
    """``value`` as a case file would state it. What stands for a file joins ``attachments``, and its name is given."""
    named = ".".join(part for part in split_key(key) if not part.isdecimal())
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    is_pandas = hasattr(value, "iloc")
    if (named in FILE_KEYS and is_pandas) or (named == "market.file" and type(value) not in (dict, list)):
        name, attachments[name] = attachment(value, named)
        return name
    if named == "market" and (is_pandas or hasattr(value, "market")):
        return plain_value({"assumptions" if is_pandas else "file": value}, key, attachments)
    if is_pandas and named in ("portfolio.cash_flows", "liabilities"):
        entry = plain_value({"file": value}, key, attachments)
        return [entry] if split_key(key)[-1] == "cash_flows" else entry
    if is_pandas and named != "horizon.stage_years":
        if value.index.has_duplicates:
            twice = value.index[value.index.duplicated()][0]
            raise CaseError([(key, f"{twice} is given twice. Keep one, or add them up: .groupby(level=0).sum().")])
        value = value.to_dict()
    if isinstance(value, Mapping):
        return {str(name): plain_value(item, f"{key}.{name}", attachments) for name, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain_value(item, f"{key}.{index}", attachments) for index, item in enumerate(value)]
    return value


def value_at(case: Case, key: str) -> Any:
    """What a dotted key holds, be it by default; None if nothing."""
    value: Any = case.model_dump()
    for part in split_key(key):
        if isinstance(value, list) and part.isdecimal():
            value = value[int(part)] if int(part) < len(value) else None
        else:
            table = value[0] if isinstance(value, list) and len(value) == 1 else value
            value = table.get(part, table.get(EVERY_ASSET)) if isinstance(table, dict) else None
    return value[EVERY_ASSET] if isinstance(value, dict) and list(value) == [EVERY_ASSET] else value


def case_document(case: Case) -> dict[str, Any]:
    """The keys that the user gave."""
    return case.model_dump(exclude_unset=True, exclude_none=True)


def case_to_toml(case: Case) -> str:
    """Every key but those left to each command, so that the file means the same whatever the defaults become."""
    return tomli_w.dumps(case.model_dump(exclude_none=True, exclude={"sampling": case.sampling.left_open}))


def bundled_text(name: str) -> str:
    return (bundled_folder() / f"{name}.toml").read_text(encoding="utf-8")


def bundled_folder() -> Path:
    return Path(str(resources.files("studies") / "cases" / "bundled"))


def parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, text = partition_setting(setting)
    if not equals or not key.strip():
        raise InputError(f"Cannot read the setting {setting!r}. Write KEY=VALUE, like sampling.runs=5.")
    return key.strip(), parse_value(text)


def partition_setting(setting: str) -> tuple[str, str, str]:
    """``setting.partition("=")``, where a name in the key may hold that sign: in quotes, or if numbers follow."""
    key, equals, text = partition_outside_quotes(setting)
    first, *rest = [part for part in split_key(key) if not part.isdecimal()] or [""]
    takes_text = not rest or first == "variants" or ".".join([first, *rest]).startswith(_TEXT_KEYS)
    if not takes_text and re.search(r"=\s*[-+]?\.?\d[-+\w.,\s]*$", text):
        return setting.rpartition("=")
    return key, equals, text


def partition_outside_quotes(text: str) -> tuple[str, str, str]:
    key = re.split(r"""^((?:(?<![^.])(?:"[^"]+"|'[^']+')|[^=])*)""", text)[1]
    return key, text[len(key) : len(key) + 1], text[len(key) + 1 :]


def parse_value(text: str) -> Any:
    """A TOML value, or else the bare word itself."""
    text = text.strip()
    try:
        return tomllib.loads("value = " + re.sub(r"^(-?)\.(?=\d)", r"\g<1>0.", text))["value"]
    except tomllib.TOMLDecodeError:
        return text


def _with_changes(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    changed = copy.deepcopy(dict(document))

    def sets_market_key(parts: list[str], value: Any) -> bool:
        return value is not None and parts[0] == "market" and len(parts) > 1 and isinstance(changed.get("market"), dict)

    for key, value in changes.items():
        if sets_market_key(parts := split_key(key), value):
            drop_rival_views(changed["market"], *parts[1:])
        rival, idle = _RIVALS.get(".".join(parts), (None, None))
        if rival and value not in (None, idle):
            _drop(changed, rival.split("."))
    for key, value in changes.items():
        if sets_market_key(parts := split_key(key), value):
            drop_other_markets(changed["market"], parts[1])
        if len(parts) > 2 and parts[0] == "portfolio" and parts[1] in ONE_NUMBER_KEYS:
            _spread_one_number(changed.get("portfolio"), parts[1])
        if len(parts) > 2 and parts[1] in CURVE_KEYS and sets_market_key(parts, value):
            _path_as_table(changed["market"], parts[1])
        if len(parts) > 1 and parts[0] == "strategic_mix" and value is not None and type(changed.get(parts[0])) is bool:
            changed[parts[0]] = {}  # a key of the section switches it on
        _assign(changed, parts, copy.deepcopy(value), key)
    return changed


def _drop(table: Any, parts: Sequence[str]) -> None:
    for part in parts[:-1]:
        table = table.get(part) if isinstance(table, dict) else None
    if isinstance(table, dict):
        table.pop(parts[-1], None)


def _spread_one_number(portfolio: Any, key: str) -> None:
    """So that one asset can be given its own figure beside the number for all."""
    if isinstance(portfolio, dict) and type(portfolio.get(key)) in (int, float):
        portfolio[key] = {EVERY_ASSET: portfolio[key]}


def _path_as_table(section: dict[str, Any], key: str) -> None:
    """So that a choice within a file can be set beside its path."""
    if isinstance(section.get(key), str | list):
        section[key] = {"file": section[key]}


def split_key(key: str) -> list[str]:
    dotted = re.sub(r"\[(\d+)\]", r".\1", key)
    parts = re.findall(r"""(?:"([^"]+)"|'([^']+)'(?=\.|$)|([^."]+))""", dotted)
    return [double or single or bare.strip() for double, single, bare in parts] or [key]


def _assign(container: Any, parts: list[str], value: Any, key: str) -> None:
    first, *rest = parts
    if isinstance(container, list):
        if not first.isdecimal() and len(container) == 1:
            return _assign(container[0], parts, value, key)
        if not first.isdecimal() or int(first) >= len(container):
            raise CaseError([(key, f"the list has {len(container)} entries; pick one by number, from 0.")])
    elif not isinstance(container, dict):
        raise CaseError([(key, f"{container!r} is a single value, with no key {first!r} inside.")])
    slot: Any = int(first) if isinstance(container, list) else first
    if rest and value is None and isinstance(container, dict) and slot not in container:
        return None
    if rest:
        inner = container[slot] if isinstance(container, list) else container.setdefault(slot, {})
        _assign(inner, rest, value, key)
    elif value is not None:
        container[slot] = value
    elif isinstance(container, list) or slot in container:
        del container[slot]
    return None


def _anchor_files(table: Any, folder: Path, keys: tuple[str, ...] = ()) -> None:
    """A file that a case or one of its variants names is found beside the case, wherever the command is run."""
    if isinstance(table, list):
        for entry in table:
            _anchor_files(entry, folder, keys)
    elif isinstance(table, dict):
        for key, value in table.items():
            path = (*keys, *(part for part in split_key(key) if not part.isdecimal()))
            if keys == ("variants",):
                _anchor_files(value, folder)
            elif isinstance(value, str) and ".".join(path) in FILE_KEYS:
                table[key] = str(folder / Path(value).expanduser())
            elif isinstance(value, list) and ".".join(path) in FILE_KEYS:
                table[key] = [
                    str(folder / Path(each).expanduser()) if isinstance(each, str) else each for each in value
                ]
            else:
                _anchor_files(value, folder, path)
