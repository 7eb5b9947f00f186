"""Fitting a study's strategies, on paths that are never used to value them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from frc.policy.fitting import Effort
from frc.policy.strategies import Strategy
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Step
from frc.runtime.sizes import check_paths
from frc.trees.growing import draw_paths
from studies.bounds.shared_paths import shared_paths
from studies.cases.schema import Case
from studies.cases.study import Study, model_of
from studies.strategies import STRATEGIES, Strategies, Training, names_for, restored
from studies.tasks import Record, Runner


@dataclass(frozen=True)
class Precision:
    training_paths: int
    effort: Effort
    fresh_paths: int  # for risk figures and the simple strategies
    bound_paths: int  # for the policy's value and the upper bound
    inner_sample: int  # transitions behind each step of those paths


PRECISIONS = {
    "quick": Precision(1_500, Effort(states=160, transitions=8, levels=12), 10_000, 192, 32),
    "standard": Precision(4_000, Effort(states=320, transitions=16, levels=20), 20_000, 1_024, 64),
    "high": Precision(16_000, Effort(states=1_280, transitions=64, levels=32), 100_000, 4_096, 256),
}


def precision_of(case: Case, attempt: int = 0) -> Precision:
    """Each further attempt takes about four times as long."""
    precision, twice = PRECISIONS[case.bounds.precision], 2**attempt
    effort = precision.effort
    effort = Effort(effort.states * twice, effort.transitions * 2 ** ((attempt + 1) // 2), effort.levels + 6 * attempt)
    fresh_paths = case.bounds.paths or precision.fresh_paths
    check_paths(fresh_paths, len(case.horizon.stage_years), "bounds.paths")
    scaled = {name: getattr(precision, name) * twice for name in ("training_paths", "bound_paths", "inner_sample")}
    return replace(precision, effort=effort, fresh_paths=fresh_paths, **scaled)


def trade_solver_of(study: Study) -> TradeSolver:
    return TradeSolver(study.accounts)


def fit_strategies(study: Study, runner: Runner) -> Strategies:
    precision_of(study.case)
    [record] = runner.map("Fitting the policy", fit_record, [(study,)], study.identity)
    return Strategies.from_arrays(record, study)


def fit_strategy(study: Study, runner: Runner, name: str) -> Strategy:
    """One strategy, just as ``fit_strategies`` has it, without the work of the others."""
    label, identity = f"Fitting the {STRATEGIES[name].label.lower()}", study.identity and f"{study.identity} {name}"
    [record] = runner.map(label, fit_record, [(study, [name])], identity)
    return restored(name, record, study.mandate)


def training_steps(study: Study) -> tuple[Step, ...]:
    count = precision_of(study.case, study.attempt).training_paths
    return study.accounts.along(shared_paths(study, count, study.of_attempt("training paths")))


def fit_record(study: Study, names: Sequence[str] = ()) -> Record:
    solver, effort = trade_solver_of(study), precision_of(study.case, study.attempt).effort
    require_a_first_trade(study, solver)
    training = Training(study, solver, training_steps(study), effort)
    return Strategies({name: training.fitted(name) for name in names or names_for(study.case)}).to_arrays()


def require_a_first_trade(study: Study, solver: TradeSolver) -> None:
    """Limits that cannot be met today are an error, which the tree model knows how to name."""
    today = solver.accounts.today(np.asarray(study.simulator.start, float))
    anywhere = np.zeros(len(study.mandate.assets))
    if study.mandate.constraints or solver.trade_toward(0, today, anywhere).excess_turnover.any():
        one_step = draw_paths(study.simulator, study.years[:1], 1, study.stream("training paths"))
        model_of(study.case, study.mandate).solve(one_step)
