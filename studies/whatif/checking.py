"""A variant made ready to run: a mistyped name stops the study, and any other fault fails that variant alone."""

from collections.abc import Sequence

from frc.errors import InputError
from simulators.names import find_name
from studies.bounds.strategies import precision_of
from studies.cases.errors import CaseError, suggestion
from studies.cases.loading import split_key
from studies.cases.portfolio_section import BY_ASSET, EVERY_ASSET
from studies.cases.schema import Case
from studies.cases.study import Study
from studies.whatif.markets import Markets
from studies.whatif.variants import Variant, leaves

_BY_HOLDING = (*(f"portfolio.{name}" for name in BY_ASSET), "benchmarks")
_BY_ASSET = ("market.return_uncertainty", "market.crashes")
_BY_ROW = ("market.expected_returns", "market.compound_returns", "market.volatilities", "market.correlations")
_BY_STATE = ("market.start", "market.long_run_yields")
_NOT_AN_ASSET = dict.fromkeys(_BY_HOLDING, EVERY_ASSET) | {"market.crashes": "every_years"}


def study_of(variant: Variant, base: Study, markets: Markets) -> Study:
    if variant.case is None:
        raise InputError(variant.error)
    if markets.simulator is not None and variant.case.market != base.case.market:
        key = next((key for key in variant.changes if key.startswith("market")), "market")
        raise CaseError([(key, "has no effect on a simulator of your own. Vary the other keys, or drop simulator.")])
    precision_of(variant.case)
    study = markets.study(variant.case)
    if base.mandate.real and study.mandate.price_column is None:
        raise InputError(
            "The base is in today's money, and this market has no inflation by which to convert its wealth. "
            "Use a market with inflation, or set objective.real=false in the base."
        )
    if base.mandate.funding_target and study.mandate.liabilities is None:
        raise InputError("The base has a funding target, and this has no liabilities. Make this case the base instead.")
    return study


def refuse_unknown_names(variant: Variant, markets: Markets) -> None:
    """A mistyped asset or yield is a mistyped key."""
    if variant.case is None:
        return
    try:
        names = _names_by_table(variant.case, markets)
    except InputError:
        return
    for key, value in leaves(variant.changes):
        parts = split_key(key)
        table = "benchmarks" if parts[0] == "benchmarks" else ".".join(parts[:2])
        if value is None or table not in names:
            continue
        known = names[table]
        for name in _assets_in_benchmark(parts[2:]) if table == "benchmarks" else parts[2:]:
            is_known = name in known if table in _BY_STATE else find_name(name, known) is not None
            if not is_known and name != _NOT_AN_ASSET.get(table):
                choices = f"This market has {', '.join(known) or 'none'}."
                raise CaseError([(key, f"unknown key.{suggestion(name, known)} {choices}")])


def _assets_in_benchmark(parts: list[str]) -> list[str]:
    """Of a key below a benchmark's name: ASSET, ranges.ASSET or triggers.0.weights.ASSET."""
    return parts[{"ranges": 1, "triggers": 3, "obey_limits": 1}.get(parts[0], 0) :] if parts else []


def _names_by_table(case: Case, markets: Markets) -> dict[str, Sequence[str]]:
    matching = case.liabilities.hedges
    if markets.simulator is not None:
        return dict.fromkeys(_BY_HOLDING, (*markets.simulator.assets, *matching))
    market = markets.market(case)
    rows = tuple(dict.fromkeys(market.all_assets + market.table_rows))  # inflation is a row too
    return {
        **dict.fromkeys(_BY_HOLDING, (*market.all_assets, *matching)),
        **dict.fromkeys(_BY_ASSET, market.all_assets),
        **dict.fromkeys(_BY_ROW, rows),
        **dict.fromkeys(_BY_STATE, market.state_names),
    }
