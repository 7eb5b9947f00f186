"""A stress test: shocks, a history, or both. Its dataset has the dimension ``shock``, or ``start``, or both."""

import json
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
import xarray as xr

from simulators.episodes import EPISODES
from simulators.errors import InputError
from simulators.models import model_named
from simulators.models.contract import HistoryFiles
from studies.cases.loading import change_case
from studies.cases.schema import Case
from studies.cases.shocks import refuse_shock
from studies.cases.study import Study
from studies.findings import Findings
from studies.storage.results import STATISTICS, result_attributes
from studies.stress.history import BLOCK_YEARS, Replay, by_start, run_history, worst_first
from studies.stress.reading import read_past_market
from studies.stress.shocks import Scenario, Shocks, run_shocks, shocked_variants
from studies.tasks import Runner
from studies.whatif.markets import Markets, built_in_simulator, simulator_in

_AT_HORIZON = (
    "value",
    "mean_wealth",
    "cvar",
    "chance_of_target",
    "chance_of_ruin",
    "chance_of_deficit",
    "chance_of_cut_10",
)


def run_stress(
    case: Case,
    runner: Runner,
    shocks: Sequence[Scenario] = (),
    history: HistoryFiles | None = None,
    block_years: float = BLOCK_YEARS,
) -> Findings:
    """The case's own shock is the first scenario. Without any shock or history, the named episodes are run."""
    markets = Markets()
    if history:
        refuse_shock(case, "with --history, whose every start is in a market of its own")
    scenarios = [*([case.shock] if case.shock else []), *shocks]
    study = markets.study(change_case(case, {"shock": None, "variants": None}) if case.shock else case)
    if built_in_simulator(study) is None:
        raise InputError("A stress test reprices and reads a built-in market, and cannot with a simulator of your own.")
    variants = shocked_variants(study, scenarios or ([] if history else list(EPISODES)), markets)
    past = read_past_market(simulator_in(study), study.mandate, history) if history else None
    replay = run_history(study, past, runner, block_years) if past else None
    return _findings(study, run_shocks(study, variants, runner, markets) if variants else None, replay)


def _findings(study: Study, shocks: Shocks | None, replay: Replay | None) -> Findings:
    """``study`` is without a shock."""
    warnings = [*study.warnings, *(replay.past.warnings if replay else ())]
    attributes = {
        **result_attributes("stress", study),
        "real": int(study.mandate.real),
        "horizon": float(study.dates[-1]),
        "cvar_level": study.case.objective.level,
        "states_are_rates": int(model_named(simulator_in(study).market.model).has_yields),
        "warnings": json.dumps(warnings),
    }
    result = xr.Dataset(coords={"asset": list(study.mandate.assets), "statistic": list(STATISTICS)}, attrs=attributes)
    if shocks:
        result = _with_shocks(result, shocks)
    if replay:
        result = _with_history(result.assign_coords(year=study.dates), replay)
    parts = [part for part in (shocks, replay) if part]
    summary = {key: value for part in parts for key, value in part.summary().items()}
    notes = [note for part in parts for note in part.notes]
    return Findings(result, summary | {"real": study.mandate.real, "notes": notes, "warnings": warnings})


def _with_shocks(result: xr.Dataset, shocks: Shocks) -> xr.Dataset:
    """The first entry of ``shock`` is the case without one."""
    rows = (shocks.base, *shocks.scenarios)
    measures = [name for name in _AT_HORIZON if name in shocks.base.answer.figures]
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
