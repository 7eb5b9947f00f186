"""A plan is followed for years, so another study that is written to its folder does not take its place.

The newest result always has the usual names. The newest plan has them too, or else is ``kept-plan.nc`` beside them.
"""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import xarray as xr

from simulators.errors import InputError
from studies.storage.files import replacing
from studies.storage.integrity import is_hdf5
from studies.storage.results import REPORT_FILE, RESULT_FILE, WORKBOOK_FILE, holds_plan, load_result, result_path

KEPT_NAMES = {RESULT_FILE: "kept-plan.nc", REPORT_FILE: "kept-plan.html", WORKBOOK_FILE: "kept-plan.xlsx"}
_LOG = logging.getLogger("frc")


@contextmanager
def replacing_result(path: Path, kind: str) -> Iterator[Path]:
    """``replacing``, for a result of this kind. It must be the outermost, since it reports what has been done."""
    is_usual, kept = path.name == RESULT_FILE, []
    with replacing(path) as scratch:
        held = _plan_in(path) if is_usual and kind != "plan" else ""
        for name, kept_name in KEPT_NAMES.items():
            if held and path.with_name(name).is_file():
                kept.append(path.with_name(kept_name))
                with replacing(kept[-1]) as copy:
                    shutil.copy(path.with_name(name), copy)
        yield scratch
    if kept:
        _LOG.warning("%s held %s. It is kept as %s.", path.parent, held, ", ".join(map(str, kept)))
    if kept or (is_usual and kind == "plan"):
        _remove_earlier_plan([file for file in map(path.with_name, KEPT_NAMES.values()) if file not in kept])


def load_plan(source: str | Path) -> xr.Dataset:
    """The result at ``source``, or else the plan that it displaced."""
    path = result_path(source)
    kept = path.with_name(KEPT_NAMES[RESULT_FILE])
    has_kept = path.name == RESULT_FILE and kept.is_file()
    result = load_result(kept if has_kept and not (path.is_file() and holds_plan(path)) else path)
    if result.attrs["kind"] != "plan":
        raise InputError(f"{source} holds no policy: it is not a result of frc plan.")
    return result


def _plan_in(path: Path) -> str:
    """Words for the plan that is there, if any."""
    if not path.is_file():
        return ""
    try:
        return "a plan, which frc trade still finds there" if holds_plan(path) else ""
    except InputError:
        may_be_plan = is_hdf5(path) and not path.with_name(KEPT_NAMES[RESULT_FILE]).exists()
        return "a result that cannot be read, and may be a plan" if may_be_plan else ""


def _remove_earlier_plan(files: list[Path]) -> None:
    """A plan replaces a plan, so that nobody follows the older one by mistake."""
    for file in filter(Path.is_file, files):
        with suppress(OSError):
            file.unlink()
        _LOG.warning(
            "%s is of an earlier plan, %s.", file, "and is out of date" if file.exists() else "and was removed"
        )
