"""The contract between a market model and everything that samples from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class Simulator(Protocol):
    """A market in the paper's conditional mode: it continues from any state it is handed."""

    @property
    def assets(self) -> tuple[str, ...]:
        """Asset names, one of which is ``cash``."""

    @property
    def start(self) -> Floats:
        """Today's state, shape (k,). It may be empty when returns do not depend on the past."""

    def advance(self, states: Floats, years: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Move states (n, k) on by ``years``: new states (n, k) and gross total returns (n, assets).

        Antithetic and Sobol draws act on ``rng.standard_normal`` calls of shape (n, factors) or
        (n, steps, factors). Every other draw stays plain Monte Carlo, which is still unbiased.
        """


class YieldCurve(Protocol):
    """An optional ability, offered as a simulator's ``yield_curve``: the curve that prices its bonds.

    It may also offer ``split_collared``, to price capped indexation: see ``simulators.collars``.
    """

    def present_values(self, states: Floats, years: Floats, fixed: Floats, indexed: Floats) -> Floats:
        """The value (n,) in each state of payments due ``years`` (m,) later.

        ``fixed`` (m,) is discounted at nominal yields. ``indexed`` (m,) rises with prices from that state on, and is
        discounted at real yields. So the result is linear in both, and does not depend on the price index so far.
        """


@dataclass(frozen=True)
class CollarSplit:
    """By year from 1, a capped payment of 1 as parts with the same value and sensitivity to inflation today.

    Both drift as inflation moves. ``indexed`` is the share of a fully indexed payment's sensitivity.
    """

    values: Floats
    fixed: Floats
    indexed: Floats
    errors: Floats | None = None  # the standard errors of ``values``, if they were simulated


class CurveBond(NamedTuple):
    """An asset that the curve prices. An ``indexed`` one is a single payment, so its duration is its term."""

    duration: Floats  # (n,), in years, against a parallel move of continuously compounded yields
    indexed: bool = False


def bonds_of(simulator: Simulator, states: Floats) -> Mapping[str, CurveBond]:
    """An optional ability, offered as the method ``bonds``: those assets by name, in each of ``states`` (n, k)."""
    return getattr(simulator, "bonds", lambda states: {})(states)


def yield_curve_of(simulator: Simulator) -> YieldCurve | None:
    return getattr(simulator, "yield_curve", None)


def price_column_of(simulator: Simulator) -> int | None:
    """An optional ability, offered as ``price_column``: where the state holds log(price index / today's).

    It starts at zero, and neither returns nor the rest of the state may depend on it.
    """
    return getattr(simulator, "price_column", None)
