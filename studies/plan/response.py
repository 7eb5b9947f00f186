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
    # In natural units, where a market can be put in such a state: its own coordinates may each move several yields.
    names, natural = state_labels(study, paths.stages[-1].state)
    state_of = getattr(study.simulator, "state_of", None)
    samples = [*(natural if state_of else paths.stages[-1].state).T, wealth[:, date]]
    settled = getattr(study.simulator, "state_known_in", lambda year: ())(0.0)
    drivers = [*(place for place, name in enumerate(names) if name not in settled), len(names)]
    grid = np.tile([np.median(sample) for sample in samples], (len(drivers), _POINTS, 1))
    for line, driver in zip(grid, drivers, strict=True):
        low, high = np.quantile(samples[driver], [_LOWEST, _HIGHEST])
        line[:, driver] = np.linspace(low, high, _POINTS)
    points = grid.reshape(-1, len(samples))
    if state_of:
        points[:, :-1] = state_of(points[:, :-1])
    rule, assets, solver = policy.rules[date], len(study.mandate.assets), trade_solver_of(study).frictionless
    # The obligations' state is that of a fund which has stood at this wealth.
    committed = float(study.accounts.opening().obligation_state[0] @ rule.state_prices)
    view = policy.view(solver, date, points[:, :-1], (1 - committed) * points[:, -1])
    trade = view.trade(solver, date, solver.holding(np.full((len(points), assets), 1 / assets)))
    shown = np.column_stack([state_labels(study, points[:, :-1])[1], study.unit * points[:, -1]]).reshape(grid.shape)
    at = np.array([line[:, driver] for line, driver in zip(shown, drivers, strict=True)])
    return Response(
        float(study.dates[date]),
        [[*names, "wealth"][driver] for driver in drivers],
        at,
        trade.holdings.reshape(len(drivers), _POINTS, assets),
    )


def state_labels(study: Study, states: Floats) -> tuple[list[str], Floats]:
    """The state's names and natural units, which a user's own simulator need not have."""
    names = getattr(study.simulator, "state_names", [f"state {index + 1}" for index in range(states.shape[1])])
    return list(names), getattr(study.simulator, "describe", np.asarray)(states)
