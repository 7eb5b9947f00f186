"""The product's proof on problems whose optimum ``grid`` knows."""

from studies.bounds.proof import prove
from studies.bounds.strategies import trade_solver_of
from studies.cases.loading import case_from_document
from studies.cases.study import prepare
from studies.tasks import Runner
from tests.frc.bounds.grid import CASH, DRIFT, VOLATILITY, GridProblem
from tests.frc.builders import Lognormal

SMOOTH = GridProblem("quadratic", 2.2, 8, (0.05,) * 10)
KINKED = GridProblem("shortfall", 2.0, 6, (0.05,) * 10)
DRAWN_DOWN = GridProblem("shortfall", 0.7, 4, (0.1, 0.1, -0.18, -0.18, -0.18, -0.18))


def proof_of(problem, seed, **bounds):
    flows = [
        {"first_year": year, "last_year": year, "amount": amount} for year, amount in enumerate(problem.flows, start=1)
    ]
    document = {
        "seed": seed,
        "horizon": {"stage_years": [1] * len(flows)},
        "portfolio": {"cash_flows": flows},
        "objective": {"kind": problem.kind, "target": problem.target, "penalty": problem.penalty},
        "bounds": bounds,
    }
    market = Lognormal((CASH, DRIFT), (0.0, VOLATILITY), ("cash", "equity"))
    with Runner() as runner:
        return prove(prepare(case_from_document(document), market), runner)


def true_value(problem, proof):
    """Of the fitted policy, without sampling error."""
    solver = trade_solver_of(proof.study)

    def weight(year, wealth):
        arrival, no_state = solver.holding(wealth[:, None] * [1.0, 0.0]), wealth[:, None][:, :0]
        return proof.strategies.policy.trade(solver, year, no_state, arrival).holdings[:, 1] / wealth

    return problem.value(weight)
