"""Carrying a case over to another market, which may lack some of its assets."""

from typing import Any

from frc.portfolio.liabilities import MATCHING
from simulators.market import Market
from simulators.models import model_named
from simulators.names import find_name
from simulators.parameters import CRASH_INTERVAL
from studies.cases.loading import split_key
from studies.cases.portfolio_section import EVERY_ASSET
from studies.cases.schema import Case
from studies.whatif.variants import entry_key, leaves

_LIMITS = ("costs", "min_weight", "max_weight", "max_sale")


def without_what_it_lacks(case: Case, market: Market) -> dict[str, Any]:
    """Changes that drop views, limits and benchmarks on names that are gone. Holdings stay, for the user to move."""
    matching = [MATCHING] if case.liabilities.file else []
    known = (*market.all_assets, *market.table_rows, *market.state_names, *matching, EVERY_ASSET, CRASH_INTERVAL)

    def has(name: str) -> bool:
        return find_name(name, tuple(dict.fromkeys(known))) is not None

    tables = case.model_dump(include={"market": True, "portfolio": set(_LIMITS)})
    changes: dict[str, Any] = {key: None for key, _ in leaves(tables) if not all(map(has, split_key(key)[2:]))}
    for name, weights in case.benchmarks.items():
        if not all(map(has, weights)):
            changes[entry_key("benchmarks", name)] = None
    for name, group in case.portfolio.groups.items():
        if not (members := list(filter(has, group.assets))):
            changes[entry_key("portfolio.groups", name)] = None
        elif members != group.assets:
            changes[entry_key("portfolio.groups", name, "assets")] = members
    if "bond_maturity" not in model_named(market.model).settings and case.market.bond_maturity is not None:
        changes["market.bond_maturity"] = None
    return changes
