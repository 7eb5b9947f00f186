"""A strategic mix's guidelines, what their simplicity costs, and how steady they are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from frc.bounds.lower import lead_over, utilities_of
from frc.estimates import Estimate
from frc.policy.strategic_mix import StrategicMix
from frc.portfolio.accounts import weights_of
from simulators.protocol import Floats
from simulators.remedies import Change, Message
from studies.bounds.fresh_paths import FreshPaths
from studies.bounds.proof import Proof
from studies.bounds.strategies import trade_solver_of
from studies.cases.study import Study
from studies.strategies import POLICY
from studies.strategies.strategic_mix import STRATEGIC_MIX, rung_key, stated

_FEWEST_ASSETS = 4  # with fewer, nearly any change is one in the level of risk, which no hurdle would steady
_LARGE_HOLDING, _LARGE_SWING = 0.05, 0.2


@dataclass(frozen=True)
class MixEvidence:
    """Estimates are out of sample, on shared paths, and in basis points a year."""

    study: Study
    mix: StrategicMix
    cost_bp: Estimate  # the policy's score less the mix's
    most_cost_bp: float  # the best possible strategy's less the mix's, at 95%
    gains_bp: list[Estimate]  # each rung's score less the anchor's

    @staticmethod
    def of(proof: Proof, fresh: FreshPaths, most_cost_bp: float) -> "MixEvidence | None":
        """None if the case has no strategic mix."""
        mix, objective, to_bp = proof.strategies.get(STRATEGIC_MIX), proof.strategies.policy.objective, proof.in_bp(1.0)
        if not isinstance(mix, StrategicMix):
            return None
        policy, own = (utilities_of(objective, fresh.outcomes[name].ending) for name in (POLICY, STRATEGIC_MIX))
        rungs = [utilities_of(objective, fresh.trials[rung_key(rung)]) for rung in range(len(mix.ladder_hurdles))]
        gains = [lead_over(objective, rung, rungs[0]).scaled(to_bp) for rung in rungs]
        return MixEvidence(proof.study, mix, lead_over(objective, policy, own).scaled(to_bp), most_cost_bp, gains)

    @property
    def turnovers(self) -> Floats:
        """By rung, the share of the fund that changes hands between today's weights and the rung's."""
        mandate = self.study.mandate
        return np.abs(self.mix.ladder_weights - weights_of(mandate.holdings, mandate.cash)).sum(axis=1) / 2

    def summary(self) -> dict[str, Any]:
        mix, by_asset = self.mix, self.study.by_asset
        rungs = zip(
            mix.ladder_hurdles.tolist(), mix.ladder_weights, self.gains_bp, self.turnovers.tolist(), strict=True
        )
        return {
            **stated(mix, self.study.mandate.assets, self.study.unit),
            "anchor": by_asset(self.study.anchor),
            "cost_bp": self.cost_bp.as_dict(),
            "most_cost_bp": self.most_cost_bp,
            "ladder": [
                {
                    "hurdle_bp": hurdle if np.isfinite(hurdle) else None,
                    "weights": by_asset(weights),
                    "gain_bp": gain.as_dict(),
                    "turnover": turnover,
                }
                for hurdle, weights, gain, turnover in rungs
            ],
            "sensitivity": {
                asset: {"lower": by_asset(lower), "higher": by_asset(higher)}
                for asset, lower, higher in zip(self.study.mandate.assets, *mix.responses, strict=True)
            },
        }


def unsteadiness(proof: Proof, weights: Floats) -> list[Message]:
    """A warning, if today's ``weights`` are a corner or would be overturned by a point on one return.

    The policy is a mean-variance investor, so that is found by solving its problem again with each return moved.
    """
    study, solver = proof.study, trade_solver_of(proof.study)
    mandate, policy, state = study.mandate, proof.strategies.policy, np.asarray(study.simulator.start, float)
    if study.case.strategic_mix is not None or len(mandate.assets) < _FEWEST_ASSETS:
        return []
    view = policy.view(solver, 0, state[None], policy.rules[0].net_wealth(study.accounts.today(state)))
    shifts = 0.01 * study.years[0] * np.eye(len(weights))
    centre, *moved = solver.best_weights(view.returns + np.vstack([0 * weights, shifts, -shifts]), view.curvature)
    swing = np.abs(np.array(moved) - centre).max()
    held = weights_of(mandate.holdings, mandate.cash)
    sold_out = (held >= _LARGE_HOLDING) & (weights < 1e-4) & study.accounts.can_be_held
    sold_out[mandate.cash] = False
    signs = [f"sells all of {', '.join(np.array(mandate.assets)[sold_out])}"] * bool(sold_out.any())
    signs += [f"puts everything in {mandate.assets[weights.argmax()]}"] * bool(weights.max() > 1 - 1e-4)
    signs += [f"would move a weight by {100 * swing:.0f} points for one point on one expected return"] * bool(
        swing > _LARGE_SWING
    )
    remedy = "For a steadier mix in round numbers, add [strategic_mix] to the case, or use "
    advice = f"This answer {' and '.join(signs)}. The best mix follows differences that no assumptions can settle. "
    return [Message(advice, remedy, Change({"strategic_mix": True}), ".")] if signs else []
