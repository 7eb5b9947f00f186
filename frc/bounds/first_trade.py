"""Today's trade on a tree whose foresight is penalised.

The penalty is linear in the position. A scenario that knows its future can therefore undo a good or bad first year at
a fixed price, and the tree's value is nearly linear in today's holdings. It has the right slope at the policy's own
trade, but has lost the curvature, so its best first trade lies wherever a cost or a limit happens to stop it.

The trade is therefore chosen with that curvature put back, as the policy's rule measured it:

    maximise  tree's value(h) - (m / 2 W) (h - W w)' H (h - W w)

where h is the holdings and W their sum, w the policy's weights, m its marginal value of wealth and H its curvature.
The tree's own value is reported without this term, and so remains an upper bound.
"""

import numpy as np

from frc.engines import general_engine
from frc.engines.program import Entries, Program
from frc.policy.rule import Policy
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import weights_of
from frc.portfolio.stage_model import holding_name
from frc.sampling.model import Model
from frc.sampling.solved_tree import NEGLIGIBLE, SolvedTree
from simulators.protocol import Floats

_FLAT = 1e-9  # a curvature that is rounding


def first_trade(solved: SolvedTree, model: Model, policy: Policy, time_limit: float) -> Floats:
    """The weights after today's trade, where ``model`` gave ``solved`` under the penalties of ``policy``."""
    solver, state = TradeSolver(solved.accounts), solved.tree.stages[0].state
    today = solver.accounts.step(0, solver.accounts.opening(), solved.steps[0])
    view = policy.view(solver, 0, state, policy.rules[0].net_wealth(today))
    held = view.trade(solver, 0, today).holdings[0]
    sizes, axes = np.linalg.eigh(view.curvature[0])
    if solver.accounts.is_unconstrained or held.sum() < NEGLIGIBLE or sizes.max() < _FLAT:
        return solved.allocation

    # Each new column is the distance from the policy's weights along one axis of H.
    root, *later = model.program(solved.tree).blocks
    columns = [root.column_names.index(holding_name(asset)) for asset in solver.mandate.assets]
    sizes, axes = sizes[sizes > _FLAT], axes[:, sizes > _FLAT]
    distances = axes.T - (axes.T @ held / held.sum())[:, None]
    curvatures = view.marginal[0] / held.sum() * sizes
    for axis, (factors, curvature) in enumerate(zip(distances, curvatures, strict=True)):
        distance = Entries(np.zeros(len(columns), np.intp), np.array(columns), factors[None])
        root = root.with_column(f"distance[{axis}]", own=distance, quadratic=curvature)
    solution = general_engine("auto")(Program((root, *later)), time_limit)
    chosen = solution.decisions[0][0, columns]
    return weights_of(np.where(chosen > NEGLIGIBLE * held.sum(), chosen, 0.0), solver.mandate.cash)
