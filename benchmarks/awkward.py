"""Seeded problems that are hard on solvers: ties, zero costs, single feasible points, ruin and tiny probabilities."""

from dataclasses import replace
from typing import Any

import numpy as np

from frc.portfolio.limits import Turnover, weight_limits
from frc.portfolio.mandate import Mandate
from frc.portfolio.objectives import Cvar, Objective, Power, Quadratic, Shortfall, Wealth
from frc.portfolio.obligations import CashFlows, Payment
from frc.trees.tree import Stage, Tree

OBJECTIVES = ("wealth", "shortfall", "quadratic", "cvar", "power")
LIMITS = ("none", "caps", "fixed weights", "caps that sum to one", "turnover", "no turnover", "redundant rules")
_LEAST_PATH_PROBABILITY = 1e-9


def awkward_problem(seed: int, most_steps: int = 6) -> tuple[Mandate, Tree]:
    """A feasible problem. Any 35 consecutive seeds give each objective with each kind of limit."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([2, 3, 3, 5]))
    assets = ("cash", *(f"asset {number}" for number in range(1, count)))
    tree = _ragged_tree(rng, assets, int(rng.integers(1, most_steps + 1)))
    steps = len(tree.years)
    flow = rng.choice([0.0, 0.0, 0.1, -0.3 / steps, -1.3 / steps])
    holdings = rng.dirichlet(np.ones(count)) if rng.random() < 0.5 else np.eye(count)[0]
    mandate = Mandate(
        assets,
        holdings,
        costs=np.append(0.0, rng.choice([0.0, 0.005, 0.02], count - 1)) * (rng.random() < 0.7),
        obligations=(CashFlows(tuple(Payment(year, flow) for year in range(1, steps + 1))),),
        objective=_objective(rng, OBJECTIVES[seed % len(OBJECTIVES)], can_run_out=flow < 0),
    )
    return replace(mandate, **_limits(rng, LIMITS[seed % len(LIMITS)], assets)), tree


def _ragged_tree(rng: np.random.Generator, assets: tuple[str, ...], steps: int) -> Tree:
    tied, rounded, skewed = rng.random(3) < (0.25, 0.25, 0.4)
    volatility = np.linspace(0.01, 0.25, len(assets))
    stages, reach = [Stage.root(np.zeros(0), len(assets))], np.ones(1)
    for step in range(steps):
        counts = rng.integers(1 if step else 2, 5, len(reach))
        counts[reach < 10 * _LEAST_PATH_PROBABILITY] = 1
        parent = np.repeat(np.arange(len(counts)), counts)
        weight = rng.uniform(0.2, 1.0, len(parent))
        if skewed:
            rare = np.maximum(10.0 ** -rng.integers(1, 10, len(parent)), 2 * _LEAST_PATH_PROBABILITY / reach[parent])
            weight = np.where(rng.random(len(parent)) < 0.4, rare, weight)
        returns = np.exp(0.02 + 0.15 * volatility + volatility * rng.standard_normal((len(parent), len(assets))))
        if tied:
            returns[:, -1] = returns[:, -2]
        if rounded:
            returns = returns.round(1)
        probability = weight / np.bincount(parent, weight)[parent]
        stages.append(Stage(parent, probability, np.zeros((len(parent), 0)), returns))
        reach = reach[parent] * probability
    return Tree(tuple(stages), (1.0,) * steps, assets)


def _objective(rng: np.random.Generator, kind: str, can_run_out: bool) -> Objective:
    target, penalty = rng.uniform(0.8, 1.6), float(rng.choice([1, 3, 20]))
    power = Power(float(rng.choice([0.5, 1, 2, 4, 10])))
    return {
        "wealth": Wealth(),
        "shortfall": Shortfall(target, penalty),
        "quadratic": Quadratic(target, penalty),
        "cvar": Cvar(float(rng.choice([0.01, 0.05, 0.3])), float(rng.choice([0.3, 0.9, 1.0]))),
        "power": power.with_floor(0.1) if can_run_out or rng.random() < 0.3 else power,
    }[kind]


def _limits(rng: np.random.Generator, kind: str, assets: tuple[str, ...]) -> dict[str, Any]:
    mix = rng.dirichlet(np.full(len(assets), 3.0))

    def between(floors: np.ndarray, caps: np.ndarray) -> dict[str, Any]:
        return {"limits": weight_limits(*(dict(zip(assets, side.tolist(), strict=True)) for side in (floors, caps)))}

    limits: dict[str, dict[str, Any]] = {
        "none": {},
        "caps": between(mix / 3, 2 * mix),
        "fixed weights": between(mix, mix),
        "caps that sum to one": between(0 * mix, mix),
        "turnover": {"limits": (Turnover(rng.uniform(0.02, 0.5)),)},
        "no turnover": {"limits": (Turnover(0.0),)},
        "redundant rules": {"constraints": (_repeated_rules,)},
    }
    return limits[kind]


def _repeated_rules(model: Any) -> None:
    """One equality twice, and a range that it makes idle."""
    import pyomo.environ as pyo

    cash = model.holdings["cash"]
    model.cash_share = pyo.Constraint(expr=cash == 0.2 * model.wealth)
    model.cash_share_again = pyo.Constraint(expr=5 * cash == model.wealth)
    model.cash_range = pyo.Constraint(expr=pyo.inequality(-1.0, cash - 0.1 * model.wealth, 50.0))
