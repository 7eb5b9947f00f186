"""From what was typed and picked in the form to a case. A field that was not edited changes nothing."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from simulators.errors import InputError
from simulators.market import Market
from simulators.models import model_named
from simulators.names import find_name
from simulators.parameters import CRASH_INTERVAL
from simulators.remedies import message_of
from studies.app.form_fields import FLOWS, SPENDING, Field, Form
from studies.app.plain_text import for_the_page
from studies.app.units import in_percent
from studies.cases.benchmark_section import names_in
from studies.cases.errors import CaseError
from studies.cases.loading import case_document, change_case, split_key
from studies.cases.portfolio_section import EVERY_ASSET, ONE_NUMBER_KEYS
from studies.cases.schema import Case
from studies.whatif.markets import Markets
from studies.whatif.variants import entry_key, leaves

GENERAL = ""  # the key of a problem that belongs to no one field


def read_form(
    form: Form, texts: Mapping[str, str], choices: Mapping[str, Any], markets: Markets
) -> tuple[Case | None, dict[str, str]]:
    """The edited case, or else None and a message by field. ``choices`` are changes that were picked, not typed."""
    changes: dict[str, Any] = {}
    problems = {}
    for key, text in texts.items():
        field = form.fields[key]
        if text.strip() != field.text:
            try:
                changes[key] = field.unit.read(text) if text.strip() else None
            except ValueError as error:
                problems[key] = str(error)
    if any(key.startswith((SPENDING, "benchmarks", "market.crashes")) for key in problems):
        return None, problems  # the fields beside these would be blamed for what is missing
    try:
        case = _edited(form, changes | dict(choices) | _emptied(form, texts), texts)
        markets.study(case)
    except CaseError as error:
        problems = _beside_fields(form, error.problems) | problems
    except InputError as error:
        problems = _beside_fields(form, [(GENERAL, message_of(error))]) | problems
    return (None, problems) if problems else (case, {})


def _emptied(form: Form, texts: Mapping[str, str]) -> dict[str, None]:
    """The spending rule goes with its rate, and a benchmark with its last weight."""
    filled = [key for key, field in form.fields.items() if texts.get(key, field.text).strip()]
    needs = {SPENDING: f"{SPENDING}.rate"} | {
        (key := entry_key("benchmarks", name)): f"{key}." for name in form.case.benchmarks
    }
    return {table: None for table, start in needs.items() if not any(key.startswith(start) for key in filled)}


def _edited(form: Form, changes: Mapping[str, Any], texts: Mapping[str, str]) -> Case:
    case = form.case
    if any(key.startswith("portfolio.holdings") for key in changes):
        # The default holding is shown in the form, so it stays unless it is edited.
        case = change_case(case, {"portfolio.holdings": case.portfolio.holdings})
    if not any(key.startswith(FLOWS) for key in changes):
        return change_case(case, changes)
    amounts = [texts.get(key, field.text) for key, field in form.fields.items() if re.match(rf"{FLOWS}.*amount", key)]
    flows = case_document(case).get("portfolio", {}).get("cash_flows", [])
    case = change_case(case, {FLOWS: flows + [{} for _ in amounts[len(flows) :]], **changes})
    flows = case_document(case)["portfolio"]["cash_flows"]
    kept = [flow for flow, amount in zip(flows, amounts, strict=True) if amount.strip() or flow.get("file")]
    return change_case(case, {FLOWS: kept})


def _beside_fields(form: Form, problems: Sequence[tuple[str, str]]) -> dict[str, str]:
    placed = {}
    for key, text in problems:
        problem = for_the_page(text)
        field = _field_for(form, key, problem)
        if field is None:
            message = f"{key}: {problem}" if key else problem
            placed[GENERAL] = in_percent(message) if "_weight" in message else message
            continue
        message = problem.replace(f"{field.key} is", "this is").replace("max_weight.", "the cap on ")
        message = message.replace("min_weight.", "the floor on ").replace("t_year", "t year")
        placed[field.key] = message[0].upper() + (in_percent(message) if field.unit.is_percent else message)[1:]
    return placed


def _field_for(form: Form, key: str, problem: str) -> Field | None:
    """The field with this key, or else the first that the message names, or else the first under the key."""
    by_key = {name.replace('"', ""): field for name, field in form.fields.items()}
    own = [field for name, field in by_key.items() if key == name or key.startswith(f"{name}.")]
    below = {name.removeprefix(f"{key}."): field for name, field in by_key.items() if name.startswith(key)}
    mentions = {name: re.search(rf"(?<![\w.]){re.escape(name)}\b", problem) for name in below}
    named = [below[name] for _, name in sorted((found.start(), name) for name, found in mentions.items() if found)]
    return next(iter(own + named + (list(below.values()) if "." in key else [])), None)


def without_what_it_lacks(case: Case, market: Market) -> dict[str, Any]:
    """Changes that carry a case to another market, by dropping what it names in vain. Holdings stay, to be moved."""
    known = (
        *market.all_assets,
        *market.table_rows,
        *market.state_names,
        *case.liabilities.hedges,
        EVERY_ASSET,
        CRASH_INTERVAL,
    )

    def has(name: str) -> bool:
        return find_name(name, tuple(dict.fromkeys(known))) is not None

    tables = case.model_dump(include={"market": True, "portfolio": set(ONE_NUMBER_KEYS)})
    changes: dict[str, Any] = {key: None for key, _ in leaves(tables) if not all(map(has, split_key(key)[2:]))}
    for name, table in case.benchmarks.items():
        if not all(map(has, names_in(table))):
            changes[entry_key("benchmarks", name)] = None
            if case.strategic_mix and case.strategic_mix.anchor == name:
                changes["strategic_mix.anchor"] = None
    for name, group in case.portfolio.groups.items():
        if not (members := list(filter(has, group.assets))):
            changes[entry_key("portfolio.groups", name)] = None
        elif members != group.assets:
            changes[entry_key("portfolio.groups", name, "assets")] = members
    if "bond_maturity" not in model_named(market.model).settings and case.market.bond_maturity is not None:
        changes["market.bond_maturity"] = None
    return changes
