"""Result files: netCDF with a format version, the case, the market and the versions that made them."""

import json
import platform
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

from simulators.errors import InputError
from studies.cases.loading import case_to_toml
from studies.cases.study import Study
from studies.cases.wording import model_record
from studies.figures.registry import FIGURES
from studies.storage.files import write_netcdf
from studies.storage.integrity import is_sound
from studies.storage.migrations import MIGRATIONS
from studies.strategies import STRATEGIES

FORMAT_VERSION = 3
MAX_RESULT_BYTES = 2_000_000_000
RESULT_FILE = "result.nc"
REPORT_FILE = "report.html"
WORKBOOK_FILE = "report.xlsx"
STATISTICS = ("mean", "standard_error", "low", "high")  # of an estimate, along the dimension ``statistic``
_RECORDED_PACKAGES = ("frc-planner", "numpy", "scipy", "numba", "highspy", "clarabel", "pyomo")


def result_attributes(kind: str, study: Study) -> dict[str, Any]:
    versions = {"python": platform.python_version(), **{name: version(name) for name in _RECORDED_PACKAGES}}
    return {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "name": study.case.name,
        "seed": study.case.seed,
        "case": case_to_toml(study.case),
        "market": study.market_text,
        "tables": study.tables_text,
        "objective_sentence": study.objective_sentence,
        "market_model": model_record(study.market_text),
        "versions": json.dumps(versions),
        **label_attributes(),
    }


def label_attributes() -> dict[str, str]:
    """The words for every figure and strategy, which reports read from the result alone."""
    strategies = {name: {"label": kind.label, "phrase": kind.phrase} for name, kind in STRATEGIES.items()}
    figures = {name: figure.words() for name, figure in FIGURES.items()}
    return {"figure_labels": json.dumps(figures), "strategy_labels": json.dumps(strategies)}


def write_result(result: xr.Dataset, path: Path) -> None:
    write_netcdf(path, _with_checksums(result), sealed=True)


def result_path(source: str | Path) -> Path:
    return Path(source) / RESULT_FILE if Path(source).is_dir() else Path(source)


def load_result(source: str | Path) -> xr.Dataset:
    """Read a saved result whole into memory.

    Args:
        source: A result file, or the folder that holds one.

    Returns:
        Its arrays. The attributes hold the case, the market and the versions that made it.

    Example:
        >>> load_result("frc-results").attrs["kind"]
        'plan'
    """
    path = result_path(source)
    if not path.is_file():
        raise InputError(f"There is no result file {path}. Make one with: frc plan --out DIR")
    result = _read(path)
    if "format_version" not in result.attrs or "kind" not in result.attrs:
        raise InputError(f"{path} is not a result of frc-planner: it has no format version.")
    if result.attrs["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format {result.attrs['format_version']}, but this frc-planner reads formats 1 to "
            f"{FORMAT_VERSION}. Upgrade it."
        )
    if '"rates"' not in result.attrs.get("market_model", ""):  # the first two releases did not store its words
        result.attrs["market_model"] = model_record(result.attrs.get("market", ""))
    result.attrs = label_attributes() | result.attrs  # the first two releases stored none
    for last_format, migration in MIGRATIONS.items():
        if result.attrs["format_version"] <= last_format:
            with suppress(LookupError, AttributeError, ValueError):  # whoever reads what is missing will name it
                result = migration(result)
    return result


def holds_plan(path: Path) -> bool:
    """Of any format. A damaged file is refused."""
    return str(_read(path).attrs.get("kind")) == "plan"


def _read(path: Path) -> xr.Dataset:
    damaged = InputError(f"Cannot read {path}: it is damaged, or is not a result of frc-planner.")
    try:
        size = path.stat().st_size
        if size <= MAX_RESULT_BYTES and is_sound(path, MAX_RESULT_BYTES):
            with xr.open_dataset(path, engine="h5netcdf", phony_dims="sort") as opened:
                if (size := opened.nbytes) <= MAX_RESULT_BYTES:
                    return opened.load()
    except PermissionError:
        raise InputError(f"Cannot read {path}: no permission, or another program has locked it.") from None
    except MemoryError:
        raise
    except Exception as error:  # damaged bytes can raise nearly anything
        raise damaged from error
    if size > MAX_RESULT_BYTES:
        raise InputError(f"{path} holds {size / 1e9:.1f} GB; the limit is {MAX_RESULT_BYTES / 1e9:g} GB.")
    raise damaged


def _with_checksums(result: xr.Dataset) -> xr.Dataset:
    """For programs that know nothing of the seal. HDF5 has no checksum for single numbers or text."""
    checked = result.copy()
    for variable in checked.variables.values():
        if variable.ndim and variable.size and variable.dtype.kind in "fiub":
            variable.encoding |= {"fletcher32": True, "contiguous": False, "chunksizes": variable.shape}
    return checked
