"""Fit the paper's two markets: ``python -m studies.paper.fit`` rewrites the presets ``paper`` and ``paper-volatile``.

``parameters.py`` says what is fitted to what. The random streams are named "fit ...", so that no seed of
``frc reproduce`` can reach them.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np

from frc.estimates import Estimate
from simulators.errors import PlannerError
from simulators.market import Market, build_simulator, market_to_toml
from simulators.protocol import Floats
from studies.bias.trials import tree_run
from studies.cases.loading import change_case
from studies.cases.study import prepare
from studies.paper.experiments import bundled_case, rules_for, table3_run
from studies.paper.markets import (
    SAMPLER_PARAMETERS,
    SAMPLER_PRESET,
    TABLE3_PARAMETERS,
    TABLE3_PRESET,
    parameters_of,
    sampler_market,
    table3_market,
)
from studies.paper.published import PUBLISHED
from studies.paper.tables import run_cells, run_columns, table3_cells
from studies.storage.files import write_text

_SEED = 0
_PATHS_PER_TREE = 400
_TABLE3_GUESS, _SAMPLER_GUESS = (0.26, 0.02, 0.11, 6.5, 0.7), (0.75, 0.025)
# The runs behind each step. Small samples find the neighbourhood, and the last one decides the precision.
_TABLE3_RUNS, _SAMPLER_RUNS = (8, 8, 8, 8, 100, 300), (30, 30, 100, 600)
_SLOPE_STEP = 0.1  # wide, because the sampler's trees change by jumps
_WORST_LAST_MISS = 0.1  # a last step from further off than this could not be trusted


def solve(misses: Callable[[Floats, int], Floats], guess: Sequence[float], schedule: Sequence[int]) -> Floats:
    """The positive parameters x at which ``misses(x, runs)`` is zero, by one step for each size in ``schedule``.

    The chord method in logarithms, log x <- log x - J^-1 misses(x), with the slopes J of the first guess throughout.
    ``misses`` must use common random numbers.
    """
    logs = np.log(guess)
    found = misses(np.exp(logs), schedule[0])
    steps = _SLOPE_STEP * np.eye(len(logs))
    slopes = np.column_stack([misses(np.exp(logs + step), schedule[0]) - found for step in steps]) / _SLOPE_STEP
    for runs in schedule[1:]:
        logs -= np.linalg.solve(slopes, found)
        found = misses(np.exp(logs), runs)
    if not np.abs(found).max() < _WORST_LAST_MISS:
        raise PlannerError(f"The fit did not settle: its cells still differ from the paper's by {found.round(3)}.")
    return np.exp(logs - np.linalg.solve(slopes, found))


def fit_table3_market() -> Market:
    years = tuple(bundled_case("frc-12").horizon.stage_years)

    def misses(parameters: Floats, trees: int) -> Floats:
        study = prepare(bundled_case("frc-20"), build_simulator(table3_market(*parameters)))
        runs = [table3_run(study, years, _PATHS_PER_TREE, _SEED, "fit table3", run) for run in range(trees)]
        return _log_misses(table3_cells(runs), TABLE3_PARAMETERS.values())

    return table3_market(*solve(misses, _TABLE3_GUESS, _TABLE3_RUNS))


def fit_sampler_market(calm: Market) -> Market:
    case = change_case(bundled_case("frc-12"), {"seed": _SEED})

    def misses(parameters: Floats, count: int) -> Floats:
        study = prepare(case, build_simulator(sampler_market(calm, *parameters)))
        runs = [tree_run(study, None, rules_for("table1"), "fit table1", run) for run in range(count)]
        return _log_misses(run_cells("table1", run_columns("table1", runs)), SAMPLER_PARAMETERS.values())

    return sampler_market(calm, *solve(misses, _SAMPLER_GUESS, _SAMPLER_RUNS))


def _log_misses(ours: Mapping[str, Estimate], cells: Iterable[str]) -> Floats:
    return np.log([ours[cell].mean / PUBLISHED[cell] for cell in cells])


def main() -> None:
    calm = fit_table3_market()
    volatile = fit_sampler_market(calm)
    for preset, market in ((TABLE3_PRESET, calm), (SAMPLER_PRESET, volatile)):
        write_text(Path(str(files("simulators") / "presets" / f"{preset}.toml")), market_to_toml(market))
    cells = TABLE3_PARAMETERS | SAMPLER_PARAMETERS
    for name, value in parameters_of(calm, volatile).items():
        print(f"{name:34}{value:<10g}fitted to {cells[name]}")


if __name__ == "__main__":
    main()
