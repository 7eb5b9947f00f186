"""An answer to show while a variant is still being planned. It starts from the base's fit, and uses fewer paths."""

from dataclasses import replace

import numpy as np

from frc.policy.fitting import Effort, fit_policy
from frc.policy.rule import Policy
from frc.policy.strategies import FixedMix, Strategy
from frc.portfolio.accounts import weights_of
from studies.bounds.shared_paths import shared_paths
from studies.bounds.strategies import precision_of, trade_solver_of
from studies.cases.loading import change_case
from studies.cases.schema import Case
from studies.cases.study import Study
from studies.figures.registry import FIGURES
from studies.strategies import Strategies
from studies.tasks import Runner
from studies.whatif import comparability
from studies.whatif.answers import Comparison
from studies.whatif.baseline import Baseline
from studies.whatif.checking import study_of
from studies.whatif.differences import Measured
from studies.whatif.markets import Markets
from studies.whatif.scheduling import FAILURES, Cache, Scheduler
from studies.whatif.valuation import Valuation, follow_all
from studies.whatif.variants import Variant

_PATHS = 2_500  # the first batch of fresh paths, so that the full answer need not draw them again
_COARSE_PATHS, _COARSE_EFFORT = 400, Effort(states=48, transitions=8, levels=10)  # about an eighth of a quick fit
KEPT = "It follows the base's policy, which is not yet fitted to the change. Re-planning may do better."
REFITTED = "It follows a coarse refit of the policy. The full fit may do better."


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
        run = _follow(study, fitted.policy if serves else _coarse_fit(study, _warm_start(study, base, fitted)))
        baseline = Baseline(_follow(base, fitted.policy))
    except FAILURES:
        return None
    first = baseline.row(Variant(case.name, {}, case), baseline.base)
    return Comparison(baseline.base.study, first, [baseline.row(variant, run)], [KEPT if serves else REFITTED])


def _follow(study: Study, policy: Policy) -> Valuation:
    paths = min(_PATHS, precision_of(study.case).fresh_paths)
    fresh = follow_all(replace(study, case=change_case(study.case, {"bounds.paths": paths})), {"policy": policy})
    scores = FIGURES["value"].by_path(fresh.outcomes["policy"])
    if not np.isfinite(scores).all():
        raise FloatingPointError("the value is not a finite number")
    return Valuation.of(fresh, "policy", Measured.of(scores))


def _warm_start(study: Study, base: Study, fitted: Strategies) -> Strategy:
    """The most of the base's fit that the variant can use, to show the refit where wealth will be."""
    if not comparability.why_not_kept(base, study):
        return fitted.policy
    if study.mandate.assets == base.mandate.assets:
        return fitted["fixed_mix"]
    return FixedMix(weights_of(study.mandate.holdings, study.mandate.cash))


def _coarse_fit(study: Study, warm_start: Strategy) -> Policy:
    steps = study.accounts.along(shared_paths(study, _COARSE_PATHS, "rough paths"))
    return fit_policy(
        study.simulator,
        trade_solver_of(study),
        steps,
        warm_start,
        _COARSE_EFFORT,
        study.stream("rough moves"),
        coarse_pass=False,
    )
