"""Sobol draws in mirrored pairs: the design behind the means over an inner sample, where accuracy matters most.

Each sibling alone is exactly standard normal, and families are independent of each other.
"""

import math
from functools import lru_cache

import numpy as np

from simulators.protocol import Floats, Indices

_PLACES_IN_CELL = 2**30
_PAIRS_PER_BRIDGE = 8  # more bridges than this, or than the most, cost more in draws than they save in error
_MOST_BRIDGES = 4


def mirrored_sobol(rng: np.random.Generator, families: int, siblings: int, shape: tuple[int, ...]) -> Floats:
    """Normals (families, siblings, *shape), for a shape of (), (factors,) or (steps, factors).

    Sobol points set each factor's sum over the steps, and the way there is a Brownian bridge. Mirroring cancels
    most of a bridge's effect, so a family shares a few, which saves nearly all of the draws.
    """
    pairs, factors = (siblings + 1) // 2, shape[-1] if shape else 1
    totals = _stratified(rng, families, pairs, factors)
    if len(shape) < 2:
        return _with_mirrors(totals, siblings).reshape(families, siblings, *shape)
    steps, shared = shape[0], min(math.ceil(pairs / _PAIRS_PER_BRIDGE), _MOST_BRIDGES)
    # A sibling is a weighted sum of patterns: each factor spread evenly over the steps, and its family's bridges.
    patterns = np.empty((families, factors + shared, steps * factors))
    patterns[:, :factors] = np.tile(np.eye(factors), steps) / math.sqrt(steps)
    patterns[:, factors:] = brownian_bridges(rng, families * shared, shape).reshape(families, shared, -1)
    weights = np.empty((families, pairs, factors + shared))
    weights[..., :factors] = totals
    # Each bridge serves a run of Sobol points, which is itself evenly spread. Every other point would not be.
    weights[..., factors:] = np.eye(shared)[np.arange(pairs) * shared // pairs]
    return (_with_mirrors(weights, siblings) @ patterns).reshape(families, siblings, *shape)


def brownian_bridges(rng: np.random.Generator, count: int, shape: tuple[int, ...]) -> Floats:
    """Normals (count, steps, factors), less their mean over the steps."""
    bridges, steps = rng.standard_normal((count, *shape)), shape[0]
    bridges -= (np.ones(steps) @ bridges / steps)[:, None, :]
    return bridges


def _stratified(rng: np.random.Generator, families: int, pairs: int, factors: int) -> Floats:
    """Normals (families, pairs, factors). With their mirrors, 2^m of them put one in each of 2^m equally likely cells.

    The first 2^(m-1) Sobol points lie in cells of one parity, and their mirrors in the others. A random digital
    shift makes each point's cell uniform, and its place in the cell is uniform too, so its law is exact.
    Most of the remaining error is in how far out the two end cells' points lie. So when those are moved outwards,
    all the others are moved inwards.
    """
    from scipy.special import ndtri

    cells, size = 2 << (pairs - 1).bit_length(), (families, 1, factors)
    cell = _sobol_cells(factors, cells)[:pairs] ^ rng.integers(cells, size=size)
    inwards = (rng.integers(_PLACES_IN_CELL, size=size) + 0.5) / _PLACES_IN_CELL
    from_end = np.minimum(cell, cells - 1 - cell)
    distance = ndtri(np.where(from_end == 0, inwards, from_end + 1 - inwards) / cells)
    return np.copysign(distance, cell - (cells - 1) / 2)


@lru_cache(maxsize=64)
def _sobol_cells(factors: int, cells: int) -> Indices:
    """Which of ``cells`` equal parts of each axis holds each of the first cells / 2 Sobol points."""
    from scipy.stats.qmc import Sobol

    return np.asarray(Sobol(factors, scramble=False).random(cells // 2) * cells, np.intp)


def _with_mirrors(leads: Floats, siblings: int) -> Floats:
    """Each of (families, pairs, k), followed by its negative."""
    return np.concatenate([leads, -leads], axis=2).reshape(len(leads), -1, leads.shape[2])[:, :siblings]
