"""Paths of a case's market, their summary, and the files that hold them."""

import csv
import json
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from frc.estimates import Z_95, annual_rate
from frc.runtime.sizes import check_paths
from frc.trees.draws import stream
from frc.trees.growing import draw_paths
from frc.trees.tree import dates_of
from reports.csv_text import as_text
from simulators.errors import InputError
from simulators.market import MarketSimulator, market_to_toml
from simulators.parameters import PRICE_INDEX
from simulators.protocol import Floats
from studies.cases.loading import case_to_toml
from studies.cases.markets import simulator_of
from studies.cases.schema import Case
from studies.cases.shocks import move_of
from studies.cases.wording import model_record
from studies.storage.files import check_writable, write_netcdf
from studies.storage.kept_plan import replacing_result
from studies.tasks import Record, Runner

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
FAN_PERCENTILES = (5, 25, 50, 75, 95)

_PATHS_PER_TASK = 8192
_PATHS_PER_WRITE = 4096


def simulate(case: Case, paths: int, runner: Runner | None = None) -> xr.Dataset:
    """Independent paths: ``growth`` (path, year, asset) of 1 since today, and ``state`` (path, year, variable)."""
    years = tuple(case.horizon.stage_years)
    if paths < 1:
        raise InputError(f"--paths is {paths}, and must be at least 1.")
    check_paths(paths, len(years), "--paths")
    simulator = simulator_of(case)
    if case.shock:
        simulator = move_of(case, simulator).simulator
    counts = [min(_PATHS_PER_TASK, paths - first) for first in range(0, paths, _PATHS_PER_TASK)]
    tasks = [(simulator, years, count, case.seed, block) for block, count in enumerate(counts)]
    blocks = (runner or Runner()).map("Simulating", _draw_block, tasks, None)
    return xr.Dataset(
        {
            "growth": (("path", "year", "asset"), np.concatenate([block.pop("growth") for block in blocks])),
            "state": (("path", "year", "variable"), np.concatenate([block.pop("state") for block in blocks])),
        },
        coords={
            "path": np.arange(paths),
            "year": dates_of(years),
            "asset": list(simulator.assets),
            "variable": np.array(simulator.state_names, dtype=str),
        },
        attrs={
            "format_version": FORMAT_VERSION,
            "content": "simulation",
            "version": version("frc-planner"),
            "name": case.name,
            "model": simulator.market.model,
            "market_model": model_record(market_to_toml(simulator.market)),
            "bookkeeping": json.dumps(list(simulator.state_known_in(0.0))),  # variables that the market does not move
            "has_inflation": int(simulator.price_column is not None),
            "warnings": json.dumps(simulator.warnings),
            "case": case_to_toml(case),
            "market": market_to_toml(simulator.market),
        },
    )


def summarise(simulation: xr.Dataset) -> dict[str, Any]:
    """Statistics of each asset's gross growth to the horizon. One path leaves its spread and errors NaN."""
    horizon = float(simulation.year[-1])
    terminal = simulation.growth.isel(year=-1)
    return {
        **_inflation(simulation, horizon),
        "paths": simulation.sizes["path"],
        "years": horizon,
        "warnings": json.loads(simulation.attrs.get("warnings", "[]")),
        "terminal": {
            str(asset): _statistics(growth, horizon)
            for asset, growth in zip(terminal.asset.values, terminal.values.T, strict=True)
        },
    }


def _inflation(simulation: xr.Dataset, horizon: float) -> dict[str, Any]:
    """The same statistics of the price index, and of each asset's growth in today's money, if there is an index."""
    if not simulation.attrs.get("has_inflation"):
        return {}
    last = simulation.isel(year=-1)
    prices = last.state.values[:, -1]
    real = zip(last.asset.values, last.growth.values.T / prices, strict=True)
    return {
        PRICE_INDEX: _statistics(prices, horizon),
        "real_terminal": {str(asset): _statistics(growth, horizon) for asset, growth in real},
    }


def output_files(out: Path) -> list[Path]:
    """The files that ``--out`` stands for, checked before any work is done."""
    suffix = out.suffix.lower()
    if out.is_dir() or not suffix[1:].isalpha():
        files = [out / name for name in ("paths.csv", "paths.nc", "fans.png")]
    elif suffix in (".csv", ".nc"):
        files = [out, out.with_name(f"{out.stem}-fans.png")]
    elif suffix == ".png":
        files = [out]
    else:
        raise InputError(f"--out {out}: give a .csv, .nc or .png file, or a folder for all three.")
    for file in files:
        check_writable(file)
    return files


def write_simulation(simulation: xr.Dataset, files: list[Path]) -> None:
    """Each file in the format of its suffix. None is replaced until all are written."""
    writers = {".csv": _write_csv, ".nc": _write_netcdf, ".png": _write_fans}
    with ExitStack() as stack:
        for file in files:
            writers[file.suffix.lower()](simulation, stack.enter_context(replacing_result(file, "simulate")))


def _draw_block(simulator: MarketSimulator, years: tuple[float, ...], count: int, seed: int, block: int) -> Record:
    later = draw_paths(simulator, years, count, stream(seed, "simulate", block)).stages[1:]
    returns = [np.ones_like(later[0].returns), *(stage.returns for stage in later)]
    states = [np.tile(simulator.start, (count, 1)), *(stage.state for stage in later)]
    return {
        "growth": np.stack(returns, axis=1).cumprod(axis=1),
        "state": simulator.describe(np.stack(states, axis=1)),
    }


def _statistics(growth: Floats, years: float) -> dict[str, float]:
    count, mean = len(growth), float(growth.mean())
    spread = float(growth.std(ddof=1)) if count > 1 else np.nan
    error = spread / count**0.5
    # The delta method on the variance: growth is far from normal, so the textbook formula would be too small.
    spread_error = float(((growth - mean) ** 2).std()) / (2 * spread * count**0.5) if spread else 0.0
    return {
        "mean": mean,
        "standard_error": error,
        "low": mean - Z_95 * error,
        "high": mean + Z_95 * error,
        "std": spread,
        "std_standard_error": spread_error,
        "annual_return": annual_rate(mean, years),
        **dict(zip(("p5", "median", "p95"), np.percentile(growth, [5, 50, 95]).tolist(), strict=True)),
    }


def _write_csv(simulation: xr.Dataset, path: Path) -> None:
    names = [as_text(str(name)) for name in (*simulation.asset.values, *simulation["variable"].values)]
    line = ",".join(["%d", *["%.10g"] * (1 + len(names))]) + "\r\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerow(["path", "year", *names])
        for first in range(0, simulation.sizes["path"], _PATHS_PER_WRITE):
            part = simulation.isel(path=slice(first, first + _PATHS_PER_WRITE))
            labels = np.stack(np.meshgrid(part.path, part.year, indexing="ij"), axis=2)
            cells = np.concatenate([labels, part.growth, part.state], axis=2)
            file.write(line * (cells.size // cells.shape[2]) % tuple(cells.ravel().tolist()))


def _write_netcdf(simulation: xr.Dataset, path: Path) -> None:
    stored = simulation if simulation.sizes["variable"] else simulation.drop_dims("variable")
    write_netcdf(path, stored)


def _write_fans(simulation: xr.Dataset, path: Path) -> None:
    fan_figure(simulation).savefig(path, format="png", dpi=120)


def fan_figure(simulation: xr.Dataset) -> "Figure":
    from reports.simulation import fan_charts

    simulation = simulation.drop_sel(variable=json.loads(simulation.attrs.get("bookkeeping", "[]")))
    bands = {
        name: (("percentile", *values.dims[1:]), np.percentile(values, FAN_PERCENTILES, axis=0))
        for name, values in simulation.data_vars.items()
        if values.size
    }
    coords = {name: simulation[name] for name in ("year", "asset", "variable")}
    attrs = {**simulation.attrs, "paths": simulation.sizes["path"]}
    fans = xr.Dataset(bands, {**coords, "percentile": list(FAN_PERCENTILES)}, attrs)
    return fan_charts(fans)
