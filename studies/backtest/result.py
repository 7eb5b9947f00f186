"""A backtest's figures, as a result. All are out of sample and after costs."""

import json
from collections.abc import Callable
from dataclasses import asdict, astuple
from typing import Any

import numpy as np
import xarray as xr

from frc.estimates import Estimate
from reports.backtest import BacktestReport
from simulators.protocol import Floats
from studies.backtest.coverage import Coverage
from studies.backtest.run import Backtest
from studies.figures.outcomes import Outcomes
from studies.findings import Findings
from studies.storage.results import STATISTICS, result_attributes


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


def backtest_findings(backtest: Backtest) -> Findings:
    walks, months = backtest.walks.values(), backtest.dates.astype(str)
    figures, logs = [performance(backtest, walk) for walk in walks], np.diff(np.log([walk.wealth[0] for walk in walks]))

    def yearly(logs: Floats, through: Callable[[float], float] | None = None) -> Any:
        means = (annual_mean(each, backtest.periods_per_year) for each in logs)
        return ("strategy", "statistic"), [astuple(mean.through(through) if through else mean) for mean in means]

    prices = backtest.price_index
    variables = {
        **{measure: ("strategy", [each[measure] for each in figures]) for measure in figures[0]},
        "annual_return_interval": yearly(logs, np.expm1),
        "policy_lead": yearly(np.diff(np.log(backtest.walks["policy"].wealth[0])) - logs),
        **({} if next(iter(backtest.walks)) == "policy" else {"lead": yearly(logs[0] - logs)}),  # of the first strategy
        **({} if prices is None else {"real_return": yearly(logs - np.diff(np.log(prices)), np.expm1)}),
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
    result = xr.Dataset(variables, coordinates, attributes)
    return Findings(result, BacktestReport(result).summary())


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
