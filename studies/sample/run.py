"""Independent runs of the sampler."""

import time
from collections.abc import Callable
from dataclasses import astuple, dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from frc.estimates import Estimate
from frc.runtime.sizes import check_nodes
from frc.sampling.arbitrage import arbitrage_share
from frc.sampling.budget import Budget, spend_budget
from frc.sampling.sampler import Iteration, Rules, Run, run_sampler
from frc.sampling.solved_tree import SolvedTree
from frc.trees.branching import balanced_node_count
from frc.trees.draws import stream
from frc.trees.tree import Tree
from simulators.protocol import Floats
from studies.cases.study import Study, branching_of, model_of
from studies.sample.settings import budget_of, correction_of, idle_keys, inner_sample_size, rules_of
from studies.solve.run import caveats
from studies.tasks import Record, Runner

if TYPE_CHECKING:
    from frc.policy.rule import Policy

ITERATION_FIELDS = tuple(field.name for field in fields(Iteration))
AGREEMENT = 0.05  # runs agree if no weight differs by more than this
_MOST_DRAWN_NODES = 60_000  # a larger tree is not kept for the report, where it would be a blur


@dataclass(frozen=True)
class Sample:
    """Everything here is in sample. Its interval covers the sample problem's mean, not the true optimum."""

    study: Study
    runs: list[Record]

    @property
    def value(self) -> Estimate:
        return Estimate.of_mean([self.iterations(run)["value"][-1] for run in self.runs])

    @property
    def allocations(self) -> Floats:
        return np.array([run["allocation"] for run in self.runs])

    @property
    def agreeing(self) -> int:
        """The most runs that are near to one run's first trade."""
        distances = np.abs(self.allocations[:, None] - self.allocations).max(axis=2)
        return int((distances <= AGREEMENT).sum(axis=1).max())

    @property
    def warnings(self) -> list[str]:
        met = (line for run in self.runs for line in str(run["caveats"]).splitlines())
        return [*idle_keys(self.study.case), *dict.fromkeys(met)]

    def iterations(self, run: Record) -> dict[str, Floats]:
        """A run's record by ``ITERATION_FIELDS``, in money. Marginal EVPI is a ratio and has no unit."""
        columns = dict(zip(ITERATION_FIELDS, np.array(run["iterations"].T), strict=True))
        columns["value"] *= self.study.unit
        if self.study.case.sampling.criterion == "full":
            columns["root_criterion"] *= self.study.unit
        return columns

    def summary(self) -> dict[str, Any]:
        return {
            "value": self.value.as_dict(),
            "in_sample": True,
            "allocation": self._by_asset(self.allocations.mean(axis=0)),
            "runs_agreeing": self.agreeing,
            "criterion": self.study.case.sampling.criterion,
            "correction": correction_of(self.study.case),
            "method": self.study.case.sampling.method,
            "runs": [self._run_summary(run) for run in self.runs],
            "warnings": [*self.study.warnings, *self.warnings],
        }

    def _run_summary(self, run: Record) -> dict[str, Any]:
        columns, unit = self.iterations(run), self.study.unit
        history = [
            {
                name: float(x) if name in ("value", "root_criterion") else int(x)
                for name, x in zip(columns, row, strict=True)
            }
            for row in zip(*columns.values(), strict=True)
        ]
        return {
            "scenarios": history[-1]["scenarios"],
            "generated": history[-1]["generated"],
            "iterations": len(history),
            "value": history[-1]["value"],
            "mean_value": float(columns["value"].mean()),
            "evpi": unit * float(run["evpi"]),
            "marginal_evpi": float(run["marginal_evpi"]),
            "allocation": self._by_asset(run["allocation"]),
            "seconds": float(run["seconds"]),
            "stopped": str(run["stopped"]),
            "engine": str(run["engine"]),
            "iterate_interval": Estimate(*run["iterate_interval"].tolist()).scaled(unit).as_dict(),
            "arbitrage_share": float(run["arbitrage_share"]),
            "history": history,
        }

    def _by_asset(self, weights: Floats) -> dict[str, float]:
        return dict(zip(self.study.mandate.assets, weights.tolist(), strict=True))


def check_sampling(study: Study) -> None:
    """Refuse a tree that cannot be solved, before any long work."""
    if study.case.sampling.method == "budget":
        check_scenarios(study, budget_of(study.case).scenarios, "A tree of sampling.budget scenarios")
    else:
        model_of(study.case, study.mandate).check_size(branching_of(study.case), study.dates)


def check_scenarios(study: Study, scenarios: int, what: str) -> None:
    """Of all trees with this many scenarios, the one that branches only today has the most nodes."""
    fan = (scenarios, *[1] * (len(study.years) - 1))
    check_nodes(balanced_node_count(fan), what)
    model_of(study.case, study.mandate).check_size(fan, study.dates)


def run_sample(study: Study, runner: Runner, policy: "Policy | None" = None, keep_tree: bool = False) -> Sample:
    """``policy`` supplies the penalty correction, and is fitted here if that needs one."""
    check_sampling(study)
    if correction_of(study.case) == "none":
        policy = None
    elif policy is None:
        from studies.bounds.strategies import fit_strategies

        policy = fit_strategies(study.without_strategic_mix, runner).policy
    tasks = [(study, policy, run, keep_tree and run == 0) for run in range(study.case.sampling.runs)]
    # Penalised runs from the default tree are short, and spend their time in kernels that threads can share.
    in_threads = study.is_built_in and policy is not None and study.case.sampling.tree is None
    if in_threads:
        model_of(study.case, study.mandate).import_engine(study.dates)
    identity = study.identity and f"{study.identity} {keep_tree}"
    return Sample(study, runner.map("Sampling trees", _sample_once, tasks, identity, in_threads))


def timed_run(
    study: Study,
    policy: "Policy | None",
    rules: Rules | Budget,
    rng: np.random.Generator,
    clock: Callable[[], float] = time.perf_counter,
) -> tuple[Run[SolvedTree], Floats, float]:
    """One run, its weights after today's trade, and its seconds. With a ``policy``, the trees carry its penalty."""
    case, simulator, model = study.case, study.simulator, model_of(study.case, study.mandate)
    if policy is not None:
        from frc.bounds.first_trade import first_trade
        from frc.bounds.penalty import PenalisedMarket
        from studies.bounds.strategies import trade_solver_of

        simulator = PenalisedMarket(simulator, policy, trade_solver_of(study), inner_sample_size(case))
        model = simulator.model(case.solver.engine, case.solver.time_limit)
    model.import_engine(study.dates)
    started = clock()
    if isinstance(rules, Budget):
        run = spend_budget(simulator, study.years, model.solve, rules, rng)
    else:
        run = run_sampler(simulator, study.years, model.solve, rules, rng)
    weights = (
        run.solved.allocation if policy is None else first_trade(run.solved, model, policy, case.solver.time_limit)
    )
    return run, weights, clock() - started


def _sample_once(study: Study, policy: "Policy | None", index: int, keep_tree: bool) -> Record:
    case = study.case
    rules = budget_of(case) if case.sampling.method == "budget" else rules_of(case)
    run, weights, seconds = timed_run(study, policy, rules, stream(case.seed, "sampler", index))
    record = {
        "seconds": seconds,
        "iterations": np.array([astuple(iteration) for iteration in run.iterations], float),
        "evpi": run.solved.evpi(0)[0],
        "marginal_evpi": run.solved.marginal_evpi(0)[0],
        "allocation": weights,
        "stopped": run.stopped,
        "engine": run.solved.engine,
        "iterate_interval": np.array(astuple(run.iterate_interval)),
        "arbitrage_share": arbitrage_share(run.tree),
        "caveats": "\n".join(caveats(run.solved)),
    }
    is_drawn = keep_tree and run.tree.node_count <= _MOST_DRAWN_NODES
    return record | (tree_record("tree", run.tree, run.solved.evpi) if is_drawn else {})


def tree_record(name: str, tree: Tree, evpi: Callable[[int], Floats]) -> Record:
    """What a report needs to draw a tree, with nodes numbered stage by stage."""
    stages = tree.stages
    firsts = np.cumsum([0, 0] + [stage.size for stage in stages[:-2]])
    return {
        f"{name}_parent": np.concatenate([stage.parent + first for stage, first in zip(stages, firsts, strict=True)]),
        f"{name}_stage": np.repeat(np.arange(len(stages)), [stage.size for stage in stages]),
        f"{name}_evpi": np.concatenate([evpi(stage) for stage in range(len(stages))]),
    }
