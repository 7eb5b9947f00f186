"""The strategic mix as a named strategy: from a case's ``[strategic_mix]`` to its guidelines."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar

import numpy as np

from frc.policy.allowed_mixes import AllowedMixes, RiskLimit
from frc.policy.guidelines import Guidelines
from frc.policy.strategic_mix import Brief, NoRoundMixError, StrategicMix, choose_strategic_mix
from frc.policy.strategies import FixedMix, Strategy
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Arrival, Trade
from frc.portfolio.mandate import Mandate
from frc.portfolio.one_year import OneYear
from simulators.remedies import Change, Message
from studies.cases.errors import CaseError
from studies.cases.schema import Case
from studies.cases.study import Study
from studies.strategies.registry import Arrays, StrategyKind, Training, register

STRATEGIC_MIX = "strategic_mix"
_USUAL_STEPS = 0.01, 0.005, 0.001, 0.0  # of rounding: whole percents, or the first that the limits on weights admit
DEFAULT_TRIGGERS = 3  # with liabilities


class _StrategicMixKind(StrategyKind[StrategicMix]):
    name, label, phrase = STRATEGIC_MIX, "Strategic mix", "the strategic mix"
    dimensions: ClassVar = {
        "weights": ("mix_step", "asset"),
        "thresholds": ("mix_step",),  # the first is zero, since a stored array cannot be empty
        "by_funding": (),
        "ranges": ("asset",),
        "ladder_hurdles": ("mix_rung",),
        "ladder_weights": ("mix_rung", "asset"),
        "responses": ("return_shift", "other_asset", "asset"),  # to a return that is a point lower, then higher
    }

    def applies(self, case: Case) -> bool:
        return case.strategic_mix is not None

    is_asked_for = applies

    def fit(self, training: Training) -> StrategicMix:
        brief, best_fixed = brief_of(training.study, training.solver), training.fitted("fixed_mix").weights
        try:
            return choose_strategic_mix(brief, training.solver, training.steps, best_fixed)
        except NoRoundMixError:
            remedy = Change({"strategic_mix.rounding": 0.001 if brief.step > 0.001 else 0})
            problem = f"no mix in steps of {100 * brief.step:g}% is within all the limits. Loosen them, or use "
            raise CaseError([("strategic_mix", Message(problem, remedy, "."))]) from None

    def to_arrays(self, strategy: StrategicMix) -> Arrays:
        arrays = {name: np.asarray(getattr(strategy, name), float) for name in self.dimensions}
        return arrays | {"thresholds": np.append(0.0, strategy.thresholds)}

    def from_arrays(self, arrays: Arrays, mandate: Mandate) -> StrategicMix:
        own = {name: arrays[name] for name in self.dimensions}
        own |= {"thresholds": own["thresholds"][1:], "by_funding": bool(own["by_funding"])}
        return StrategicMix(**own)

    def trials(self, strategy: StrategicMix) -> dict[str, Strategy]:
        return {rung_key(rung): FixedMix(weights) for rung, weights in enumerate(strategy.ladder_weights)}

    def guidelines(self, strategy: StrategicMix, study: Study) -> dict[str, Any]:
        return stated(strategy, study.mandate.assets, study.unit)

    def trade_on(self, decisions: Sequence[Arrays], solver: TradeSolver, arrival: Arrival) -> Trade:
        """Each decision starts from the case's own funding and wealth, at which no trigger is met."""
        mix = self.from_arrays(decisions[-1], solver.mandate)
        return mix.trade_to(mix.weights[:1], solver, 0, arrival, regardless=len(decisions) == 1)


register(_StrategicMixKind())


def stated(guidelines: Guidelines, assets: Sequence[str], unit: float) -> dict[str, Any]:
    """For JSON. ``unit`` is the money that 1 stands for."""
    standing, scale = ("funding_ratio", 1.0) if guidelines.by_funding else ("wealth", unit)
    first, *later = (dict(zip(assets, weights, strict=True)) for weights in guidelines.weights.tolist())
    return {
        "weights": first,
        "ranges": dict(zip(assets, guidelines.ranges.tolist(), strict=True)),
        "triggers": [
            {standing: float(f"{scale * threshold:.12g}"), "weights": weights}
            for threshold, weights in zip(guidelines.thresholds, later, strict=True)
        ],
    }


def rung_key(rung: int) -> str:
    """Among the trials on fresh paths."""
    return f"{STRATEGIC_MIX} rung {rung}"


def brief_of(study: Study, solver: TradeSolver) -> Brief:
    section = study.case.strategic_mix
    assert section is not None
    triggers = DEFAULT_TRIGGERS * bool(study.mandate.liabilities) if section.triggers is None else section.triggers
    allowed = _allowed_mixes(study, solver)
    step, inside = section.rounding, solver.allowed_weights(study.anchor[None])[0]
    if step == _USUAL_STEPS[0]:  # a limit such as 12.5% must not leave a case without an answer
        step = next(each for each in _USUAL_STEPS if AllowedMixes(allowed.rows).rounded(inside, each) is not None)
    return Brief(study.anchor, section.hurdle_bp, triggers, section.ranges, step, allowed, study.unit)


def _allowed_mixes(study: Study, solver: TradeSolver) -> AllowedMixes:
    """Each limit on risk is in the unit in which the case states it. One that cannot be met is refused."""
    section, anchor = study.case.strategic_mix, study.anchor
    assert section is not None
    year = cache(lambda: OneYear.of(study.simulator, study.mandate, study.stream("strategic mix")))

    def funding_at_risk(weights: np.ndarray) -> float:
        is_share = (section.max_funding_at_risk or 1) < min(1, study.unit / 100)  # a fund of 1 states money below 1 too
        return year().funding_at_risk(weights).mean * (1 / year().owed_today if is_share else study.unit)

    measures = {
        "max_volatility": lambda weights: year().volatility(weights).mean,
        "max_tracking_error": lambda weights: year().tracking_error(weights, anchor).mean,
        "max_funding_at_risk": funding_at_risk,
    }
    allowed, start = AllowedMixes.of(solver), solver.allowed_weights(anchor[None])[0]
    for name, measure in measures.items():
        if (most := getattr(section, name)) is None:
            continue
        limit = RiskLimit(name, measure, most)
        lowest = allowed.least(lambda weights, limit=limit: -limit.slack(weights), start)  # type: ignore[misc]
        start = min(start, lowest, key=measure) if allowed.is_within_risk(start) else lowest
        if (least := measure(start)) > most:
            others = "".join(f" and {each.name}" for each in allowed.risk_limits)
            digit = 10 ** (math.floor(math.log10(least)) - 1)  # the remedy leaves room for rounding the weights
            remedy = Change({f"strategic_mix.{name}": float(f"{math.ceil(1.03 * least / digit) * digit:.2g}")})
            shown = float(f"{least:.3g}")
            problem = f"is {most:,.10g}, but within the limits on weights{others} the least is {shown:,.10g}. Use "
            raise CaseError([(f"strategic_mix.{name}", Message(problem, remedy, ", or loosen those limits."))])
        allowed = AllowedMixes(allowed.rows, (*allowed.risk_limits, limit))
    return allowed
