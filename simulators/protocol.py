"""The contract between a market model and everything that samples from it."""

from typing import Protocol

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
