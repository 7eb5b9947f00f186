"""How steady the strategic mix is, and what it keeps of the best fixed mix's gain: python -m benchmarks.strategic_mix

The mix is chosen again in full with each return a point lower and a point higher.
"""

import sys
from pathlib import Path

import numpy as np

from studies import api
from studies.bounds.strategies import precision_of, trade_solver_of, training_steps
from studies.cases.markets import market_of, views_of
from studies.cases.study import prepare
from studies.strategies import Training
from studies.whatif.table_figures import table_rates

HERE = Path(__file__).parent
CASES = ("university", HERE.parent / "tests" / "frc" / "frontier" / "foundation.toml", HERE / "charity.toml")
SETTINGS = ["strategic_mix=true", "portfolio.breach_cost=0.04", "bounds.precision=quick"]


def mix_of(case: api.Case) -> np.ndarray:
    study = prepare(case)
    training = Training(study, trade_solver_of(study), training_steps(study), precision_of(case).effort)
    return training.fitted("strategic_mix").weights[0]


def main(sources: list[str | Path]) -> None:
    print("| Case | Most that a point moves a weight | Gain kept | Forced sales | Cost against the policy, bp |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for source in sources:
        case = api.load_case(source, SETTINGS)
        found = api.bounds(case)
        guidelines, today = found["guidelines"], found["benchmarks"]["Today's weights"]
        weights, rates = np.array(list(guidelines["weights"].values())), table_rates(market_of(case), views_of(case))
        keys = [f"market.compound_returns.{asset}" for asset in guidelines["weights"]]
        moves = [
            np.abs(mix_of(api.change_case(case, {key: rates[key] + shift})) - weights).max()
            for key in keys
            for shift in (-0.01, 0.01)
        ]
        gains = [found[name]["mean"] - today["value"]["mean"] for name in ("strategic_mix", "fixed_mix")]
        cost = guidelines["cost_bp"]
        print(
            f"| {case.name} | {100 * max(moves):.0f} points | {gains[0] / gains[1]:.0%} | "
            f"{found['risk']['chance_of_forced_sale']['mean']:.2%} | "
            f"{cost['mean']:.1f} ({cost['low']:.1f} to {cost['high']:.1f}) |",
            flush=True,
        )


if __name__ == "__main__":
    main([*sys.argv[1:]] or [*CASES])
