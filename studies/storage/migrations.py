"""Results of earlier formats, with what later readers expect added to them. No figure that they held is changed."""

import json

import numpy as np
import xarray as xr

from frc.portfolio.limits import Turnover, weight_limits
from studies.cases.wording import objective_sentence


def from_format_1(result: xr.Dataset) -> xr.Dataset:
    """``format_version`` stays 1, since the policy's arrays keep their meaning."""
    if result.attrs["kind"] == "plan":
        floors, caps = (result[name].to_series().to_dict() for name in ("min_weight", "max_weight"))
        limits = [
            *weight_limits(floors, caps),
            *[Turnover(float(result.max_turnover))] * bool(np.isfinite(result.max_turnover)),
        ]
        objective = json.loads(result.attrs["objective"])
        return _with_candidates(result).assign_attrs(
            tables="{}",
            withdraws=int((result.cash_flow < 0).any()),
            note_topics=json.dumps(["bounds" for _ in json.loads(result.attrs["notes"])]),
            limit_words=json.dumps({name: words for limit in limits for name, words in limit.words().items()}),
            objective_sentence=objective_sentence(objective, objective["target"]),
        )
    if result.attrs["kind"] == "whatif":
        settings = json.loads(result.attrs["settings"])
        keys = {
            key.removeprefix("objective."): value for key, value in settings.items() if key.startswith("objective.")
        }
        return result.assign_attrs(objective_sentence=objective_sentence(keys, keys["target"]))
    return result


def from_format_2(result: xr.Dataset) -> xr.Dataset:
    """Ruin had no stated price, and a plan's report added these words for itself."""
    if "cannot be paid" in result.attrs.get("objective_sentence", ""):  # the same format, written since it has one
        return result
    if result.attrs["kind"] == "plan" and result.figure.sel(figure_name="chance_of_ruin", statistic="mean").any():
        return result.assign_attrs(
            objective_sentence=f"{result.attrs['objective_sentence']} (unpaid withdrawals count against it)"
        )
    return result


MIGRATIONS = {1: from_format_1, 2: from_format_2}
"""Each applies to its own format and all earlier ones, in this order."""


def _with_candidates(plan: xr.Dataset) -> xr.Dataset:
    """It had no benchmarks and no inflation, so its candidates are its strategies, as they stand."""
    names = {
        "risk": "figure",
        "wealth": "wealth_by_year",
        "terminal_wealth": "final_wealth",
        "terminal_curve": "final_curve",
    }
    candidates = plan[list(names)].rename(names | {"strategy": "candidate", "measure": "figure_name"})
    return plan.assign(candidates.data_vars).assign(median_target=json.loads(plan.attrs["objective"])["target"])
