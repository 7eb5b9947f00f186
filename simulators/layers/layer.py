"""What the layers share: handing the host's abilities on, and measuring how it answers its shocks."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from simulators.models.contract import Dynamics
from simulators.protocol import Floats

_PROBE = 1e-3  # in standard deviations: small enough to stay linear, and far above rounding
_CLOSE_SUBSTITUTE = 0.6  # the correlation from which a plan would buy one asset in place of another


class Layer(Dynamics):
    """Dynamics around a ``host``, whose state it keeps unless it says otherwise."""

    def __init__(self, host: Dynamics) -> None:
        self.host = host
        self.price_column, self.yield_curve = host.price_column, host.yield_curve
        self.added_states, self.warnings = host.added_states, host.warnings

    def state_of(self, observed: Floats) -> Floats:
        return self.host.state_of(observed)

    def describe(self, states: Floats) -> Floats:
        return self.host.describe(states)

    def learned(self, states: Floats, moved: Floats, years: float, surprises: Floats) -> Floats:
        return self.host.learned(states, moved, years, surprises)

    def roots(self) -> Floats:
        return self.host.roots()

    def widened_shape(self, years: float, factors: int) -> tuple[int, ...]:
        """The host's shocks, which matter most, and then ``factors`` more."""
        *steps, own = self.host.shock_shape(years)
        return (*steps, own + factors)


def loadings(dynamics: Dynamics, state: Floats, years: float, stages: int = 1) -> Floats:
    """The change of each asset's log growth over so many ``stages`` of ``years`` from ``state``, for a unit of each
    factor's total in each stage: (assets, stages x factors).
    """
    *steps, factors = dynamics.shock_shape(years)
    count = stages * factors
    probes = _PROBE / math.sqrt(math.prod(steps)) * np.concatenate([np.eye(count), -np.eye(count)])
    states, earned = np.tile(state, (2 * count, 1)), []
    for stage in np.split(probes, stages, axis=1):
        shocks = np.repeat(stage, math.prod(steps), axis=0).reshape(2 * count, *steps, factors)
        states, log_returns = dynamics.evolve(states, years, shocks)
        earned.append(log_returns)
    logs = np.sum(earned, axis=0)
    return (logs[:count] - logs[count:]).T / (2 * _PROBE)


def substitutes(root: Floats, assets: Sequence[str], named: Collection[str], affected: Collection[str]) -> list[str]:
    """Assets that are not ``named`` though they move closely with an ``affected`` one. ``root`` is the loadings."""
    directions = root / np.maximum(np.linalg.norm(root, axis=1, keepdims=True), 1e-12)
    closest = (directions @ directions[[assets.index(asset) for asset in affected]].T).max(axis=1, initial=0)
    close = np.flatnonzero(closest > _CLOSE_SUBSTITUTE).tolist()
    return [assets[place] for place in close if assets[place] not in named]
