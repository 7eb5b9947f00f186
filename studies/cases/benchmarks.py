"""From a case's ``[benchmarks]`` to weights, ranges and triggers by asset."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from frc.portfolio.accounts import weights_of
from frc.portfolio.mandate import Mandate
from simulators.names import case_key, find_name
from simulators.protocol import Floats
from simulators.remedies import Change, Message
from studies.cases.benchmark_section import BenchmarkRules, rules_in, weights_in
from studies.cases.errors import CaseError
from studies.cases.limits import TODAYS_WEIGHTS, by_asset
from studies.cases.schema import Case

_ROUNDED_SUM = 0.0015  # weights typed to three decimals, such as thirds, may be off by this much
_NOT_A_NUMBER = {
    "ranges": 'must be a table, like { equity = 0.05 }, or { "*" = 0.05 } for every asset.',
    "triggers": "must be a list, like [{ funding_ratio = 1.0, weights = { matching = 1.0 } }].",
    "obey_limits": "must be true or false.",
}


class StatedBenchmark(NamedTuple):
    """Each field is that of ``Guidelines``."""

    weights: Floats
    thresholds: Floats
    by_funding: bool
    ranges: Floats
    obeys_limits: bool

    @staticmethod
    def fixed(weights: Floats) -> "StatedBenchmark":
        return StatedBenchmark(weights[None], np.zeros(0), False, np.zeros(len(weights)), False)


def stated_benchmarks(case: Case, mandate: Mandate, unit: float) -> dict[str, StatedBenchmark]:
    """By name. Today's weights come first."""
    found = {TODAYS_WEIGHTS: StatedBenchmark.fixed(weights_of(mandate.holdings, mandate.cash))}
    for name, table in case.benchmarks.items():
        key, weights = f"benchmarks.{name}", weights_in(table)
        for rule, problem in _NOT_A_NUMBER.items():
            if rule in weights and find_name(rule, mandate.assets) is None:
                raise CaseError([(f"{key}.{rule}", problem)])
        mix = _mix_of(weights, mandate.assets, name)
        if name == TODAYS_WEIGHTS:
            raise CaseError([(key, "this name is taken by the benchmark that every plan has. Choose another.")])
        found[name] = _with_rules(name, mix, rules_in(table), mandate, unit)
    return found


def _with_rules(name: str, mix: Floats, rules: BenchmarkRules, mandate: Mandate, unit: float) -> StatedBenchmark:
    if rules.by_funding and not mandate.liabilities:
        problem = "a funding_ratio has no meaning without [liabilities]. Give each trigger a wealth instead."
        raise CaseError([(f"benchmarks.{name}.triggers", problem)])
    triggers = sorted(enumerate(rules.triggers), key=lambda numbered: numbered[1].level)
    steps = [_mix_of(each.weights, mandate.assets, name, f".triggers.{number}.weights") for number, each in triggers]
    levels = np.array([each.level for _, each in triggers], float) / (1.0 if rules.by_funding else unit)
    ranges = by_asset(rules.ranges, mandate.assets, np.inf if rules.ranges else 0.0, f"benchmarks.{name}.ranges")
    return StatedBenchmark(np.array([mix, *steps]), levels, rules.by_funding, ranges, rules.obey_limits)


def _mix_of(table: Mapping[str, float], assets: tuple[str, ...], name: str, within: str = "") -> Floats:
    """``within`` leads from the benchmark's key to that of the table."""
    key = f"benchmarks.{name}{within}"
    weights = by_asset(table, assets, 0.0, key)
    if abs(weights.sum() - 1) > _ROUNDED_SUM:
        problem = f"the weights add up to {weights.sum():g}, and must add up to 1."
        largest = int(weights.argmax())
        if (rest := weights.sum() - weights[largest]) <= 1:
            spelled = next((own for own in table if find_name(own, assets) == largest), assets[largest])
            remedy = Change({case_key(case_key("benchmarks", name) + within, spelled): float(f"{1 - rest:.6g}")})
            problem += Message(" For example, ", remedy, ".")
        raise CaseError([(key, problem)])
    return weights / weights.sum()
