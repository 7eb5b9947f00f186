"""What a plan adds for those who run the fund: what each limit costs, and a table to follow without the program."""

from dataclasses import dataclass
from typing import Any

from frc.bounds.limit_costs import limit_costs
from frc.bounds.lower import lead_over, utilities_of
from frc.estimates import Estimate, as_dicts
from frc.policy.glide_path import GlidePath, glide_path_of
from frc.policy.strategies import follow
from frc.portfolio.accounts import Step
from frc.trees.growing import draw_paths
from studies.bounds.run import Bounds
from studies.bounds.strategies import trade_solver_of
from studies.cases.study import Study

# Shares of the fresh paths. Averages of weights and of gains settle quickly; a difference of scores does not.
_DESIGN_SHARE, _TEST_SHARE = 0.04, 0.1
_FEWEST_PATHS = 300


@dataclass(frozen=True)
class Table:
    """A glide path, and its score less the recommended strategy's, on paths that played no part in it."""

    path: GlidePath
    difference: Estimate  # in money
    difference_bp: Estimate
    years: list[tuple[float, float]]  # each period's first and last trading date
    thresholds: list[list[float]]  # funding ratios, or money


@dataclass(frozen=True)
class Guidance:
    limit_costs: dict[str, Estimate]  # basis points a year, for easing each by one point
    table: Table | None  # None where there is no later trade to describe, or guidelines already describe it

    def summary(self, assets: tuple[str, ...]) -> dict[str, Any]:
        return {"limit_costs_bp": as_dicts(self.limit_costs), "glide_path": self.table and _summary(self.table, assets)}


def guidance_for(bounds: Bounds) -> Guidance:
    study, policy = bounds.study, bounds.strategies.policy
    solver, steps = trade_solver_of(study), _steps(bounds, "guidance paths", _DESIGN_SHARE)
    run = follow(policy, solver, steps)
    costs = {name: cost.scaled(1e4) for name, cost in limit_costs(policy, solver, steps, run).items()}
    if len(study.years) == 1 or bounds.recommended == "buy_and_hold" or bounds.guidelines:
        return Guidance(costs, None)
    recommended = bounds.strategies[bounds.recommended]
    run = run if recommended is policy else follow(recommended, solver, steps)
    path, steps = glide_path_of(run, solver.accounts, steps, study.unit), _steps(bounds, "glide paths", _TEST_SHARE)
    theirs, ours = (utilities_of(policy.objective, follow(each, solver, steps).ending) for each in (path, recommended))
    return Guidance(costs, _table(study, bounds, path, lead_over(policy.objective, theirs, ours).scaled(study.unit)))


def _steps(bounds: Bounds, purpose: str, share: float) -> tuple[Step, ...]:
    study, count = bounds.study, max(round(share * bounds.fresh.market.count), _FEWEST_PATHS)
    return study.accounts.along(draw_paths(study.simulator, study.years, count, study.stream(purpose)))


def _table(study: Study, bounds: Bounds, path: GlidePath, difference: Estimate) -> Table:
    lasts = [*path.starts[1:] - 1, len(study.years) - 1]
    years = list(zip(study.dates[path.starts].tolist(), study.dates[lasts].tolist(), strict=True))
    thresholds = path.thresholds * (1.0 if path.by_funding else study.unit)
    return Table(path, difference, bounds.in_bp(difference), years, thresholds.tolist())


def _summary(table: Table, assets: tuple[str, ...]) -> dict[str, Any]:
    periods = [
        {
            "first_year": first,
            "last_year": last,
            "thresholds": thresholds,
            "allocations": [dict(zip(assets, zone, strict=True)) for zone in zones],
        }
        for (first, last), thresholds, zones in zip(
            table.years, table.thresholds, table.path.weights.tolist(), strict=True
        )
    ]
    differences = as_dicts({"difference": table.difference, "difference_bp": table.difference_bp})
    return {"by": "funding_ratio" if table.path.by_funding else "wealth", "periods": periods, **differences}
