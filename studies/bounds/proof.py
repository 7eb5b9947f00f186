"""Fresh paths with a penalty for foresight: the policy's value with little noise, the upper bound and the gap."""

import time
from dataclasses import astuple, dataclass, replace
from typing import Literal

import numpy as np

from frc.bounds.confidence import ATTEMPT_TAILS
from frc.bounds.penalty import PenalisedMarket
from frc.bounds.upper import Certificate, certify
from frc.estimates import Estimate
from frc.policy.rule import Policy
from frc.trees.growing import draw_paths
from frc.trees.tree import Stage, Tree
from simulators.protocol import Floats
from studies.bounds.strategies import fit_strategies, precision_of, trade_solver_of
from studies.cases.study import Study
from studies.strategies import Strategies
from studies.tasks import Record, Runner

_TASKS = 4  # at least; fewer and larger ones spend less of their time in Python
_MOST_PATHS_PER_TASK = 256
_FEW_ASSETS = 5  # with more, a path costs several times as much, so a large number of them is halved
_IMPORTANCE = 0.9  # the rest keeps each step's likelihood ratio under 10
_SLOWDOWN = 4.0  # of each attempt over the one before

Stopped = Literal["precision", "tolerance", "time_limit", "most_effort"]


@dataclass(frozen=True)
class Proof:
    study: Study  # at the attempt that gave it
    strategies: Strategies
    policy_utilities: Floats  # by path, net of the penalties
    certificate: Certificate
    stopped: Stopped = "precision"

    @property
    def gap_bp(self) -> float:
        return self.in_bp(self.certificate.gap.high)

    def in_bp(self, value: float) -> float:
        """A loss of value as the annual fee that would cost as much."""
        return 1e4 * value / self.certificate.fee_cost if self.certificate.fee_cost > 0 else np.nan


def prove(study: Study, runner: Runner, strategies: Strategies | None = None) -> Proof:
    """Fit and certify, again and harder while the gap is over ``bounds.tolerance_bp`` and there is time.

    Each attempt has its own share of the chance of error, so the best one may be kept.
    """
    section, started, proofs = study.case.bounds, time.monotonic(), list[Proof]()
    stopped: Stopped = "most_effort"
    for attempt in range(len(ATTEMPT_TAILS)):
        begun, study = time.monotonic(), replace(study, attempt=attempt)
        fitted = strategies if strategies and not attempt else fit_strategies(study, runner)
        fan, utilities = penalised_paths(study, fitted.policy, runner, study.identity, for_bound=True)
        task = study, fitted.policy, fan, utilities
        [record] = runner.map("Solving with foresight", _certify, [task], study.identity)
        upper, gap = (Estimate(*record[name].tolist()) for name in ("upper", "gap"))
        proofs.append(Proof(study, fitted, utilities, Certificate(upper, gap, record["fee_cost"], record["penalised"])))
        now = time.monotonic()
        if section.tolerance_bp is None or proofs[-1].gap_bp <= section.tolerance_bp or not gap.high > 0:
            stopped = "precision" if section.tolerance_bp is None else "tolerance"
            break
        if now - started + _SLOWDOWN * (now - begun) > section.time_limit:
            stopped = "time_limit"
            break
    return replace(min(proofs, key=lambda proof: proof.gap_bp), stopped=stopped)


def penalised_paths(
    study: Study, policy: Policy, runner: Runner, identity: str | None, for_bound: bool = False
) -> tuple[Tree, Floats]:
    """A fan of fresh paths with their penalties, and the policy's controlled utility on each.

    The utilities are the same either way, but only ``for_bound`` are the penalties made tight.
    """
    market, count = penalised_market(study, policy), precision_of(study.case, study.attempt).bound_paths
    if len(study.mandate.assets) > _FEW_ASSETS and count >= 4 * _MOST_PATHS_PER_TASK:
        count //= 2
    size = min(count // _TASKS, _MOST_PATHS_PER_TASK)
    if for_bound:
        market = market.balanced(study.years, count, study.stream("pilot paths"))
    else:
        market = replace(market, refinements=0)
    tasks = [(study, market, batch, size) for batch in range(count // size)]
    records = runner.map(
        "Valuing the policy", _penalised_batch, tasks, identity and f"{identity} {for_bound}", study.is_built_in
    )
    states, returns = (np.concatenate([record[name] for record in records], axis=1) for name in ("states", "returns"))
    count = states.shape[1]
    stages = [Stage.root(market.start, len(market.assets))]
    stages.append(Stage(np.zeros(count, np.intp), np.full(count, 1 / count), states[0], returns[0]))
    stages += [Stage(np.arange(count), np.ones(count), *step) for step in zip(states[1:], returns[1:], strict=True)]
    fan = Tree(tuple(stages), study.years, market.assets)
    return fan, market.controlled_utilities(fan)


def penalised_market(study: Study, policy: Policy) -> PenalisedMarket:
    inner_sample = precision_of(study.case, study.attempt).inner_sample
    importance = (
        _IMPORTANCE if policy.objective.kink is None else 0.0
    )  # with a kink the gap lies near it, whatever is at risk
    return PenalisedMarket(study.simulator, policy, trade_solver_of(study), inner_sample, importance=importance)


def _penalised_batch(study: Study, market: PenalisedMarket, batch: int, size: int) -> Record:
    stages = draw_paths(market, study.years, size, study.stream("bound paths", batch)).stages[1:]
    return {"states": np.array([stage.state for stage in stages]), "returns": np.array([s.returns for s in stages])}


def _certify(study: Study, policy: Policy, fan: Tree, reached: Floats) -> Record:
    solver, tail = study.case.solver, ATTEMPT_TAILS[study.attempt]
    found = certify(penalised_market(study, policy), fan, reached, tail, solver.engine, solver.time_limit)
    estimates = {"upper": np.array(astuple(found.upper)), "gap": np.array(astuple(found.gap))}
    return {**estimates, "fee_cost": found.fee_cost, "penalised": found.penalised}
