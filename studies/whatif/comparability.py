"""What a variant has in common with the base: its shocks, its objective, and the use of its policy."""

import math

from studies.bounds.strategies import precision_of
from studies.cases.study import Study
from studies.whatif.markets import built_in_simulator, market_record


def market_differs(base: Study, other: Study) -> bool:
    return market_record(base) != market_record(other)


def why_unpaired(base: Study, other: Study) -> str:
    """Empty if both meet the same shocks, path for path."""
    simulators = [built_in_simulator(study) for study in (base, other)]
    return _first_difference(
        {
            "the seed differs": [base.case.seed, other.case.seed],
            "the trading dates differ": [base.years, other.years],
            "the precision differs": [precision_of(base.case), precision_of(other.case)],
            "the market model differs": [
                s and (s.market.model, s.market.equations, s.market.state_names) for s in simulators
            ],
            "the assets, inflation or crashes need other shocks": [
                s and (s.assets, s.dynamics.shock_shape(1)) for s in simulators
            ],
        }
    )


def why_not_kept(base: Study, other: Study) -> str:
    """Empty if the base's policy can be followed. It reads the date, the model's state, and wealth over today's."""
    simulators = [built_in_simulator(study) for study in (base, other)]
    return _first_difference(
        {
            "the assets differ": [base.mandate.assets, other.mandate.assets],
            "the market model differs": [s and s.market.model for s in simulators],
            "the market has other state variables": [s and s.state_names for s in simulators],
            "the trading dates differ": [base.years, other.years],
            "the spending rule remembers other years": [each.accounts.layout.state_names for each in (base, other)],
            "only one of the objectives is in today's money": [base.mandate.real, other.mandate.real],
            "today's wealth differs": [True, math.isclose(base.unit, other.unit)],
        }
    )


def same_objective(base: Study, other: Study) -> bool:
    return _objective_in_money(base) == _objective_in_money(other)


def same_target(base: Study, other: Study) -> bool:
    return _target(base) == _target(other)


def _target(study: Study) -> tuple[object, ...]:
    multiple = study.mandate.funding_target
    return (study.target, study.mandate.real) if multiple is None else (multiple,)


def _objective_in_money(study: Study) -> tuple[object, ...]:
    mandate = study.mandate
    objective = mandate.objective.with_target(mandate.funding_target or study.target).with_floor(0.0)
    return (
        objective,
        mandate.real,
        mandate.funding_target,
        mandate.deficit_penalty,
        mandate.arrears_spread,
        study.case.objective.floor,
    )


def _first_difference(pairs: dict[str, list[object]]) -> str:
    return next((reason for reason, (first, second) in pairs.items() if first != second), "")
