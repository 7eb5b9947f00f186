"""An answer to show while a variant is still being planned. It starts from the base's fit, and uses fewer paths."""

from dataclasses import replace

import numpy as np

from frc.policy.fitting import Effort, fit_policy
from frc.policy.strategies import FixedMix, Strategy
from frc.portfolio.accounts import weights_of
from studies.bounds.shared_paths import shared_paths
from studies.bounds.strategies import precision_of, trade_solver_of
from studies.cases.loading import change_case
from studies.cases.schema import Case
from studies.cases.study import Study
from studies.figures.registry import FIGURES
from studies.strategies import POLICY, Strategies, Training
from studies.tasks import Runner
from studies.whatif import comparability
from studies.whatif.answers import Comparison
from studies.whatif.baseline import Baseline
from studies.whatif.checking import study_of
from studies.whatif.differences import Measured, Score
from studies.whatif.markets import Markets
from studies.whatif.notes import kept_name
from studies.whatif.scheduling import FAILURES, Cache, Scheduler
from studies.whatif.valuation import Valuation, follow_all, scored_in
from studies.whatif.variants import Variant

_PATHS = 2_500  # the first batch of fresh paths, so that the full answer need not draw them again
_COARSE_PATHS, _COARSE_EFFORT = 400, Effort(states=48, transitions=8, levels=10)  # about an eighth of a quick fit
KEPT = "It follows the base's {}, which is not yet fitted to the change. Re-planning may do better."
REFITTED = "It follows a coarse refit of the {}. The full fit may do better."


def first_answer(case: Case, variant: Variant, runner: Runner, markets: Markets, cache: Cache) -> Comparison | None:
    """Its one note says how it was made.

    There is none if ``cache`` has the full answer or lacks the base's, or if the variant fails: ``compare`` says why.
    """
    try:
        base = markets.study(case)
        study, scheduler = study_of(variant, base, markets), Scheduler(base, runner, cache, markets.own_code)
        if scheduler.has_valued(study) or not scheduler.has_valued(base):
            return None
        fitted = scheduler.base_strategies()
        serves = comparability.same_objective(base, study) and not comparability.why_not_kept(base, study)
        serves = serves and _same_choice(base, study)
        today = fitted[scored_in(base)]
        run = _follow(study, today if serves else _coarse_fit(study, _warm_start(study, base, fitted)))
        baseline = Baseline(_follow(base, today))
    except FAILURES:
        return None
    first = baseline.row(Variant(case.name, {}, case), baseline.base)
    note = (KEPT if serves else REFITTED).format(kept_name(study))
    return Comparison(baseline.base.study, first, [baseline.row(variant, run)], [note])


def _same_choice(base: Study, study: Study) -> bool:
    """Whether both ask for the same strategy, chosen in the same way. If not, the base's would show no change."""
    asked = [
        (scored_in(each), each.case.strategic_mix and each.case.strategic_mix.model_dump()) for each in (base, study)
    ]
    return asked[0] == asked[1] and (not study.case.strategic_mix or np.array_equal(base.anchor, study.anchor))


def _follow(study: Study, strategy: Strategy) -> Valuation:
    name, paths = scored_in(study), min(_PATHS, precision_of(study.case).fresh_paths)
    fresh = follow_all(replace(study, case=change_case(study.case, {"bounds.paths": paths})), {name: strategy})
    scores = FIGURES["value"].by_path(fresh.outcomes[name])
    if not np.isfinite(scores).all():
        raise FloatingPointError("the value is not a finite number")
    value = Measured.of(scores)
    return Valuation.of(fresh, name, strategy, Score(value.estimate, value, np.zeros(len(scores))))


def _warm_start(study: Study, base: Study, fitted: Strategies) -> Strategy:
    """The most of the base's fit that the variant can use, to show the refit where wealth will be."""
    if not comparability.why_not_kept(base, study):
        return fitted.policy
    if study.mandate.assets == base.mandate.assets:
        return fitted["fixed_mix"]
    return FixedMix(weights_of(study.mandate.holdings, study.mandate.cash))


def _coarse_fit(study: Study, warm_start: Strategy) -> Strategy:
    steps = study.accounts.along(shared_paths(study, _COARSE_PATHS, "rough paths"))
    if (name := scored_in(study)) != POLICY:
        asked_for: Strategy = Training(study, trade_solver_of(study), steps, _COARSE_EFFORT).fitted(name)
        return asked_for
    return fit_policy(
        study.simulator,
        trade_solver_of(study),
        steps,
        warm_start,
        _COARSE_EFFORT,
        study.stream("rough moves"),
        coarse_pass=False,
    )
