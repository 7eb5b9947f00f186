"""A backtest's figures, as a summary and as an xarray dataset. All are out of sample and after costs."""

import json
from dataclasses import asdict, astuple
from typing import Any

import numpy as np
import xarray as xr

from frc.estimates import Estimate
from simulators.protocol import Floats
from studies.backtest.coverage import Coverage
from studies.backtest.run import Backtest
from studies.figures.outcomes import Outcomes
from studies.storage.results import STATISTICS, result_attributes

MEASURES = ("annual_return", "volatility", "max_drawdown", "turnover", "sharpe")


def performance(backtest: Backtest, walk: Outcomes) -> dict[str, float]:
    per_year, logs = backtest.periods_per_year, np.diff(np.log(walk.wealth[0]))
    excess = np.exp(logs) - backtest.cash_growth
    risk = excess.std(ddof=1)
    return {
        "annual_return": float(np.expm1(logs.mean() * per_year)),
        "volatility": float(logs.std(ddof=1) * np.sqrt(per_year)),
        "max_drawdown": float((1 - walk.wealth[0] / np.maximum.accumulate(walk.wealth[0])).max()),
        "turnover": float(walk.turnover.sum() * per_year / len(logs)),
        "sharpe": float(excess.mean() / risk * np.sqrt(per_year)) if risk > 1e-12 else np.nan,
    }


def annual_mean(logs: Floats, per_year: int) -> Estimate:
    """The mean a year. Its error comes from whole years, since the months within one need not be independent."""
    whole = len(logs) // per_year
    mean = float(logs.mean() * per_year)
    if whole < 2:
        return Estimate.around(mean, np.nan)
    yearly = logs[: whole * per_year].reshape(whole, per_year).sum(axis=1)
    return Estimate.of_mean(yearly - yearly.mean() + mean)


def backtest_summary(backtest: Backtest) -> dict[str, Any]:
    assets = backtest.study.mandate.assets
    logs = {name: np.diff(np.log(walk.wealth[0])) for name, walk in backtest.walks.items()}
    per_year, coverage = backtest.periods_per_year, dict[str, dict[str, float]]()
    for each in backtest.coverage:
        coverage.setdefault(str(each.years), {})[each.name] = each.inside.mean

    def real_return(name: str) -> dict[str, Any]:
        if backtest.price_index is None:
            return {}
        real = annual_mean(logs[name] - np.diff(np.log(backtest.price_index)), per_year)
        return {"real_return": real.through(np.expm1).as_dict()}

    return {
        "strategies": {
            name: {
                **performance(backtest, walk),
                "annual_return_interval": annual_mean(logs[name], per_year).through(np.expm1).as_dict(),
                "policy_lead": annual_mean(logs["policy"] - logs[name], per_year).as_dict(),
                **real_return(name),
            }
            for name, walk in backtest.walks.items()
        },
        "coverage": coverage,
        "coverage_details": [each.summary() for each in backtest.coverage],
        "in_sample": False,
        "from": str(backtest.dates[0]),
        "to": str(backtest.dates[-1]),
        "decisions": [
            {
                "date": str(backtest.dates[row]),
                "allocations": {
                    name: dict(zip(assets, walk.mean_weights[row].tolist(), strict=True))
                    for name, walk in backtest.walks.items()
                },
            }
            for row in backtest.decisions
        ],
        "notes": list(backtest.notes),
        "warnings": list(backtest.warnings),
    }


def backtest_dataset(backtest: Backtest) -> xr.Dataset:
    figures, walks = backtest_summary(backtest)["strategies"].values(), backtest.walks.values()
    months = backtest.dates.astype(str)
    variables = {
        **{measure: ("strategy", [each[measure] for each in figures]) for measure in MEASURES},
        **{
            name: (("strategy", "statistic"), [astuple(Estimate(**each[name])) for each in figures])
            for name in ("annual_return_interval", "policy_lead", *["real_return"] * (backtest.price_index is not None))
        },
        **_coverage_variables(backtest.coverage),
        "wealth": (("strategy", "month"), [walk.wealth[0] for walk in walks]),
        "weight": (("strategy", "decision", "asset"), [walk.mean_weights[backtest.decisions] for walk in walks]),
    }
    coordinates = {
        "strategy": list(backtest.walks),
        "statistic": list(STATISTICS),
        "asset": list(backtest.study.mandate.assets),
        "month": months,
        "decision": months[backtest.decisions],
    }
    attributes = {
        **result_attributes("backtest", backtest.study),
        "views": json.dumps(asdict(backtest.views)),
        "notes": json.dumps(backtest.notes),
        "warnings": json.dumps(backtest.warnings),
    }
    return xr.Dataset(variables, coordinates, attributes)


def _coverage_variables(coverage: tuple[Coverage, ...]) -> dict[str, Any]:
    """Nothing, if the test is shorter than the shortest horizon."""
    if not coverage:
        return {}
    horizons, names = (list(dict.fromkeys(getattr(each, key) for each in coverage)) for key in ("years", "name"))
    by, shape = ("horizon", "series"), (len(horizons), len(names))
    counts = ("forecasts", "below", "above", "separate")
    return {
        "horizon": ("horizon", horizons),
        "series": ("series", names),
        "coverage": ((*by, "statistic"), np.reshape([astuple(each.inside) for each in coverage], (*shape, -1))),
        **{f"coverage_{key}": (by, np.reshape([getattr(each, key) for each in coverage], shape)) for key in counts},
    }
