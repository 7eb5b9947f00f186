"""A plan as an xarray dataset: all that a report needs, and all that is needed to run or follow it again."""

import json
from dataclasses import asdict

import numpy as np
import xarray as xr

from frc.bounds.risk import quantile
from frc.estimates import Estimate, annual_rate
from studies.bounds.run import rate_of
from studies.cases.limits import by_asset
from studies.cases.study import Study
from studies.findings import Findings
from studies.plan.hedging import curve_variables, hedging_variables
from studies.plan.outcomes import (
    candidate_variables,
    guidance_variables,
    guideline_variables,
    obligation_variables,
    strategy_variables,
)
from studies.plan.response import policy_response, state_labels
from studies.plan.run import Plan
from studies.plan.variables import Variables, estimates, labels
from studies.sample.run import ITERATION_FIELDS
from studies.storage.results import STATISTICS, result_attributes
from studies.strategies import STRATEGIES, stored_names


def plan_findings(plan: Plan) -> Findings:
    return Findings(plan_dataset(plan), plan.summary())


def plan_dataset(plan: Plan) -> xr.Dataset:
    study, bounds = plan.study, plan.bounds
    coordinates = {
        "asset": list(study.mandate.assets),
        "statistic": list(STATISTICS),
        "year": study.dates,
        "trading_year": study.dates[:-1],
        "strategy": list(bounds.lower),
    }
    parts = (
        *(variables(plan) for variables in (_mandate, _market, _bounds, _sampler, _policy)),
        *(variables(bounds) for variables in (strategy_variables, candidate_variables, obligation_variables)),
        hedging_variables(bounds),
        curve_variables(bounds),
        guideline_variables(bounds),
        guidance_variables(plan.guidance),
        plan.sensitivity.variables(study.mandate.assets) if plan.sensitivity else {},
    )
    attributes = {
        **result_attributes("plan", study),
        "objective": json.dumps(study.case.objective.model_dump() | {"target": study.target}),
        "sampling": json.dumps(study.case.sampling.model_dump()),
        "views": json.dumps(asdict(study.simulator.views) if hasattr(study.simulator, "views") else {}),
        "recommended": bounds.recommended,
        "asked_for": int(STRATEGIES[bounds.recommended].is_asked_for(study.case)),
        "fresh_paths": bounds.fresh.market.count,
        "doubt_paths": plan.sensitivity.paths if plan.sensitivity else 0,
        "added_constraints": len(study.mandate.constraints),
        "limit_words": json.dumps(study.mandate.limit_words()),
        "price_column": -1 if study.mandate.price_column is None else study.mandate.price_column,
        "notes": json.dumps(bounds.notes()),
        "note_topics": json.dumps([note.topic for note in bounds.remarks]),
        "withdraws": int(any(map(study.accounts.withdraws, range(len(study.dates))))),
        "warnings": json.dumps(plan.warnings),
    }
    return xr.Dataset({name: data for part in parts for name, data in part.items()}, coordinates, attributes)


def _mandate(plan: Plan) -> Variables:
    study, mandate, portfolio = plan.study, plan.study.mandate, plan.study.case.portfolio
    return {
        "holdings": ("asset", study.unit * mandate.holdings),
        "allocation": ("asset", plan.allocation),
        "trades": ("asset", plan.trades),
        "costs": ("asset", mandate.costs),
        "fees": ("asset", by_asset(portfolio.fees, mandate.assets, 0.0, "portfolio.fees")),
        "min_weight": ("asset", by_asset(portfolio.min_weight, mandate.assets, 0.0, "portfolio.min_weight")),
        "max_weight": ("asset", by_asset(portfolio.max_weight, mandate.assets, 1.0, "portfolio.max_weight")),
        "max_turnover": np.nan if portfolio.max_turnover is None else portfolio.max_turnover,
        "max_sale": ("asset", by_asset(portfolio.max_sale, mandate.assets, 1.0, "portfolio.max_sale")),
        "max_purchase": ("asset", by_asset(portfolio.max_purchase, mandate.assets, 1.0, "portfolio.max_purchase")),
        "cash_flow": ("year", study.unit * study.accounts.stated_flows),
    }


def _market(plan: Plan) -> Variables:
    """What the market implies over this horizon, measured on the fresh paths. Returns are nominal, and gross."""
    study, market, risks = plan.study, plan.bounds.fresh.market, plan.risks
    gross = market.growth / np.prod([study.accounts.after_fees(date) for date in range(len(study.dates))], axis=0)
    growths = (gross * market.prices[:, -1:] if study.mandate.real else gross).T

    def as_rate(growth: Estimate) -> Estimate:
        return growth.through(lambda value: annual_rate(value, float(study.dates[-1])))

    names, start = state_labels(study, np.asarray(study.simulator.start, float)[None])
    return {
        **labels("state", names),
        "start_state": ("state", start[0]),
        "mean_return": estimates(("asset",), [as_rate(Estimate.of_mean(growth)) for growth in growths]),
        "median_return": estimates(("asset",), [as_rate(quantile(growth, 0.5)) for growth in growths]),
        "volatility": ("asset", risks.volatilities),
        "correlation": (("asset", "other_asset"), risks.correlations),
        **labels("moment", ("before", "after")),
        "risk_share": estimates(("moment", "asset"), [risks.shares_before, risks.shares]),
        "portfolio_volatility": estimates(("moment",), [risks.volatility_before, risks.volatility]),
        **({"surplus_volatility": estimates(("moment",), surplus)} if (surplus := risks.surplus_volatilities) else {}),
        **({"inflation": estimates((), as_rate(quantile(market.prices[:, -1], 0.5)))} if market.has_prices else {}),
    }


def _bounds(plan: Plan) -> Variables:
    study, bounds = plan.study, plan.bounds
    rungs, choices = {**bounds.lower, "upper": bounds.upper}, bounds.choices
    weights = np.reshape([choice.weights for choice in choices.values()], (-1, len(study.mandate.assets)))
    return {
        **labels("rung", rungs),
        "value": estimates(("rung",), rungs.values()),
        "annual_rate": estimates(("rung",), [_as_rate(study, value) for value in rungs.values()]),
        "single_asset_value": estimates(("asset",), bounds.single_assets.values()),
        "strategy_allocation": (("strategy", "asset"), [bounds.allocation(name) for name in bounds.lower]),
        "gap": bounds.gap,
        "gap_bp": bounds.gap_bp,
        "most_cost": bounds.most_cost,
        "most_cost_bp": bounds.most_cost_bp,
        "gap_share": bounds.gap_share,
        **labels("choice", choices),
        "choice_allocation": (("choice", "asset"), weights),
        "choice_difference": estimates(("choice",), [choice.difference for choice in choices.values()]),
        "choice_difference_bp": estimates(("choice",), [bounds.in_bp(each.difference) for each in choices.values()]),
        "choice_tied": ("choice", np.array([name in plan.ties + plan.better for name in choices], bool)),
    }


def _as_rate(study: Study, value: Estimate) -> Estimate:
    return value.through(lambda amount: rate_of(study, amount))


def _sampler(plan: Plan) -> Variables:
    sample, runs = plan.sample, plan.sample.summary()["runs"]
    history = np.full((len(ITERATION_FIELDS), len(runs), max(run["iterations"] for run in runs)), np.nan)
    for index, run in enumerate(sample.runs):
        history[:, index, : len(run["iterations"])] = list(sample.iterations(run).values())
    by_run = ("scenarios", "generated", "iterations", "value", "mean_value", "evpi", "marginal_evpi", "arbitrage_share")
    variables = {
        "sampler_value": estimates((), sample.value),
        "sampler_rate": estimates((), _as_rate(plan.study, sample.value)),
        "sampler_allocation": ("asset", sample.allocations.mean(axis=0)),
        "runs_agreeing": sample.agreeing,
        "bias": estimates((), plan.bias),
        "bias_bp": plan.below_sampler_bp(plan.bias.mean),
        "bias_bound": plan.bias_bound,
        "bias_bound_bp": plan.below_sampler_bp(plan.bias_bound),
        **{f"run_{name}": ("run", [run[name] for run in runs]) for name in (*by_run, "stopped")},
        "run_allocation": (("run", "asset"), sample.allocations),
        "run_iterate_interval": estimates(("run",), [Estimate(**run["iterate_interval"]) for run in runs]),
        **{
            f"iteration_{name}": (("run", "iteration"), data)
            for name, data in zip(ITERATION_FIELDS, history, strict=True)
        },
    }
    first = sample.runs[0]
    if "tree_parent" in first:
        variables |= {name: ("node", first[name]) for name in ("tree_parent", "tree_stage")}
        variables["tree_evpi"] = ("node", plan.study.unit * first["tree_evpi"])
    return variables


def _policy(plan: Plan) -> Variables:
    strategies = plan.bounds.strategies
    dimensions = stored_names({name: STRATEGIES[name].dimensions for name in strategies})
    response = policy_response(plan.study, strategies.policy, plan.bounds.fresh.outcomes["policy"].wealth)
    return {
        **{name: (dimensions[name], data) for name, data in strategies.to_arrays().items()},
        **labels("driver", response.drivers),
        "response_year": response.year,
        "response_at": (("driver", "point"), response.at),
        "response_weight": (("driver", "point", "asset"), response.weights),
    }
