"""Does any fixed mix beat the recommended strategy? Run: python -m benchmarks.mixes [CASE]

Random mixes within the limits are screened on ever more paths, and a local search starts from the best of them. The
finalists then meet the recommended strategy on the plan's fresh paths, which played no part in choosing any of them.
"""

import argparse

import numpy as np

from frc.bounds.lower import best_strategy, lead_over
from frc.policy.best_mix import best_weights
from frc.policy.strategies import FixedMix, Strategy, follow
from frc.runtime.threads import thread_pool
from frc.trees.growing import draw_paths
from simulators.protocol import Floats
from studies.bounds.fresh_paths import simulate_outcomes
from studies.bounds.strategies import fit_strategies, trade_solver_of
from studies.cases.loading import load_case
from studies.cases.study import Study, prepare
from studies.tasks import Runner

MIXES = 1_000
ROUNDS = ((200, 100), (1_000, 12), (4_000, 3))  # paths, and the mixes that go on
_CONCENTRATION = 0.5  # of the Dirichlet draws: below 1, so that some mixes lie near the corners, as good ones do


def random_mixes(study: Study) -> Floats:
    """Draws that break a limit are moved to the nearest mix that does not, so the limits themselves are well tried."""
    drawn = study.stream("random mixes").dirichlet(np.full(len(study.mandate.assets), _CONCENTRATION), MIXES)
    return trade_solver_of(study).allowed_weights(drawn)


def finalists(study: Study) -> dict[str, Floats]:
    solver, mixes = trade_solver_of(study).for_fitting, random_mixes(study)
    for count, kept in ROUNDS:
        steps = solver.accounts.along(draw_paths(study.simulator, study.years, count, study.stream("screening", count)))
        with thread_pool() as threads:
            runs = threads.map(lambda mix, on: follow(FixedMix(mix), solver, on).ending, mixes, [steps] * len(mixes))
            values = [ending.value(study.mandate.objective) for ending in runs]
        mixes = mixes[np.argsort(values)[::-1][:kept]]
    searched = best_weights(FixedMix, solver, steps, mixes[0])
    return {**{f"random mix {place}": mix for place, mix in enumerate(mixes, 1)}, "local search": searched}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="university")
    study = prepare(load_case(parser.parse_args().case))
    rivals: dict[str, Strategy] = {name: FixedMix(mix) for name, mix in finalists(study).items()}
    with Runner() as runner:
        strategies = fit_strategies(study, runner)
        objective = strategies.policy.objective
        fresh = simulate_outcomes(study, runner, strategies | rivals, {}, None)
    utilities = fresh.utilities(objective)
    recommended = best_strategy({name: utilities[name] for name in strategies})
    print(f"Score less that of the recommended {recommended}, on {fresh.market.count:,} fresh paths (95% interval)")
    leads = {name: lead_over(objective, utilities[name], utilities[recommended]) for name in ("fixed_mix", *rivals)}
    for name, lead in leads.items():
        low, mean, high = (study.unit * amount for amount in (lead.low, lead.mean, lead.high))
        print(f"  {name:<14}{mean:+16,.0f}  ({low:+,.0f} to {high:+,.0f})")
    print("No mix beats it by more than noise:", "MISSED" if any(lead.low > 0 for lead in leads.values()) else "met")


if __name__ == "__main__":
    main()
