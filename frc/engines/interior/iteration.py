"""Mehrotra's predictor-corrector iteration. Each tree of a forest has its own step lengths and stops on its own."""

import time
from dataclasses import dataclass

import numpy as np

from frc.engines.interior.layout import Layout
from frc.engines.interior.sweeps import Control, Sweep, Total
from frc.errors import SolverError
from simulators.protocol import Floats

_MOST_ITERATIONS = 250
_GOAL = 1e-9
_ACCEPTABLE = 2e-7


@dataclass(frozen=True)
class Tuning:
    rounding: float = 1e-15  # the share of a pivot's terms that is added to it
    floor: float = 1e-12  # added to every pivot


def iterate(layout: Layout, tuning: Tuning, is_linear: bool, deadline: float) -> np.ndarray:
    """Solve in place. Returns, by tree, whether it converged."""
    controls, active = layout.controls, layout.active
    controls[Control.ROUNDING], controls[Control.FLOOR] = tuning.rounding, tuning.floor
    controls[Control.PRIMAL_SHIFT] = controls[Control.DUAL_SHIFT] = 1.0
    pairs = np.maximum(layout.run(Sweep.START)[Total.PAIRS], 1e-300)
    for sweep in (Sweep.FACTOR, Sweep.PREDICT, Sweep.RESTART):
        layout.run(sweep)
    error, best, waited = np.full(layout.trees, np.inf), np.full(layout.trees, np.inf), np.zeros(layout.trees)
    for _ in range(_MOST_ITERATIONS):
        if time.monotonic() > deadline:
            raise SolverError("The interior engine reached the time limit. Raise it or use a smaller tree.")
        now = layout.run(Sweep.FACTOR)
        products = now[Total.PRODUCTS]
        gap = (products + now[Total.RESIDUAL]) / (1 + now[Total.SIZE])
        found = np.maximum(np.maximum(gap, now[Total.INFEASIBILITY]), now[Total.NODE_ERROR] / 10)
        error = np.where(active, found, error)
        waited = np.where(error < 0.7 * best, 0, waited + 1)
        best = np.where(waited == 0, error, best)
        active &= (error > _GOAL) & (waited < np.where(error < _ACCEPTABLE, 2, 40))
        if not active.any():
            break
        predicted = layout.run(Sweep.PREDICT)
        primal, dual = _step_lengths(predicted, 1.0, is_linear)
        change = primal * predicted[Total.PRIMAL_CHANGE] + dual * predicted[Total.DUAL_CHANGE]
        left = 1 + (change + primal * dual * predicted[Total.JOINT_CHANGE]) / np.maximum(products, 1e-300)
        controls[Control.TARGET] = np.clip(np.abs(left) ** 3, 0, 1) * products / pairs
        controls[Control.SECOND_ORDER] = 1.0
        layout.run(Sweep.CORRECT)
        direction = layout.run(Sweep.DIRECT)
        active &= np.isfinite(direction[Total.JOINT_CHANGE])
        controls[: Control.TARGET] = np.where(active, _step_lengths(direction, 0.99, is_linear), 0.0)
    return error <= _ACCEPTABLE


def _step_lengths(totals: Floats, share: Floats | float, apart: bool) -> Floats:
    """Primal and dual, (2, trees): at most 1, and at most ``share`` of the way to the nearest bound."""
    lengths = share / np.maximum(totals[Total.PRIMAL_RATIO :], share)
    if not apart:
        lengths[:] = lengths.min(axis=0)
    return lengths
