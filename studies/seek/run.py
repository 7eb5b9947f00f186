"""The value of a key at which a figure meets a goal.

Every trial fits the strategies afresh and follows them on the same paths, so the figure moves smoothly with the key.
Quick trials find the neighbourhood. If one at the case's precision lands close to the goal, their slope takes it the
rest of the way; if not, further ones bracket the goal. A last trial checks the answer on another seed.

A strategic mix moves in whole percents, so the search leaves it unrounded, and only the last trial rounds it.
"""

import json
import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, field
from functools import partial
from typing import Literal

import xarray as xr

from frc.errors import InfeasibleError, InputError
from frc.estimates import Z_95, Estimate
from frc.policy.strategies import Strategy
from reports.seek import SeekReport
from simulators.protocol import Floats
from simulators.remedies import Change, Flag, Message
from studies.bounds.fresh_paths import simulate_outcomes
from studies.bounds.strategies import fit_strategies, fit_strategy, precision_of
from studies.cases.errors import CaseError
from studies.cases.limits import TODAYS_WEIGHTS
from studies.cases.loading import change_case
from studies.cases.schema import Case
from studies.cases.study import Study, prepare
from studies.findings import Findings
from studies.seek.goal import KNOWN_TODAY, Goal
from studies.seek.search import Bracket, Point, Search
from studies.seek.variable import SearchVariable
from studies.storage.results import STATISTICS, result_attributes
from studies.strategies import POLICY, STRATEGIES, benchmarks_of, names_for, recommended_of
from studies.strategies.strategic_mix import STRATEGIC_MIX
from studies.tasks import Runner

_QUICK_PATHS = 5_000
_FEWEST_EVENTS = 20  # expected among the paths, for a chance to be measured at all
_MOST_QUICK, _MOST_FULL = 10, 3  # trials, for widening and again for narrowing
# In standard errors of the figure. Two trials must be well apart to show the slope, and one near enough to the goal
# for the line between them to hold there.
_APART, _NEAR = 8.0, 8.0
_CLOSE, _STRAIGHT = 3.0, 0.25  # a miss so small, times an error of this share in the slope, is less than the noise

_NEVER_ROUNDED = "The search followed the strategic mix with its weights unrounded."
_ROUNDED_LAST = f"{_NEVER_ROUNDED} The check rounds them, as a plan does, so it may miss the goal by a little more."

Stage = Literal["quick", "full", "check"]


@dataclass(frozen=True)
class Trial:
    x: float
    stage: Stage
    study: Study
    strategy: str
    allocation: Floats
    figures: dict[str, Estimate]


@dataclass
class _Trials:
    variable: SearchVariable
    goal: Goal
    runner: Runner
    done: list[Trial] = field(default_factory=list)

    def run(self, case: Case, stage: Stage, x: float) -> Trial:
        study, goal = self.variable.study(x, case), self.goal
        strategies: dict[str, Strategy]
        if goal.benchmark or goal.figure in KNOWN_TODAY:
            name = goal.benchmark_in(study) if goal.benchmark else TODAYS_WEIGHTS
            strategies = {name: benchmarks_of(study)[name]}
        elif (name := goal.strategy or names_for(study.case)[0]) != POLICY or goal.strategy:
            strategies = {name: fit_strategy(study, self.runner, name)}
        else:
            strategies = fit_strategies(study, self.runner)
        fresh = simulate_outcomes(study, self.runner, strategies, {}, None)
        name, *others = strategies
        if others:
            name = recommended_of(study.case, fresh.utilities(study.mandate.objective))
        weights = fresh.outcomes[name].first_weights
        self.done.append(Trial(x, stage, study, name, weights, goal.figures(fresh.outcomes[name])))
        return self.done[-1]

    def search(self, case: Case, stage: Stage) -> Search:
        if case.strategic_mix or self.variable.key.startswith(STRATEGIC_MIX):
            case = change_case(case, {f"{STRATEGIC_MIX}.rounding": 0})
        return Search(partial(self._point, case, stage), self.variable.reach, self.variable.is_whole)

    def _point(self, case: Case, stage: Stage, x: float) -> Point | None:
        try:
            figure = self.run(case, stage, x).figures.get(self.goal.figure)
        except (InfeasibleError, CaseError):  # the second, where no mix is within a limit on risk
            if not self.done:
                raise
            return None
        if figure is None or not math.isfinite(figure.mean):
            self.done.pop()
            return None
        return Point(x, *self.goal.miss(figure, precision_of(case).fresh_paths))


def run_seek(
    case: Case,
    key: str,
    goal: Goal,
    runner: Runner,
    between: tuple[float, float] | None = None,
    prepare: Callable[[Case], Study] = prepare,
) -> Findings:
    """``between`` limits the values that are tried, and ``prepare`` makes each trial's case ready."""
    variable = SearchVariable.of(case, key, prepare, between)
    quick_case, trials = _quick(case, goal), _Trials(variable, goal, runner)
    _check_figure(variable, goal)
    quick, full = trials.search(quick_case, "quick"), trials.search(case, "full")
    if quick.visit(variable.start) is None:
        raise InputError(
            f"{goal.figure} has no value at {key}={variable.start:g}. Start elsewhere, "
            + Message(Flag("with --set or --between.", "by changing it in the case."))
        )
    quick.widen(variable.stride, _MOST_QUICK)
    quick.narrow(2.0, _MOST_QUICK)
    bracket = _settle(quick, full, variable)
    if bracket is None:
        closest = full.closest if full.points else quick.closest
        answer = next(trial for trial in reversed(trials.done) if trial.x == closest.x)
        return _findings(trials, Estimate.around(math.nan, math.nan), answer, jumps=False)
    jumps = not variable.is_whole and not bracket.is_within(_NEAR)
    found = _answer(bracket, jumps, variable, goal)
    answer = trials.run(change_case(case, {"seed": (case.seed + 1) % 2**63}), "check", found.mean)
    return _findings(trials, found, answer, jumps)


def _findings(search: _Trials, found: Estimate, answer: Trial, jumps: bool) -> Findings:
    """``answer`` is the trial at ``found``, on another seed. If no value meets the goal, it is the closest."""
    variable, goal, trials = search.variable, search.goal, [trial for trial in search.done if trial.stage != "check"]
    study = variable.study(variable.start)
    is_rounded = answer.strategy == STRATEGIC_MIX and study.case.strategic_mix and study.case.strategic_mix.rounding
    rounding = [_ROUNDED_LAST if answer.stage == "check" else _NEVER_ROUNDED] if is_rounded else []
    result = xr.Dataset(
        {
            "found": ("statistic", list(astuple(found))),
            "tried": ("trial", [float(trial.x) for trial in trials]),
            "tried_figure": (("trial", "statistic"), [astuple(trial.figures[goal.figure]) for trial in trials]),
            "stage": ("trial", [trial.stage for trial in trials]),
            "strategy": ("trial", [trial.strategy for trial in trials]),
            "paths": ("trial", [precision_of(trial.study.case).fresh_paths for trial in trials]),
            "figures": (("figure", "statistic"), [astuple(figure) for figure in answer.figures.values()]),
            "allocation": ("asset", answer.allocation),
        },
        {"statistic": list(STATISTICS), "figure": list(answer.figures), "asset": list(answer.study.mandate.assets)},
        {
            **result_attributes("seek", study),
            "key": variable.key,
            "figure_sought": goal.figure,
            "goal": goal.level,
            "followed": (goal.benchmark and answer.strategy) or goal.strategy,  # empty for whichever is recommended
            "answer": float(answer.x),
            "answer_seed": answer.study.case.seed,
            "answer_strategy": answer.strategy,
            "is_better_low": int(goal.is_better_low),
            "jumps": int(jumps),  # the figure passes the goal in one step
            "is_whole": int(variable.is_whole),
            "real": int(study.mandate.real),
            "warnings": json.dumps([*answer.study.warnings, *rounding]),
        },
    )
    return Findings(result, SeekReport(result).summary())


def _quick(case: Case, goal: Goal) -> Case:
    paths = precision_of(case).fresh_paths
    needed = math.ceil(_FEWEST_EVENTS / min(goal.level, 1 - goal.level)) if goal.is_chance else 0
    if needed > paths:
        raise InputError(
            f"A chance of {goal.level:g} cannot be measured on {paths:,} paths. "
            + Message("Use ", Change({"bounds.paths": needed}), ".")
        )
    return change_case(case, {"bounds.precision": "quick", "bounds.paths": min(max(_QUICK_PATHS, needed), paths)})


def _check_figure(variable: SearchVariable, goal: Goal) -> None:
    """Before anything is fitted, on a few paths."""
    study = variable.study(variable.start, change_case(variable.case, {"bounds.paths": 100}))
    if goal.strategy and goal.strategy not in names_for(study.case):
        raise InputError(f"--until: the case has no {STRATEGIES[goal.strategy].label.lower()}. Add [{goal.strategy}].")
    name = goal.benchmark_in(study) if goal.benchmark else TODAYS_WEIGHTS
    with Runner() as here:
        fresh = simulate_outcomes(study, here, {name: benchmarks_of(study)[name]}, {}, None)
    goal.require_among(goal.figures(fresh.outcomes[name]))


def _settle(quick: Search, full: Search, variable: SearchVariable) -> Bracket | None:
    """Bracket the goal at the case's precision, starting from what the quick trials found."""
    coarse = quick.bracket()
    if coarse is None:
        first = full.visit(quick.closest.x)
        if first is None or (first.miss > 0) == (quick.closest.miss > 0):
            return None
        stride = min(
            (point.x - first.x for point in quick.points if point.x != first.x), key=abs, default=variable.stride
        )
    elif not coarse.is_within(_NEAR) or variable.is_whole:
        full.visit(coarse.low.x)
        full.visit(coarse.high.x)
        stride = coarse.high.x - coarse.low.x
    else:
        first, slope = full.visit(coarse.root), _slope_near(quick, coarse)
        if first is None:
            return None
        stride = -math.copysign(max(1.5 * abs(first.miss), _APART * first.noise), first.miss or -1) / slope
        root, beyond = first.x - first.miss / slope, Point(first.x + stride, first.miss + slope * stride, first.noise)
        is_close = abs(first.miss) < _CLOSE * first.noise and variable.reach(first.x, root) == root
        if is_close and _is_straight(quick, coarse.nearest, variable.reach(first.x, beyond.x), slope):
            return Bracket(*sorted((first, beyond), key=lambda point: point.x))
    if full.points:
        full.widen(stride, 2 * _MOST_FULL)
        full.narrow(_NEAR, _MOST_FULL)
    return full.bracket()


def _is_straight(search: Search, near: Point, x: float, slope: float) -> bool:
    """Whether one more trial, at ``x``, bears out a slope that may have been taken across a bend or a jump."""
    other = search.visit(x)
    return other is not None and abs(Bracket(near, other).slope - slope) <= _STRAIGHT * abs(slope)


def _slope_near(search: Search, bracket: Bracket) -> float:
    """From the nearest trial that is far enough off to show it through the noise of fitting."""
    centre = bracket.nearest
    apart = [point for point in search.points if abs(point.miss - centre.miss) > _APART / 2 * centre.noise]
    other = min(apart, key=lambda point: abs(point.x - centre.x), default=None)
    return bracket.slope if other is None else Bracket(centre, other).slope


def _answer(bracket: Bracket, jumps: bool, variable: SearchVariable, goal: Goal) -> Estimate:
    """Where the goal falls between two steps, the answer is the one on its safe side."""
    found = bracket.as_range() if jumps else bracket.estimate()
    safe = (min if goal.is_better_low else max)(bracket.low, bracket.high, key=lambda point: point.miss)
    if variable.is_whole:
        whole = math.floor if safe is bracket.low else math.ceil
        low, high = min(whole(found.low), safe.x), max(whole(found.high), safe.x)
        return Estimate(safe.x, (high - low) / (2 * Z_95), low, high)
    return Estimate(safe.x if jumps else found.mean, found.standard_error, found.low, found.high)
