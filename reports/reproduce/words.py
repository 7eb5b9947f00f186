"""The findings of a reproduction in words. Each sentence follows from the result, whichever way that falls."""

import json
from collections.abc import Sequence

import xarray as xr

from reports.report import plain
from reports.reproduce.rows import TUNED, Row, cell_rows, claim_rows, labels
from reports.reproduce.tables import METHODS, excludes

_COMPARISONS = (
    ("bias_change", 0, "bias"),
    ("std_ratio", 1, "σ"),
    ("agreement_change", 0, "share of best first trades"),
)
_PARAMETERS = {
    "market.volatility_scale": "volatility × {:g}",
    "market.start.dividend_yield": "a starting dividend yield of {:.2%}",
    "market.expected_returns.bond": "an expected bond return of {:.1%} a year",
    "market.bond_maturity": "a bond of {:.1f} years in place of the paper's consol",
    "dividend_yield_volatility_scale": "the dividend yield's volatility × a further {:g}",
    "tables_1_2.volatility_scale": "in Tables 1 and 2, volatility × {:g} instead",
    "tables_1_2.return_cut": "in those two tables, every expected return {:.2%} a year lower",
    "portfolio.costs": "in Tables 1 and 2, a trading cost of {:.2%}",  # in the first release's results
}


def headline(result: xr.Dataset) -> str:
    *others, last = (f"{count} {name} within {targets}" for name, count, targets in scores(result))
    return f"Against the paper: {', '.join(others)}, and {last}."


def scores(result: xr.Dataset) -> list[tuple[str, str, str]]:
    """Each kind of cell that has a target, how many of them meet it, and their targets."""
    judged = [row for row in cell_rows(result, TUNED) if row["target"] is not None]
    groups = {
        "fitted cells": [row for row in judged if row["fitted"]],
        "predicted means": [row for row in judged if not row["fitted"] and not row["id"].endswith(".std")],
        "predicted deviations of wealth": [row for row in judged if not row["fitted"] and _is_std(row, "table3")],
        "predicted deviations between runs": [row for row in judged if _is_std(row, "opt")],
    }
    return [
        (
            name,
            f"{sum(row['within_target'] for row in rows)} of {len(rows)}",
            " or ".join(f"{target:.0%}" for target in sorted({row["target"] for row in rows})),
        )
        for name, rows in groups.items()
        if rows
    ]


def tuning(result: xr.Dataset) -> str:
    settings = [_PARAMETERS[name].format(value) for name, value in json.loads(result.attrs["parameters"]).items()]
    return (
        f"The paper does not publish its market. Ours is a fit to US history of 1972 to 1991, with {len(settings)} "
        f"parameters tuned to the {int(result['fitted'].sum())} cells marked fitted: {'; '.join(settings)}. "
        "Every other cell is a prediction on fresh random numbers, though the choice of those parameters "
        "and cells was itself made with the tables in view. A tuned market is no forecast."
    )


def claim_verdict(result: xr.Dataset) -> str:
    """The paper's claim is one of variance, so the verdict counts the cases in which that clearly differs."""
    ratios = [row["measures"]["std_ratio"] for row in claim_rows(result) if row["method"] == "same_final"]
    worse, better = sum(ratio["high"] < 1 for ratio in ratios), sum(ratio["low"] > 1 for ratio in ratios)
    verdict = "not borne out" if not better else "borne out" if better == len(ratios) else "partly borne out"
    return (
        f"The paper's claim that EVPI sampling reduces variance is {verdict} here. Against its starting tree widened "
        f"evenly to as many scenarios, the sampler's OPT varies clearly less in {better} of {len(ratios)} comparisons, "
        f"and clearly more in {worse}."
    )


def claim_findings(result: xr.Dataset) -> list[str]:
    rows, found = claim_rows(result), []
    for method, name in list(METHODS.items())[1:]:
        cases = [row["measures"] for row in rows if row["method"] == method]
        parts = [_tally(what, [case[measure] for case in cases], neutral) for measure, neutral, what in _COMPARISONS]
        found.append(f"{name}: {'; '.join(parts)}.")
    return found


def optimum(result: xr.Dataset, market: str) -> str:
    lower, upper = map(plain(result["optimum"].sel(market=market)).get, ("lower", "upper"))
    asset = labels(result, "asset")[int(result["best_first_asset"].sel(market=market))]
    return (
        f"The true optimum, as gain, lies between {lower['mean']:.3f} ± {lower['standard_error']:.3f}, a policy valued "
        f"out of sample, and {upper['mean']:.3f} ± {upper['standard_error']:.3f}, foresight under a penalty. Bias is "
        f"measured from their middle. The best first trade is taken to be that policy's: all in {asset}."
    )


def _is_std(row: Row, part: str) -> bool:
    return row["id"].endswith(".std") and part in row["id"].split(".")


def _tally(what: str, changes: Sequence[dict[str, float]], neutral: float) -> str:
    clear = [change["mean"] > neutral for change in changes if excludes(change, neutral)]
    counts = [f"{word} in {clear.count(up)}" for word, up in (("lower", False), ("higher", True)) if up in clear]
    return f"{what} {' and '.join(counts)}" if counts else f"no clear change in {what}"
