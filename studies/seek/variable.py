"""The key that a search varies: where it starts, how far a stride is, and which values it may take."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from frc.errors import InputError
from studies.cases.errors import CaseError
from studies.cases.loading import change_case, split_key, value_at
from studies.cases.schema import Case
from studies.cases.study import Study

_OF_THE_METHOD = ("seed", "format_version", "name", "sampling", "bounds", "solver", "variants")
_FIRST_STRIDE = 0.2  # of the starting value
_HALVINGS = 14  # which find the end of the allowed values to within 1/16,000 of a stride
_TYPICAL_RATE = 0.05
_LIKELY_TO_BIND = {"max_volatility": 0.1, "max_tracking_error": 0.02, "max_funding_at_risk": 0.1}
_NOT_A_NUMBER = re.compile(r"unknown key|must be (text|true|a table|a list|one of|')|the list has|.* is a single value")


@dataclass(frozen=True)
class SearchVariable:
    case: Case
    key: str
    prepare: Callable[[Case], Study]
    start: float
    stride: float
    is_whole: bool
    ends: tuple[float, float]

    @classmethod
    def of(cls, case: Case, key: str, prepare: Callable[[Case], Study], between: tuple[float, float] | None) -> Self:
        parts = split_key(key)
        if parts[0] in _OF_THE_METHOD:
            raise InputError(
                f"--key {key} is no number of the mandate or the market. Name one, like objective.penalty."
            )
        low, high = sorted(between) if between else (-math.inf, math.inf)
        if not low < high:
            raise InputError("--between needs two different numbers, like --between -60000,-20000.")
        own = value_at(case, key)
        wealth = sum(case.portfolio.holdings.values())
        guesses = [own] if type(own) in (int, float) else _defaults(case, parts, wealth)
        guesses = [min(max(guess, low), high) for guess in guesses] + ([(low + high) / 2, low, high] if between else [])
        start = _first_allowed(case, key, prepare, guesses)
        is_whole = _is_whole(case, key, start)
        is_money = parts[-1] in ("amount", "target") or "holdings" in parts
        stride = _FIRST_STRIDE * abs(start) or (0.01 * wealth if is_money else 0.01) or 1.0
        stride = max(stride, (high - low) / 8) if between else stride
        variable, nudge = (
            cls(case, key, prepare, start, stride, is_whole, (low, high)),
            1 if is_whole else stride / 1000,
        )
        if not variable._allows(start - nudge):
            variable.study(start + nudge)  # if it can move neither way, this says why
        return variable

    def study(self, x: float, case: Case | None = None) -> Study:
        return self.prepare(change_case(case or self.case, {self.key: x}))

    def reach(self, allowed: float, wanted: float) -> float:
        """``wanted``, or else the last value on the way to it that makes a valid case."""
        wanted = min(max(wanted, self.ends[0]), self.ends[1])
        wanted = math.trunc(wanted - allowed) + allowed if self.is_whole else wanted
        if self._allows(wanted):
            return wanted
        span, last = abs(wanted - allowed), allowed
        for _ in range(_HALVINGS):
            middle = (last + wanted) // 2 if self.is_whole else (last + wanted) / 2
            last, wanted = (middle, wanted) if self._allows(middle) else (last, middle)
        tidy = round(last, 2 - math.floor(math.log10(span))) + 0.0  # an end is usually a round number
        return tidy if self._allows(tidy) else last

    def _allows(self, x: float) -> bool:
        try:
            self.study(x)
        except InputError:
            return False
        return True


def _defaults(case: Case, parts: list[str], wealth: float) -> list[float]:
    """Where to start with a key that the case leaves unset."""
    table, last = parts[1] if len(parts) > 2 else "", parts[-1]
    if last == "target":
        return [wealth]
    if last in _LIKELY_TO_BIND:
        return [_LIKELY_TO_BIND[last]]
    if last == "last_year":
        return [int(sum(case.horizon.stage_years))]
    if table in ("holdings", "costs", "fees", "min_weight") or last in ("amount", "costs", "fees", "min_weight"):
        return [0.0]
    is_one = table in ("max_weight", "max_sale") or re.search("max|funding_target|scale|predictability|maturity", last)
    return [1.0, _TYPICAL_RATE] if is_one else [_TYPICAL_RATE, 1.0, -_TYPICAL_RATE]


def _first_allowed(case: Case, key: str, prepare: Callable[[Case], Study], guesses: list[float]) -> float:
    refusals = []
    for guess in guesses:
        try:
            prepare(change_case(case, {key: guess}))
        except InputError as refusal:
            refusals.append(refusal)
        else:
            return float(guess)
    if isinstance(first := refusals[0], CaseError) and _NOT_A_NUMBER.match(problem := first.problems[0][1]):
        reason = problem if not problem.startswith("must") else "it does not hold one number. Name a key that does."
        raise InputError(f"--key {key}: {reason}")
    raise first


def _is_whole(case: Case, key: str, start: float) -> bool:
    try:
        change_case(case, {key: start + 0.5})
    except CaseError as refusal:
        return "whole number" in refusal.problems[0][1]
    return False
