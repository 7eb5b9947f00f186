"""Finding the frontier on training paths, and valuing it on fresh ones."""

from dataclasses import dataclass, replace

import numpy as np

from frc.frontier.mixes import efficient_mixes
from frc.frontier.one_year import one_year_frontier
from frc.frontier.surface import wealth_less_unpaid
from frc.policy.best_mix import best_weights
from frc.policy.rule import Policy
from frc.policy.strategies import FixedMix, Strategy
from frc.portfolio.one_year import OneYear
from frc.trees.growing import draw_paths
from simulators.protocol import Floats
from simulators.remedies import Change, Message
from studies.bounds.fresh_paths import simulate_outcomes
from studies.bounds.strategies import (
    fit_strategy,
    precision_of,
    require_a_first_trade,
    trade_solver_of,
    training_steps,
)
from studies.cases.errors import CaseError
from studies.cases.study import Study
from studies.findings import Findings
from studies.frontier.points import Point, enclosing, gain_at_equal_risk, is_beaten, point_of, undominated
from studies.frontier.policies import Standing, fit_policies, fit_record
from studies.frontier.result import frontier_findings
from studies.strategies import POLICY, STRATEGIES, benchmark_key, benchmarks_of, names_for
from studies.tasks import Record, Runner

OWN_POLICY = "The case's own objective"
_ONE_YEAR_POINTS = 41
_NEGLIGIBLE = 1e-6  # of today's wealth
_SLIGHT = 0.001  # of the mean
_FEWEST_IN_TAIL = 50  # paths, below which the interval of a CVaR cannot be trusted


@dataclass(frozen=True)
class _Size:
    precision: str  # of each policy's fit, and of the fresh paths
    mixes: int
    policies: int
    search_paths: int  # for the mixes over 20 steps; up to four times as many over fewer


_SIZES = {
    "quick": _Size("quick", 9, 5, 2_000),
    "standard": _Size("quick", 11, 7, 4_000),
    "high": _Size("standard", 15, 11, 16_000),
}


def run_frontier(study: Study, runner: Runner) -> Findings:
    if study.case.objective.level >= 1:
        remedy = Message("Use ", Change({"objective.level": 0.05}), ".")
        raise CaseError([("objective.level", "at 1 the CVaR is the mean, so there is no frontier. " + remedy)])
    size, negligible = _SIZES[study.case.bounds.precision], _NEGLIGIBLE * study.unit
    bounds = study.case.bounds.model_copy(update={"precision": size.precision})
    working = replace(study, case=study.case.model_copy(update={"bounds": bounds}))
    paths, identity = precision_of(working.case).fresh_paths, study.identity and f"{study.identity} frontier"
    require_a_first_trade(study, trade_solver_of(study))

    [found] = runner.map("Finding the fixed mixes", _mixes_record, [(study, size)], identity)
    mixes, known = found["weights"], found["known"]
    safest, boldest = (Standing(*end) for end in found["ends"].tolist())
    fitted = fit_policies(working, runner, mixes, (safest, boldest), size.policies, identity)
    [own] = runner.map("Fitting the case's policy", fit_record, [(working, FixedMix(known[0]))], identity)
    strategies: dict[str, Strategy] = {
        **{f"Mix {index}": FixedMix(mix) for index, mix in enumerate([*mixes, *known], 1)},
        **{f"Policy {index}": each.policy for index, each in enumerate(fitted, 1)},
        **{benchmark_key(name): each for name, each in benchmarks_of(study).items()},
        OWN_POLICY: Policy.from_arrays(own, study.mandate.objective),
    }
    asked_for = _asked_for(study, runner)
    fresh = simulate_outcomes(working, runner, strategies | asked_for, {}, identity)
    year = OneYear.of(study.simulator, study.mandate, study.stream("one year"))

    def point(key: str, mix: Floats | None = None, name: str | None = None) -> Point:
        return point_of(fresh.outcomes[key], year, name or key, mix)

    valued = [point(f"Mix {index}", mix) for index, mix in enumerate([*mixes, *known], 1)]
    fixed = _numbered("Mix", enclosing(valued[: len(mixes)], valued[len(mixes) :], negligible))
    tried = [
        replace(point(f"Policy {index}"), objective=each.case_keys(study.unit)) for index, each in enumerate(fitted, 1)
    ]
    policies = undominated(tried, negligible)
    unbeaten = [each for each in policies if not is_beaten(each, fixed, _SLIGHT * each.mean)]
    policies = _numbered("Policy", unbeaten or policies)

    def with_gains(each: Point) -> Point:
        curves = {"fixed_mix_gain": fixed, "policy_gain": policies}
        gains = {name: gain_at_equal_risk(curve, each, negligible) for name, curve in curves.items()}
        return replace(each, measures=each.measures | gains)

    benchmarks = [with_gains(point(name)) for name in asked_for]
    benchmarks += [with_gains(point(benchmark_key(name), mix, name)) for name, mix in study.benchmarks.items()]
    notes = _notes(study, fixed, policies, len(tried), paths)
    one_year_mixes = one_year_frontier(year, trade_solver_of(study), _ONE_YEAR_POINTS)
    families = {"fixed_mix": fixed, "policy": policies, "own_policy": [point(OWN_POLICY)], "benchmark": benchmarks}
    return frontier_findings(study, families, year, one_year_mixes, notes)


def _asked_for(study: Study, runner: Runner) -> dict[str, Strategy]:
    """The strategy that the case asks for, if any, as its plan has it. It is measured like a benchmark."""
    name = names_for(study.case)[0]
    return {} if name == POLICY else {f"{STRATEGIES[name].label} (recommended)": fit_strategy(study, runner, name)}


def _numbered(kind: str, points: list[Point]) -> list[Point]:
    return [replace(each, name=f"{kind} {index}") for index, each in enumerate(points, 1)]


def _mixes_record(study: Study, size: _Size) -> Record:
    """``known`` are the mixes that a plan shows: its own best one, and the nearest allowed to each benchmark."""
    solver, level = trade_solver_of(study), study.case.objective.level
    count = round(size.search_paths * float(np.clip(20 / len(study.years), 1, 4)))
    steps = solver.accounts.along(draw_paths(study.simulator, study.years, count, study.stream("frontier paths")))
    weights = efficient_mixes(solver, steps, level, size.mixes)
    ends = [
        Standing.of(wealth_less_unpaid(FixedMix(mix), solver.for_fitting, steps), level) for mix in weights[[0, -1]]
    ]
    benchmarks = solver.allowed_weights(np.array(list(study.benchmarks.values())))
    known = np.vstack([best_weights(FixedMix, solver, training_steps(study)), benchmarks])
    return {"weights": weights, "known": known, "ends": np.array(ends)}


def _notes(study: Study, fixed: list[Point], policies: list[Point], fitted: int, paths: int) -> list[str]:
    negligible, in_tail = _NEGLIGIBLE * study.unit, paths * study.case.objective.level
    beaten = [each.name for each in policies if gain_at_equal_risk(fixed, each, negligible).low > _SLIGHT * each.mean]
    notes = {
        "The safest fixed mix also has the highest mean, so the fixed mixes are all one.": (
            np.ptp([each.allocation for each in fixed], axis=0).max() < 1e-3
        ),
        f"{fitted - len(policies)} of the {fitted} fitted policies did worse than another, or than a fixed mix, in "
        "both mean and CVaR. They are left out.": len(policies) < fitted,
        f"A fixed mix has a higher mean at the same risk than {', '.join(beaten)}. The best policy cannot lose to a "
        "mix, so that is the error of the fit; bounds.precision = high makes it smaller.": bool(beaten),
        f"Only {in_tail:.0f} paths lie in the tail, so the intervals of CVaR may be too narrow. "
        "Raise bounds.paths.": in_tail < _FEWEST_IN_TAIL,
        "Risk here is that of the assets, not of the funding ratio. The safest mix for the liabilities may be another, "
        "and the frontier's policies ignore the funding target and any deficit.": study.mandate.liabilities is not None,
        "Wealth is what is left after spending. A mix with a higher mean also spends more, which is not shown.": (
            study.mandate.spending is not None
        ),
    }
    return [note for note, applies in notes.items() if applies]
