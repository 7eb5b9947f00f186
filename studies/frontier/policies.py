"""Policies along the frontier.

To maximise mean + price CVaR is to maximise the ``shortfall`` objective, with the value at risk as its target and
price / level as its penalty (Rockafellar and Uryasev, 2000). An error in that target costs only to second order, so it
is taken from the neighbours on the frontier, which saves a search.

Even prices give uneven points. So the two ends are fitted first, and then the widest gap is split again and again, at
the price that makes its two ends equally good (Cohon, Church and Sheer, 1979).
"""

from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np

from frc.bounds.risk import tail_mean
from frc.frontier.mixes import along_curve
from frc.frontier.surface import wealth_less_unpaid
from frc.policy.fitting import fit_policy
from frc.policy.rule import Policy
from frc.policy.strategies import FixedMix, Strategy
from frc.portfolio.objectives import Objective, Shortfall, Wealth
from simulators.protocol import Floats
from studies.bounds.strategies import precision_of, trade_solver_of, training_steps
from studies.cases.study import Study
from studies.tasks import Record, Runner

# The safest policy's price, over the fixed mixes' mean slope. At an infinite price wealth above the tail is worth
# nothing, and the policy has no reason to keep it.
_SAFEST = 10.0
_SLOPE_RANGE = 0.05, 50.0  # where a frontier is too short for its slope to be measured
_HIGHER_TARGET = 0.25  # a policy can hold a higher value at risk than the safest mix: by this share of its tail's depth
_LEAST_SPLIT = 0.15  # a new price keeps this share of the way from each neighbour's, so noise cannot stall the search


class Standing(NamedTuple):
    """A strategy's final wealth in sample, in units of today's."""

    mean: float
    value_at_risk: float
    cvar: float

    @staticmethod
    def of(wealth: Floats, level: float) -> "Standing":
        return Standing(float(wealth.mean()), float(np.quantile(wealth, level)), tail_mean(wealth, level).mean)


@dataclass(frozen=True)
class Fitted:
    policy: Policy
    price: float  # the mean that it would give up for a unit of CVaR
    standing: Standing

    def case_keys(self, unit: float) -> dict[str, str | float]:
        """The ``[objective]`` that gives this policy a plan of its own."""
        keys = asdict(self.policy.objective)  # type: ignore[call-overload]
        return {"kind": self.policy.objective.kind} | keys | ({"target": unit * keys["target"]} if keys else {})


def fit_policies(
    study: Study, runner: Runner, mixes: Floats, ends: tuple[Standing, Standing], count: int, identity: str | None
) -> list[Fitted]:
    """From the least risk to the highest mean. ``ends`` are the standings of the first and last of the ``mixes``."""

    def fit(number: int, price: float, target: float, warm_start: Strategy) -> Fitted:
        aim = Shortfall(max(target, 0.0), price / study.case.objective.level) if price else Wealth()
        label = f"Fitting policy {number} of {count}"
        [record] = runner.map(label, fit_record, [(_aiming_at(study, aim), warm_start)], identity)
        return Fitted(Policy.from_arrays(record, aim), price, Standing(*record["standing"].tolist()))

    price = _SAFEST * float(np.clip(_slope(*ends), *_SLOPE_RANGE))
    target = ends[0].value_at_risk + _HIGHER_TARGET * (ends[0].value_at_risk - ends[0].cvar)
    fitted = [fit(1, price, target, FixedMix(mixes[0])), fit(2, 0.0, 0.0, FixedMix(mixes[-1]))]
    while len(fitted) < count:
        means, values_at_risk, cvars = np.array([each.standing for each in fitted]).T
        gap = int(np.diff(along_curve(means, cvars)).argmax())
        safer, bolder = fitted[gap : gap + 2]
        target = float(values_at_risk[gap : gap + 2].mean())
        fitted.insert(gap + 1, fit(len(fitted) + 1, _price_between(safer, bolder), target, safer.policy))
    return fitted


def fit_record(study: Study, warm_start: Strategy) -> Record:
    """Every policy learns from the same paths and moves, so that noise moves neighbours together."""
    solver, steps, effort = trade_solver_of(study), training_steps(study), precision_of(study.case).effort
    rng, coarse_pass = study.stream("training moves"), not isinstance(warm_start, Policy)
    policy = fit_policy(study.simulator, solver, steps, warm_start, effort, rng, coarse_pass)
    standing = Standing.of(wealth_less_unpaid(policy, solver.for_fitting, steps), study.case.objective.level)
    return {**policy.to_arrays(), "standing": np.array(standing)}


def _aiming_at(study: Study, objective: Objective) -> Study:
    mandate = replace(study.mandate, objective=objective, funding_target=None, deficit_penalty=0.0)
    return replace(study, mandate=mandate)


def _slope(safer: Standing, bolder: Standing) -> float:
    return max(bolder.mean - safer.mean, 0.0) / max(safer.cvar - bolder.cvar, 1e-9)


def _price_between(safer: Fitted, bolder: Fitted) -> float:
    """Prices are compared by their roots, since they run from zero to many times the typical one."""
    low, high = np.sqrt([bolder.price, safer.price])
    margin = _LEAST_SPLIT * (high - low)
    return float(np.clip(np.sqrt(_slope(safer.standing, bolder.standing)), low + margin, high - margin) ** 2)
