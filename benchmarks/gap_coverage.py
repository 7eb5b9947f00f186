"""How often the gap's limit is too low: python -m benchmarks.gap_coverage [SEEDS] [PRECISION] [OBJECTIVE]

The claim holds for a given policy, so one is fitted for each row, and each seed bounds it on paths of its own. The
large-sample gap is the mean of the seeds' estimates. Each of those chooses today's trade for its own paths, so that
mean errs upward, which counts against the limit.
"""

import sys
from dataclasses import replace

import numpy as np

from frc.estimates import Estimate
from studies.bounds.proof import prove
from studies.bounds.strategies import fit_strategies
from studies.cases.loading import load_case
from studies.cases.study import prepare
from studies.tasks import Runner
from tests.frc.builders import Lognormal

FIRST_SEED = 2000  # clear of those in the tests, and of those on which the limit was chosen
FEW_STEPS = "horizon.stage_years=[6,7,7]"  # the same 20 years; on independent returns, hundreds of bounds take minutes
MANDATES = {
    "quadratic": ("endowment",),
    "shortfall": ("pension",),
    "cvar": ("endowment", 'objective={kind="cvar"}'),
}


def row(objective: str, precision: str, seeds: int) -> str:
    name, *settings = MANDATES[objective]
    study = prepare(load_case(name, [FEW_STEPS, f"bounds.precision={precision}", *settings]), Lognormal())
    cases = (study.case.model_copy(update={"seed": FIRST_SEED + seed}) for seed in range(seeds))
    with Runner() as runner:
        strategies = fit_strategies(study, runner)
        proofs = [prove(replace(study, case=case), runner, strategies) for case in cases]
    fee_cost = np.mean([proof.certificate.fee_cost for proof in proofs])
    gap = Estimate.of_mean([proof.certificate.gap.mean for proof in proofs]).scaled(1e4 / fee_cost)
    limits = np.array([proof.gap_bp for proof in proofs])
    figures = f"{gap.mean:.3f} ± {gap.standard_error:.3f} | {np.median(limits):.3f}"
    return f"| `{name}`, `{objective}` | `{precision}` | {figures} | {(limits < gap.mean).sum()} of {seeds} |"


def main(seeds: str = "200", precisions: str = "quick,standard", objectives: str = ",".join(MANDATES)) -> None:
    print("| Mandate | Precision | Large-sample gap, bp | Median limit, bp | Limit too low |")
    print("| --- | --- | ---: | ---: | ---: |")
    for objective in objectives.split(","):
        for precision in precisions.split(","):
            print(row(objective, precision, int(seeds)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
