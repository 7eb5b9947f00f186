"""The ladder of bounds on the true optimum: buy-and-hold, fixed mix, the policy, and penalised foresight."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from frc.draws import stream
from frc.errors import SolverError
from frc.estimates import Estimate, annual_rate
from frc.growing import draw_paths
from frc.objectives import Cvar, Objective, Power
from frc.policy.foresight import ChargedMarket
from frc.policy.rule import Policy
from frc.policy.strategies import BuyAndHold, StartingWith, Strategy
from frc.risk import controlled_mean, value_estimate
from frc.solved_tree import weights_of
from frc.tree import Stage, Tree
from simulators.protocol import Floats
from studies.outcomes import FreshPaths, simulate_outcomes
from studies.setup import Study
from studies.strategies import Strategies, desk_of, fit_strategies, precision_of
from studies.tasks import Record, Runner

_PATHS_PER_TASK = 125
_SAME_WEIGHTS = 0.01  # first trades that differ by less than this in every asset are one choice


@dataclass(frozen=True)
class Choice:
    """Another first trade, followed by the policy."""

    weights: Floats
    difference: Estimate  # its value less the recommended strategy's, in money, on the same paths


@dataclass(frozen=True)
class Bounds:
    """Estimates are out of sample and in money. They hold within the market model, not for the world."""

    study: Study
    strategies: Strategies
    fresh: FreshPaths
    lower: dict[str, Estimate]  # by strategy
    upper: Estimate
    single_assets: dict[str, Estimate]  # buy-and-hold of as much of each as the limits allow
    recommended: str
    choices: dict[str, Choice]

    @property
    def gap(self) -> float:
        """From the recommended strategy's lower 95% limit to the upper bound's upper one."""
        return self.upper.high - self.lower[self.recommended].low

    @property
    def gap_bp(self) -> float:
        return 1e4 * (rate_of(self.study, self.upper.high) - rate_of(self.study, self.lower[self.recommended].low))

    @property
    def gap_share(self) -> float:
        value = self.lower[self.recommended].mean
        return self.gap / abs(value) if value else np.nan

    def allocation(self, strategy: str) -> Floats:
        return weights_of(self.fresh.outcomes[strategy].first_holdings, self.study.mandate.cash)

    def notes(self) -> list[str]:
        """What a reader needs to know in order not to misread the figures."""
        found, outcomes = [], self.fresh.outcomes[self.recommended]
        if (share := self.fresh.outcomes["buy_and_hold"].traded_later.mean()) > 0:
            found.append(
                f"Pure buy-and-hold would break the mandate on {share:.1%} of paths, so it is no lower bound. "
                "The figure is for the nearest rule that obeys it: trade only enough to restore a limit."
            )
        if outcomes.unpaid.any():
            found.append("Values are net of a charge for withdrawals that go unpaid. Wealth figures are not.")
        if (share := outcomes.over_turnover.mean()) > 0:
            found.append(
                f"On {share:.2%} of paths a withdrawal or a weight limit forces turnover past max_turnover. "
                "Values are net of a charge for the excess."
            )
        objective = self.study.mandate.objective
        if isinstance(objective, Power) and (share := (outcomes.net_wealth < objective.floor).mean()) > 0:
            found.append(
                f"On {share:.2%} of paths wealth ends below {objective.floor:.1%} of today's, where power utility is "
                "continued by its tangent. Such rare paths dominate it, so the intervals may be too narrow; "
                "shortfall or quadratic suits a portfolio that can run out."
            )
        return found

    def summary(self) -> dict[str, Any]:
        assets = self.study.mandate.assets
        risks = self.fresh.outcomes[self.recommended].risks(self.study)
        return {
            **{name: estimate.as_dict() for name, estimate in self.lower.items()},
            "upper": self.upper.as_dict(),
            "gap_bp": self.gap_bp,
            "gap": self.gap,
            "gap_share": self.gap_share,
            "in_sample": False,
            "paths": len(self.fresh.growth),
            "recommended": self.recommended,
            "allocations": {
                name: dict(zip(assets, self.allocation(name).tolist(), strict=True)) for name in self.lower
            },
            "single_assets": {asset: estimate.as_dict() for asset, estimate in self.single_assets.items()},
            "risk": {name: estimate.as_dict() for name, estimate in risks.items()},
            "notes": self.notes(),
            "warnings": list(self.study.warnings),
        }


def rate_of(study: Study, value: float) -> float:
    """A value as an annual rate on today's wealth. With cash flows there is no such rate: NaN."""
    if study.mandate.flows_at(study.dates).any():
        return np.nan
    return annual_rate(value / study.unit, float(study.dates[-1]))


def find_bounds(
    study: Study, runner: Runner, strategies: Strategies | None = None, first_trades: Mapping[str, Floats] | None = None
) -> Bounds:
    """``first_trades`` are weights to compare with the recommended ones. Both must follow from the study alone."""
    strategies = strategies or fit_strategies(study, runner)
    assets, objective = study.mandate.assets, strategies.policy.objective
    trials: dict[str, Strategy] = {f"only {a}": BuyAndHold(w) for a, w in zip(assets, np.eye(len(assets)), strict=True)}
    starts = {name: _first_weights(study, weights) for name, weights in (first_trades or {}).items()}
    trials |= {f"start {name}": StartingWith(weights, strategies.policy) for name, weights in starts.items()}
    identity = study.identity and f"{study.identity} {list(trials)}"
    fresh = simulate_outcomes(study, runner, strategies.by_name(), trials, identity)
    fan, policy_utilities = charged_paths(study, strategies.policy, runner, study.identity)
    task = study, strategies.policy, fan, _tail_chances(objective, fresh.outcomes["policy"].net_wealth, fan)
    [upper] = runner.map("Solving with foresight", _foresight, [task], study.identity)
    if upper["utilities"].mean() < policy_utilities.mean() - 1e-4 * (1 + np.abs(policy_utilities).mean()):
        # The policy's own trades are feasible on these paths, so this cannot be sampling error.
        raise SolverError("The upper bound came out below the policy's value on the same paths. Try another engine.")

    policy_mean = Estimate.of_mean(policy_utilities)
    utilities = {name: utilities_of(objective, outcome.net_wealth) for name, outcome in fresh.outcomes.items()}

    def in_money(mean_utility: Estimate) -> Estimate:
        return value_estimate(objective, mean_utility).scaled(study.unit)

    def controlled(wealth: Floats) -> Estimate:
        control = objective.utility(fresh.outcomes["policy"].net_wealth)
        return in_money(controlled_mean(utilities_of(objective, wealth), control, policy_mean))

    lower = {name: controlled(fresh.outcomes[name].net_wealth) for name in ("buy_and_hold", "fixed_mix")}
    recommended = best_strategy(utilities)
    money_per_utility = study.unit * objective.value_per_utility(float(utilities[recommended].mean()))
    chosen = weights_of(fresh.outcomes[recommended].first_holdings, study.mandate.cash)
    choices = {}
    for name, weights in starts.items():
        if np.abs(weights - chosen).max() >= _SAME_WEIGHTS:
            difference = utilities_of(objective, fresh.trials[f"start {name}"]) - utilities[recommended]
            choices[name] = Choice(weights, Estimate.of_mean(difference * money_per_utility))
    return Bounds(
        study,
        strategies,
        fresh,
        {**lower, "policy": in_money(policy_mean)},
        in_money(Estimate.of_mean(upper["utilities"])),
        {asset: controlled(fresh.trials[f"only {asset}"]) for asset in assets},
        recommended,
        choices,
    )


def best_strategy(utilities: Mapping[str, Floats]) -> str:
    """The policy, unless a simpler strategy beats it on common paths by more than noise."""
    best = max(utilities, key=lambda name: utilities[name].mean())
    lead = Estimate.of_mean(utilities[best] - utilities["policy"])
    return best if lead.low > 1e-9 else "policy"


def utilities_of(objective: Objective, wealth: Floats) -> Floats:
    """On one scale for all strategies, though each has a CVaR threshold of its own."""
    return (objective.adapted_to(wealth) if isinstance(objective, Cvar) else objective).utility(wealth)


def charged_paths(study: Study, policy: Policy, runner: Runner, identity: str | None) -> tuple[Tree, Floats]:
    """A fan of fresh paths with their penalties, and the policy's utility on each, net of them."""
    market, count = _charged_market(study, policy), precision_of(study.case).bound_paths
    tasks = [(study, policy, batch) for batch in range(count // _PATHS_PER_TASK)]
    records = runner.map("Valuing the policy", _charged_batch, tasks, identity)
    states, returns = (np.concatenate([record[name] for record in records], axis=1) for name in ("states", "returns"))
    fan = _fan(market, study.years, states, returns)
    return fan, market.policy_utilities(fan)


def _charged_market(study: Study, policy: Policy) -> ChargedMarket:
    return ChargedMarket(study.simulator, policy, desk_of(study), precision_of(study.case).bound_moves)


def _charged_batch(study: Study, policy: Policy, batch: int) -> Record:
    rng = stream(study.case.seed, "bound paths", batch)
    stages = draw_paths(_charged_market(study, policy), study.years, _PATHS_PER_TASK, rng).stages[1:]
    return {"states": np.array([stage.state for stage in stages]), "returns": np.array([s.returns for s in stages])}


def _fan(market: ChargedMarket, years: Sequence[float], states: Floats, returns: Floats) -> Tree:
    count = states.shape[1]
    stages = [Stage.root(market.start, len(market.assets))]
    stages.append(Stage(np.zeros(count, np.intp), np.full(count, 1 / count), states[0], returns[0]))
    stages += [Stage(np.arange(count), np.ones(count), *step) for step in zip(states[1:], returns[1:], strict=True)]
    return Tree(tuple(stages), tuple(years), market.assets)


def _tail_chances(objective: Objective, fresh_wealth: Floats, fan: Tree) -> Floats | None:
    """Each path of the fan gets fresh paths of its own, so that their noise shows in the bound's standard error."""
    if not isinstance(objective, Cvar):
        return None
    each = max(len(fresh_wealth) // fan.scenario_count, 1)
    return np.resize(fresh_wealth < objective.threshold, (fan.scenario_count, each)).mean(axis=1)


def _foresight(study: Study, policy: Policy, fan: Tree, tail_chances: Floats | None) -> Record:
    """Today's trade is common to all paths; from the next date on, each is known in full."""
    solver, market = study.case.solver, replace(_charged_market(study, policy), tail_chances=tail_chances)
    solved = market.model(solver.engine, solver.time_limit, elastic=True).solve(fan)
    return {"utilities": solved.utilities[1]}


def _first_weights(study: Study, wanted: Floats) -> Floats:
    held = desk_of(study).trade_toward(0, study.mandate.holdings[None], wanted).holdings[0]
    return weights_of(held, study.mandate.cash)
