"""How the policy's target weights respond to each market variable and to wealth."""

from dataclasses import dataclass

import numpy as np

from frc.policy.rule import Policy
from frc.trees.draws import stream
from frc.trees.growing import draw_paths
from simulators.protocol import Floats
from studies.bounds.strategies import trade_solver_of
from studies.cases.study import Study

_POINTS = 25
_PATHS = 1_000
_LOWEST, _HIGHEST = 0.05, 0.95


@dataclass(frozen=True)
class Response:
    """One driver moves over its likely range on a middle date, with the others at their medians. Costs aside."""

    year: float
    drivers: list[str]  # the market's variables, then wealth
    at: Floats  # (drivers, points), in natural units
    weights: Floats  # (drivers, points, assets)


def policy_response(study: Study, policy: Policy, wealth: Floats) -> Response:
    """``wealth`` is (paths, dates), under the policy."""
    date = len(study.years) // 2
    paths = draw_paths(study.simulator, study.years[: max(date, 1)], _PATHS, stream(study.case.seed, "response"))
    samples = [*paths.stages[-1].state.T, wealth[:, date]]
    grid = np.tile([np.median(sample) for sample in samples], (len(samples), _POINTS, 1))
    for driver, sample in enumerate(samples):
        grid[driver, :, driver] = np.linspace(np.quantile(sample, _LOWEST), np.quantile(sample, _HIGHEST), _POINTS)
    points = grid.reshape(-1, len(samples))
    rule, assets, solver = policy.rules[date], len(study.mandate.assets), trade_solver_of(study).frictionless
    # The obligations' state is that of a fund which has stood at this wealth.
    committed = float(study.accounts.opening().obligation_state[0] @ rule.state_prices)
    view = policy.view(solver, date, points[:, :-1], (1 - committed) * points[:, -1])
    trade = view.trade(solver, date, solver.holding(np.full((len(points), assets), 1 / assets)))
    names, natural = state_labels(study, points[:, :-1])
    shown = np.column_stack([natural, study.unit * points[:, -1]]).reshape(grid.shape)
    at = np.array([shown[driver, :, driver] for driver in range(len(samples))])
    return Response(
        float(study.dates[date]), [*names, "wealth"], at, trade.holdings.reshape(len(samples), _POINTS, assets)
    )


def state_labels(study: Study, states: Floats) -> tuple[list[str], Floats]:
    """The state's names and natural units, which a user's own simulator need not have."""
    names = getattr(study.simulator, "state_names", [f"state {index + 1}" for index in range(states.shape[1])])
    return list(names), getattr(study.simulator, "describe", np.asarray)(states)
