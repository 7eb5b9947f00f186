"""A stress test as an xarray dataset. It has the dimension ``shock``, or ``start``, or both."""

import json
from dataclasses import astuple
from typing import Any

import numpy as np
import xarray as xr

from simulators.models import model_named
from studies.findings import Findings
from studies.storage.results import STATISTICS, result_attributes
from studies.stress.cohorts import by_start, worst_first
from studies.stress.history import Replay
from studies.stress.run import Stress
from studies.stress.shocks import Shocks
from studies.whatif.markets import simulator_in

OUTLOOK = (
    "value",
    "mean_wealth",
    "cvar",
    "chance_of_target",
    "chance_of_ruin",
    "chance_of_deficit",
    "chance_of_cut_10",
)


def stress_findings(stress: Stress) -> Findings:
    study = stress.study
    attributes = {
        **result_attributes("stress", study),
        "real": int(study.mandate.real),
        "horizon": float(study.dates[-1]),
        "cvar_level": study.case.objective.level,
        "states_are_rates": int(model_named(simulator_in(study).market.model).has_yields),
        "warnings": json.dumps(stress.warnings),
    }
    result = xr.Dataset(coords={"asset": list(study.mandate.assets), "statistic": list(STATISTICS)}, attrs=attributes)
    if stress.shocks:
        result = _with_shocks(result, stress.shocks)
    if stress.replay:
        result = _with_history(result.assign_coords(year=study.dates), stress.replay)
    return Findings(result, stress.summary())


def _with_shocks(result: xr.Dataset, shocks: Shocks) -> xr.Dataset:
    """The first entry of ``shock`` is the case without one."""
    rows = (shocks.base, *shocks.scenarios)
    measures = [name for name in OUTLOOK if name in shocks.base.answer.figures]
    by_asset, by_measure = ("shock", "asset"), ("shock", "outlook_measure", "statistic")
    variables: dict[str, Any] = {
        "holdings": (by_asset, [row.holdings for row in rows]),
        "asset_return": (by_asset, [row.returns for row in rows]),
        "allocation": (by_asset, [list(row.answer.allocation.values()) for row in rows]),
        "trades": (by_asset, [list(row.answer.trades.values()) for row in rows]),
        "liabilities": ("shock", [row.liabilities for row in rows]),
        "state_after": (("shock", "state"), np.array([list(row.state.values()) for row in rows], float)),
        "outlook": (by_measure, [[astuple(row.answer.figures[name]) for name in measures] for row in rows]),
        "outlook_change": (by_measure, [[astuple(row.answer.differences[name]) for name in measures] for row in rows]),
    }
    labels = {"state": np.array(list(shocks.base.state), dtype=str), "outlook_measure": measures}
    texts = {"shock_names": [row.name for row in rows], "shock_notes": [row.notes for row in rows]}
    attributes = {name: json.dumps(text) for name, text in (texts | {"outlook_notes": shocks.notes}).items()}
    return result.assign_coords(labels).assign(variables).assign_attrs(attributes)


def _with_history(result: xr.Dataset, replay: Replay) -> xr.Dataset:
    cohorts = [by_start(outcomes) for outcomes in replay.cohorts.values()]
    risks = [[astuple(estimate) for estimate in each.values()] for each in replay.bootstrap.values()]
    variables: dict[str, Any] = {
        **{
            name: (("strategy", "start", "year")[: 1 + data.ndim], [each[name] for each in cohorts])
            for name, data in cohorts[0].items()
        },
        "worst_first": (("strategy", "rank"), list(map(worst_first, replay.cohorts.values()))),
        "bootstrap": (("strategy", "bootstrap_measure", "statistic"), risks),
    }
    labels = {"start": list(replay.starts), "bootstrap_measure": list(replay.bootstrap["policy"])}
    texts = {"strategies": list(replay.cohorts), "history": replay.summary()["history"], "history_notes": replay.notes}
    return result.assign_coords(labels).assign(variables).assign_attrs({k: json.dumps(v) for k, v in texts.items()})
