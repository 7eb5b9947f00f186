"""``frc reproduce``: every experiment on both markets, gathered into one result."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import xarray as xr

from frc.engines.equivalent import deterministic_equivalent
from frc.estimates import Estimate
from frc.runtime.sizes import MAX_RUNS
from frc.sampling.sampler import Rules, run_sampler
from frc.trees.branching import format_branching
from frc.trees.draws import stream
from frc.trees.growing import draw_tree
from reports.reproduce.rows import cell_rows, claim_rows
from simulators.errors import InputError
from simulators.market import load_preset
from studies.bias.trials import Optimum, Trial
from studies.bounds.run import find_bounds
from studies.cases.study import Study, model_of
from studies.findings import Findings
from studies.paper.claim import METHODS, as_gain, comparisons, run_trials, sampler_trial
from studies.paper.experiments import TABLES, paper_studies, rules_for, table3_run
from studies.paper.markets import HISTORICAL_PRESET, SAMPLER_PRESET, TABLE3_PRESET, parameters_of
from studies.paper.published import FITTED, PUBLISHED, sampling_error, target_of
from studies.paper.tables import BUY_AND_HOLD_PATHS, RUNS, run_cells, run_columns, table3_cells
from studies.sample.run import tree_record
from studies.storage.results import STATISTICS, result_attributes
from studies.tasks import Runner

MARKETS = (TABLE3_PRESET, HISTORICAL_PRESET)
TABLE_RUNS = 100  # behind each mean and deviation on the tuned markets; the untuned one is only a contrast
_FIGURE_5_ITERATIONS = 6
_FEWEST_PATHS = 100  # of buy-and-hold in one run, for a deviation that is nearly unbiased


def reproduce(runner: Runner, seed: int, claim_runs: int) -> Findings:
    """The sampler's runs serve three ends: ten are listed, ``claim_runs`` test the claim, and all give the cells."""
    if not RUNS <= claim_runs <= MAX_RUNS:
        raise InputError(f"runs is {claim_runs:,}, and must be between {RUNS} and {MAX_RUNS:,}.")
    studies = [paper_studies(market, seed) for market in MARKETS]
    counts = (max(TABLE_RUNS, claim_runs), claim_runs)
    parts = [_on_one_market(*pair, count, claim_runs, runner) for pair, count in zip(studies, counts, strict=True)]
    result = xr.concat(parts, xr.DataArray(list(MARKETS), dims="market"), join="exact")
    cells = result["cell"].values.tolist()
    result["paper"] = "cell", [PUBLISHED.get(cell, math.nan) for cell in cells]
    result["fitted"] = "cell", [cell in FITTED for cell in cells]
    result["target"] = "cell", [target_of(cell) or math.nan for cell in cells]
    tuned = result["ours"].sel(market=TABLE3_PRESET).values
    result["paper_error"] = (
        "cell",
        [_paper_error(cell, Estimate(*ours), counts[0]) for cell, ours in zip(cells, tuned, strict=True)],
    )
    frc12, frc20 = studies[0]
    result = result.assign(_matrices(frc20) | _trees(frc12)).assign_attrs(
        result_attributes("reproduce", frc12),
        name="Dempster's tables, reproduced",
        claim_runs=claim_runs,
        parameters=json.dumps(parameters_of(load_preset(TABLE3_PRESET), load_preset(SAMPLER_PRESET))),
    )
    return Findings(result, _summary(result))


def _summary(result: xr.Dataset) -> dict[str, Any]:
    """For ``--json``. ``cells`` holds the tuned markets', and only cells that the paper prints."""

    def printed(market: str) -> list[dict[str, Any]]:
        return [row for row in cell_rows(result, market) if math.isfinite(row["paper"])]

    return {
        "cells": printed(TABLE3_PRESET),
        "untuned_cells": printed(HISTORICAL_PRESET),
        # Costs are not among the fitted parameters, but programs read the key.
        "parameters": {"portfolio.costs": 0.0} | json.loads(result.attrs["parameters"]),
        "claim": claim_rows(result),
        "seed": int(result.attrs["seed"]),
    }


def _on_one_market(frc12: Study, frc20: Study, runs: int, claim_runs: int, runner: Runner) -> xr.Dataset:
    paths, seed = max(BUY_AND_HOLD_PATHS // runs, _FEWEST_PATHS), frc20.case.seed
    tasks = [(frc20, frc12.years, paths, seed, "reproduce table3", run) for run in range(runs)]
    label = f"{frc20.case.market.preset} market: Table 3, {paths} paths a tree"
    replications = runner.map(label, table3_run, tasks, frc20.identity, thread_safe=True)
    sampled = {table: sampler_trial(frc12, table, runs, runner) for table in TABLES}
    trials = {table: run_trials(frc12, table, sampled[table].first(claim_runs), runner) for table in TABLES}
    optimum = Optimum.of(find_bounds(frc12, runner))

    columns = {table: run_columns(table, sampled[table].runs) for table in TABLES}
    cells = {cell: value for table in TABLES for cell, value in run_cells(table, columns[table]).items()}
    cells |= table3_cells(replications)
    by_run = {f"{table}.{name}": column[:RUNS] for table in TABLES for name, column in columns[table].items()}
    claim = [comparisons(each, optimum) for each in trials.values()]
    by_method = [[each[method] for method in METHODS] for each in trials.values()]
    history = ("table", "run", "iteration")
    return xr.Dataset(
        {
            "ours": (("cell", "statistic"), _figures(cells)),
            "runs": (("column", "run"), list(by_run.values())),
            "gain_history": (history, [_history(each["evpi"], "values") - 1 for each in trials.values()]),
            "criterion_history": (history, [_history(each["evpi"], "criterion") for each in trials.values()]),
            "claim": (("table", "method", "measure", "statistic"), [[_figures(one) for one in row] for row in claim]),
            "method_runs": (("table", "method"), [[len(trial.runs) for trial in row] for row in by_method]),
            "method_tree": (
                ("table", "method"),
                [[format_branching(trial.rules.branching) for trial in row] for row in by_method],
            ),
            "first_trades": (
                ("table", "method", "asset"),
                [[trial.allocations.sum(axis=0) for trial in row] for row in by_method],
            ),
            "optimum": (("bound", "statistic"), [astuple(as_gain(b)) for b in (optimum.lower, optimum.upper)]),
            "best_first_asset": int(optimum.allocation.argmax()),
            "table_runs": runs,
            "one_tree_std": np.std([replication["frc20"].mean() for replication in replications], ddof=1),
        },
        {
            "cell": list(cells),
            "statistic": list(STATISTICS),
            "column": list(by_run),
            "table": list(TABLES),
            "method": list(METHODS),
            "measure": list(claim[0][0]),
            "asset": list(frc12.mandate.assets),
            "bound": ["lower", "upper"],
        },
    )


def _figures(estimates: Mapping[str, Estimate]) -> list[Sequence[float]]:
    return [astuple(estimate) for estimate in estimates.values()]


def _history(trial: Trial[Rules], key: str) -> np.ndarray:
    """(runs, iterations), NaN after a run has stopped."""
    padded = np.full((RUNS, max(rules_for(table).max_iterations for table in TABLES)), np.nan)
    for row, run in zip(padded, trial.runs, strict=False):
        row[: len(run[key])] = run[key]
    return padded


def _matrices(frc20: Study) -> dict[str, Any]:
    """Figures 3 and 7: where the constraint matrix of (17) is not zero."""
    model, rng, found = model_of(frc20.case, frc20.mandate), stream(frc20.case.seed, "reproduce matrices"), {}
    for name, shape in (("figure3", "8^1 2^2 1^17"), ("figure7", "1^20")):
        matrix = deterministic_equivalent(model.program(draw_tree(frc20.simulator, frc20.years, shape, rng))).matrix
        found[name] = ("position", f"{name}_entry"), np.array(matrix.nonzero())
    return found


def _trees(frc12: Study) -> dict[str, Any]:
    """Figures 4 and 5: one run of the marginal criterion from 32 scenarios, at its start and part way."""
    solve, found = model_of(frc12.case, frc12.mandate).solve, dict[str, Any]()
    for name, iterations in (("figure4", 1), ("figure5", _FIGURE_5_ITERATIONS)):
        rules = replace(rules_for("table2"), branching=rules_for("table1").branching, max_iterations=iterations)
        run = run_sampler(frc12.simulator, frc12.years, solve, rules, stream(frc12.case.seed, "reproduce trees"))
        record = tree_record(name, run.tree, run.solved.marginal_evpi)
        found |= {key: (f"{name}_node", values) for key, values in record.items()}
    return found


def _paper_error(cell: str, ours: Estimate, runs: int) -> float:
    """Table 3 prints one tree, which varies as each of ours does, and buy-and-hold on 10,000 paths."""
    if not cell.startswith("table3"):
        return sampling_error(cell)
    our_paths = max(BUY_AND_HOLD_PATHS, runs * _FEWEST_PATHS)
    return ours.standard_error * math.sqrt(our_paths / BUY_AND_HOLD_PATHS if "buy_and_hold" in cell else runs)
