"""What a reader needs to know in order not to misread a result. Each note stands beside the result of its topic."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from frc.bounds.risk import largest_share_of_variance
from frc.policy.basis import MOST_DEGREE
from reports.formats import chance, short_money
from studies.bounds.fresh_paths import FreshPaths
from studies.bounds.proof import Proof
from studies.bounds.strategies import trade_solver_of
from studies.solve.run import NOTHING_INVESTED
from studies.strategies import names_for

_WHY_STOPPED = {
    "tolerance": "Work stopped because the gap is within bounds.tolerance_bp, {tolerance:g}.",
    "time_limit": "The gap is still over bounds.tolerance_bp, {tolerance:g}. Work stopped because another attempt "
    "would have passed bounds.time_limit, {seconds:g} seconds.",
    "most_effort": "The gap is still over bounds.tolerance_bp, {tolerance:g}. Work stopped after the most effort that "
    "is ever made.",
}


class Note(NamedTuple):
    topic: Literal["trade", "bounds", "limits"]
    text: str


def notes_on(proof: Proof, fresh: FreshPaths, recommended: str) -> list[Note]:
    return [
        *(Note("trade", text) for text in _on_the_trade(fresh, recommended)),
        *(Note("bounds", text) for text in _on_the_bounds(proof, fresh, recommended)),
        *(Note("limits", text) for text in _on_the_limits(fresh, recommended)),
    ]


def _on_the_trade(fresh: FreshPaths, recommended: str) -> Iterator[str]:
    if recommended != names_for(fresh.market.study.case)[0]:
        yield (
            f"The fitted policy did worse than {recommended.replace('_', '-')} on fresh paths, so that is "
            'recommended. bounds.precision = "high" may fit a better one.'
        )
    if not fresh.outcomes[recommended].first_holdings.any():
        yield NOTHING_INVESTED


def _on_the_bounds(proof: Proof, fresh: FreshPaths, recommended: str) -> Iterator[str]:
    outcomes, study = fresh.outcomes[recommended], fresh.market.study
    if proof.stopped in _WHY_STOPPED:
        section = study.case.bounds
        yield _WHY_STOPPED[proof.stopped].format(tolerance=section.tolerance_bp, seconds=section.time_limit)
    if (traded := fresh.outcomes["buy_and_hold"].traded_later).any():
        yield (
            f"Pure buy-and-hold would break the mandate on {_share(traded)} of paths, so it is no lower bound. "
            "The figure is for the nearest rule that obeys it: trade only enough to restore a limit."
        )
    if not trade_solver_of(study).fits_every_constraint:
        yield (
            "An added constraint has variables of its own, or asks for a least amount of trading. Every trade obeys "
            "it, but the strategies were fitted without it, so the gap is wider."
        )
    if not proof.certificate.penalised:
        yield (
            "The policy's estimates were too rough to charge for foresight, so the upper bound is plain "
            "perfect foresight. It is valid, but far above what any plan can reach."
        )
    basis = proof.strategies.policy.rules[0].basis
    if basis.dimension and basis.degree < MOST_DEGREE:
        yield (
            f"The market has {basis.dimension} state variables, so at this precision the policy responds to them by a "
            f"polynomial of degree {basis.degree}, not {MOST_DEGREE}. The gap includes what that costs."
        )
    if (share := largest_share_of_variance(proof.policy_utilities)) > 0.5:
        yield (
            f"One extreme path makes {share:.0%} of the variance of the policy's score, so the "
            'bounds and their intervals are rough. bounds.precision = "high" draws more paths.'
        )
    spread = study.mandate.arrears_spread
    if outcomes.unpaid.any():
        yield (
            f"Scores count what goes unpaid as a loan at {100 * spread:g}% a year over cash "
            "(objective.arrears_spread), which can take them below zero. Wealth figures carry no such charge."
        )
    if any(map(study.accounts.withdraws, range(len(study.years)))) and (premium := _best_premium(fresh)) >= spread:
        yield (
            f"An allowed mix is expected to earn {premium:.1%} a year over cash, which is no less than "
            f"objective.arrears_spread, {100 * spread:g}%. It could then pay to leave withdrawals unpaid. "
            "No strategy does so, but the upper bound may, which can widen the gap. A higher spread removes this."
        )
    if (low := study.mandate.objective.is_below_floor(outcomes.net_wealth)).any():
        yield (
            f"On {_share(low)} of paths wealth ends below objective.floor, where power utility follows its tangent. "
            "Those paths weigh heavily, so the advice depends on the floor: try another."
        )


def _best_premium(fresh: FreshPaths) -> float:
    """The highest expected return over cash, a year, of any mix within the limits on weights."""
    study, solver = fresh.market.study, trade_solver_of(fresh.market.study)
    yearly, assets = fresh.market.growth.mean(axis=0) ** (1 / study.dates[-1]), len(study.mandate.assets)
    boldest = solver.best_weights(yearly[None], np.zeros((1, assets, assets)))[0]
    return float(boldest @ yearly / yearly[study.mandate.cash] - 1)


def _on_the_limits(fresh: FreshPaths, recommended: str) -> Iterator[str]:
    outcomes = fresh.outcomes[recommended]
    if outcomes.over_turnover.any():
        yield (
            f"On {_share(outcomes.over_turnover)} of paths a withdrawal or a weight limit forces turnover past "
            "max_turnover. Scores are net of a charge for the excess."
        )
    if outcomes.forced_sale.any():
        amount = fresh.market.study.unit * outcomes.forced_sales[outcomes.forced_sale].mean()
        yield (
            f"On {_share(outcomes.forced_sale)} of paths more than max_sale is sold on some date, at "
            "forced_sale_discount, to pay a withdrawal or to restore a weight limit. "
            f"On those paths such sales average {short_money(amount)} in all."
        )


def _share(paths: np.ndarray) -> str:
    return chance(float(paths.mean()))
