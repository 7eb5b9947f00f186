"""``frc bias``: six ways of drawing a tree, each at several sizes, against the bounds on the optimum."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
import xarray as xr

from frc.errors import InputError
from frc.estimates import Estimate
from frc.runtime.sizes import MAX_RUNS
from frc.sampling.budget import Budget
from frc.sampling.sampler import Criterion, Rules
from frc.trees.draws import stream
from reports.bias import BiasReport
from simulators.protocol import Floats
from studies.bias.statistics import not_negative
from studies.bias.trials import RUNS_PER_INTERVAL, Optimum, Trial, coverages, even_tree, measures, run_trial, widened
from studies.bounds.run import find_bounds
from studies.bounds.strategies import fit_strategies
from studies.cases.study import Study
from studies.findings import Findings
from studies.sample.run import check_scenarios
from studies.sample.settings import rules_of
from studies.storage.results import STATISTICS, result_attributes
from studies.tasks import Runner

SIZES, RUNS = (16, 64, 256), 20
_SMALLEST_SIZE = 16  # the sequential sampler starts from at least eight scenarios, and needs room to grow
_PAPER_SHAPE = (8, 2, 2)
_GROWTH = 8  # the paper's Table 1 ends with about this many times the scenarios that it starts from
_RESAMPLES = 1_000
_IN_MONEY = ("value", "bias", "std", "rmse")

AnyTrial = Trial[Rules | Budget]


@dataclass(frozen=True)
class Method:
    penalised: bool
    rules: Callable[[Rules, int], Rules | Budget]  # from the case's own, for a size


def _sequential(criterion: Criterion) -> Callable[[Rules, int], Rules]:
    def rules(own: Rules, size: int) -> Rules:
        later = _paper_shape(own)[1:]
        root = max(round(size / (_GROWTH * math.prod(later))), 2)
        return replace(own, branching=(root, *later), criterion=criterion, max_scenarios=size)

    return rules


def _even(own: Rules, size: int) -> Rules:
    return even_tree(widened(_paper_shape(own), size), own.draws)


def _paper_shape(own: Rules) -> tuple[int, ...]:
    steps = len(own.branching)
    return (_PAPER_SHAPE + (1,) * steps)[:steps]


METHODS = {
    "full": Method(False, _sequential("full")),
    "marginal": Method(False, _sequential("marginal")),
    "even": Method(False, _even),
    "penalised": Method(True, _sequential("full")),
    "even_penalised": Method(True, _even),
    "budget": Method(True, lambda own, size: Budget(size, "marginal", own.draws)),
}


def measure_bias(study: Study, runner: Runner, sizes: Sequence[int] = SIZES, runs: int = RUNS) -> Findings:
    sizes, own = tuple(sorted(set(sizes))), rules_of(study.case)
    if not RUNS_PER_INTERVAL <= runs <= MAX_RUNS:
        raise InputError(f"runs is {runs:,}, and must be between {RUNS_PER_INTERVAL} and {MAX_RUNS:,}.")
    if not sizes or sizes[0] < _SMALLEST_SIZE:
        raise InputError(f"Each size must be {_SMALLEST_SIZE} scenarios or more, like --sizes 32,128,512.")
    check_scenarios(study, sizes[-1], "The largest of the sizes")
    strategies = fit_strategies(study.without_strategic_mix, runner)
    optimum = Optimum.of(find_bounds(study.without_strategic_mix, runner, strategies))

    def trial(name: str, size: int) -> AnyTrial:
        method, label = METHODS[name], f"{name}, {size:,} scenarios"
        policy = strategies.policy if method.penalised else None
        return run_trial(study, policy, method.rules(own, size), runs, runner, purpose=f"bias {label}", label=label)

    result = _dataset(study, sizes, optimum, {name: [trial(name, size) for size in sizes] for name in METHODS})
    return Findings(result, BiasReport(result).summary())


def _dataset(study: Study, sizes: Sequence[int], optimum: Optimum, trials: dict[str, list[AnyTrial]]) -> xr.Dataset:
    """``trials`` are by method, then by size."""
    unit, rng = study.unit, stream(study.case.seed, "bias resamples")
    measured = [[_measures(study, trial, optimum) for trial in by_size] for by_size in trials.values()]
    bounds = {"lower": optimum.lower, "middle": optimum.estimate, "upper": optimum.upper}
    values = np.array([[trial.values for trial in by_size] for by_size in trials.values()])
    # The budget's root mean square error over that of an even tree with the same penalty and time.
    ratio = error_ratio(trials["budget"], trials["even_penalised"], optimum.estimate, rng)
    figures = [[list(map(astuple, each.values())) for each in by_size] for by_size in measured]
    return xr.Dataset(
        {
            "measures": (("method", "size", "measure", "statistic"), figures),
            "run_value": (("method", "size", "run"), unit * values),
            "penalised": ("method", [METHODS[name].penalised for name in trials]),
            "optimum": (("bound", "statistic"), [astuple(bound.scaled(unit)) for bound in bounds.values()]),
            "allocation": ("asset", optimum.allocation),
            "equal_time_ratio": ("statistic", list(astuple(ratio))),
        },
        {
            "method": list(trials),
            "size": list(sizes),
            "measure": list(measured[0][0]),
            "statistic": list(STATISTICS),
            "bound": list(bounds),
            "asset": list(study.mandate.assets),
        },
        {
            **result_attributes("bias", study),
            "unit": unit,
            "runs_per_interval": RUNS_PER_INTERVAL,
            "warnings": json.dumps(list(study.warnings)),
        },
    )


def _measures(study: Study, trial: AnyTrial, optimum: Optimum) -> dict[str, Estimate]:
    intervals = np.array([run["iterate_interval"] for run in trial.runs])
    trade_errors = np.abs(trial.allocations - optimum.allocation).max(axis=1)
    return {
        **{
            name: each.scaled(study.unit if name in _IN_MONEY else 1) for name, each in measures(trial, optimum).items()
        },
        "first_trade_error": not_negative(Estimate.of_mean(trade_errors)),
        "seconds": not_negative(Estimate.of_mean(trial.seconds)),
        "root_branches": Estimate.of_mean([run["root_branches"] for run in trial.runs]),
        **coverages(trial.values, intervals, optimum, stream(study.case.seed, "bias groups")),
    }


def error_ratio(
    trials: Sequence[AnyTrial], rivals: Sequence[AnyTrial], optimum: Estimate, rng: np.random.Generator
) -> Estimate:
    """One method's root mean square error over its rival's at equal time, as a geometric mean over its sizes.

    The rival's log error is taken to be a straight line in its log time, fitted by least squares. The interval is a
    bootstrap's: runs are drawn again, and so is the optimum. NaN if the rival's times do not span the method's mean,
    or if there is no error to compare.
    """
    truths = np.append(optimum.mean, rng.normal(optimum.mean, optimum.standard_error, _RESAMPLES))[:, None]

    def log_errors(group: Sequence[AnyTrial]) -> Floats:
        """(sizes, 1 + resamples), the runs as they are first."""
        samples = [np.vstack([t.values, rng.choice(t.values, (_RESAMPLES, len(t.runs)))]) for t in group]
        return np.log(np.square(np.array(samples) - truths).mean(axis=2)) / 2

    with np.errstate(divide="ignore"):
        ours, theirs = log_errors(trials), log_errors(rivals)
        our_time, their_time = (np.log([trial.seconds.mean() for trial in group]) for group in (trials, rivals))
    exact = min(ours.min(), theirs.min()) < math.log(1e-7)  # solver rounding, in units of today's wealth
    if (
        exact
        or not np.isfinite([our_time, their_time]).all()
        or not their_time.min() < our_time.mean() < their_time.max()
    ):
        return Estimate.around(math.nan, math.nan)
    slope, level = np.polyfit(their_time, theirs, 1)
    found, *resampled = np.exp(ours.mean(axis=0) - level - slope * our_time.mean())
    low, high = np.quantile(resampled, [0.025, 0.975])
    return Estimate(float(found), float(np.std(resampled)), float(min(low, found)), float(max(high, found)))
