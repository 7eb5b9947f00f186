"""What a reader must know in order not to misread a comparison."""

from collections.abc import Sequence

import numpy as np

from frc.estimates import Estimate
from reports.formats import exact_money
from studies.cases.study import Study
from studies.strategies import POLICY, STRATEGIES
from studies.whatif import comparability
from studies.whatif.answers import Row
from studies.whatif.valuation import scored_in
from studies.whatif.variants import Variant


def notes_on_study(base: Study, rows: Sequence[Row]) -> list[str]:
    found = [
        "Figures are out of sample. Their 95% intervals cover simulation noise for the fitted strategies, "
        "not the error of fitting them or of the market model."
    ]
    if base.case.bounds.precision == "quick":
        found.append("Quick precision gives wider intervals and a rougher fit. Confirm at standard precision.")
    if any(row.replan and row.replan.figures["chance_of_ruin"].mean for row in rows):
        found.append("Scores are net of a charge for withdrawals that go unpaid. Wealth figures are not.")
    if any(row.replan and "total_spending" in row.replan.figures for row in rows):
        found.append("A cut in spending is a fall, in any year, from the run's own rate on today's wealth.")
    return found


def notes_on_variant(variant: Variant, study: Study, base: Study, recommended: str, gain: Estimate | None) -> list[str]:
    found = [warning for warning in study.warnings if warning not in base.warnings]
    if "objective.kind" in variant.changes:  # the base's other objective keys are left over, not mistaken
        found = [warning for warning in found if "has no effect" not in warning]
    if any(key.startswith(("sampling", "solver")) for key in variant.changes):
        found.append("The sampling and solver keys have no effect on a what-if, which solves no tree.")
    if any(key.startswith("market.start") for key in variant.changes):
        found.append(
            "Changing today's market (market.start) reprices nothing that is held. "
            "For a sudden move, use a shock: shock.NAME, or frc stress."
        )
    found += _on_comparability(study, base)
    if gain is not None and gain.high < 0:
        found.append(
            "Today's policy beats the refitted one here, so the gain from re-planning is below fitting error."
            if scored_in(base) == scored_in(study) == POLICY
            else f"Today's {kept_name(base)} scores higher here than the new choice, which is held near its anchor, "
            "rounded, and within any limit on risk in the changed market."
            if scored_in(study) != POLICY
            else f"Today's {kept_name(base)} scores higher here than the fitted policy."
        )
    if recommended != scored_in(study):
        found.append(
            f"{STRATEGIES[recommended].label} beats the fitted policy here. The trade and the risk figures are its; "
            "the score is the policy's, and so understates it."
        )
    return found


def kept_name(base: Study) -> str:
    """Completes "Keep today's ..."."""
    return STRATEGIES[scored_in(base)].label.lower()


def target_words(study: Study) -> str:
    if multiple := study.mandate.funding_target:
        return f"{100 * multiple:g}% funding"
    return exact_money(study.target) + " in today's money" * study.mandate.real


def _on_comparability(study: Study, base: Study) -> list[str]:
    found = []
    if reason := comparability.why_unpaired(base, study):
        found.append(f"It does not share the base's random shocks, because {reason}, so its intervals are wider.")
    if not comparability.same_objective(base, study):
        found.append(
            "The objective differs, so its own score is not comparable with the base's. Compare the risk figures. "
            "Tables and charts judge its outcomes by the base objective."
        )
    if study.mandate.real != base.mandate.real:
        money = "today's money" if base.mandate.real else "nominal money"
        found.append(f"Its wealth is converted to {money}, like the base's, path by path.")
    if not comparability.same_target(base, study):
        found.append(f"Its chance of the target is for its own target of {target_words(study)}.")
    if not np.isclose(study.dates[-1], base.dates[-1]):
        found.append(f"Its figures are for year {study.dates[-1]:g}, and the base's for year {base.dates[-1]:g}.")
    if comparability.market_differs(base, study) and (reason := comparability.why_not_kept(base, study)):
        found.append(f"Today's {kept_name(base)} cannot be kept in this market, because {reason}.")
    return found
