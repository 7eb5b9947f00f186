"""Writing a result with its report and workbook, as one set.

For a result whose ``kind`` attribute is K, the module ``reports.K`` has ``render_html(result) -> str`` and
``write_workbook(result, path)``. If the kind has further files, ``text_files(result)`` gives their texts by name.
"""

import importlib
from pathlib import Path
from types import ModuleType

import xarray as xr
from jinja2 import UndefinedError

from simulators.errors import InputError
from studies.storage.files import check_writable, replacing, write_text
from studies.storage.kept_plan import KEPT_NAMES, replacing_result
from studies.storage.page_process import PageProcess
from studies.storage.results import REPORT_FILE, RESULT_FILE, WORKBOOK_FILE, load_result, result_path, write_result

_USUAL = (REPORT_FILE, WORKBOOK_FILE, RESULT_FILE)
# The files of each kind of result. The kinds are fixed, so that no file can name a module to import.
KINDS: dict[str, tuple[str, ...]] = {
    "plan": _USUAL,
    "whatif": (*_USUAL, "variants.csv"),
    "seek": _USUAL,
    "backtest": _USUAL,
    "stress": _USUAL,
    "reproduce": (REPORT_FILE, WORKBOOK_FILE, "report.md", "cells.csv", "runs.csv", "claim.csv", RESULT_FILE),
    "bias": _USUAL,
    "frontier": _USUAL,
    "review": _USUAL,
}

# What drawing raises when a variable is missing or has the wrong shape or type.
_SIGNS_OF_DAMAGE = (LookupError, AttributeError, TypeError, ValueError, ArithmeticError, UndefinedError)


def check_folder(folder: Path, kind: str) -> None:
    for name in KINDS[kind]:
        check_writable(folder / name)


def publish(result: xr.Dataset, folder: Path, drawer: PageProcess | None = None) -> list[Path]:
    """Write every file of the result's kind. If one fails, no file changes."""
    names = KINDS[result.attrs["kind"]]
    texts = {} if names == _USUAL else renderer_of(result).text_files(result)
    if drawer:
        drawer.begin(result)
    with replacing_result(folder / RESULT_FILE, result.attrs["kind"]) as scratch:
        write_result(result, scratch)
        _write_reports(result, folder / REPORT_FILE, folder / WORKBOOK_FILE, drawer)
        for name, text in texts.items():
            write_text(folder / name, text)
    return [folder / name for name in names]


def redraw(source: Path, folder: Path | None = None) -> list[Path]:
    """Draw the report and workbook of a saved result again, beside it unless ``folder`` is given."""
    path = result_path(source)
    result, folder = load_result(path), folder or path.parent
    is_kept = path.name == KEPT_NAMES[RESULT_FILE] and folder.resolve() == path.parent.resolve()
    page, workbook = (folder / (KEPT_NAMES[name] if is_kept else name) for name in (REPORT_FILE, WORKBOOK_FILE))
    for target in (page, workbook):
        if target.exists() and target.samefile(path):
            raise InputError(f"The report would overwrite the result {path}. Choose another folder with --out.")
    try:
        _write_reports(result, page, workbook)
    except InputError:
        raise
    except _SIGNS_OF_DAMAGE as error:
        cause = str(error).partition("\n")[0].partition(". ")[0].strip('"')[:120]
        raise InputError(
            f"Cannot draw {path}: it is incomplete or damaged ({cause}). Run frc {result.attrs['kind']} again."
        ) from error
    return [page, workbook]


def renderer_of(result: xr.Dataset) -> ModuleType:
    kind = str(result.attrs["kind"])
    if kind not in KINDS:
        raise InputError(f"A result of kind {kind[:40]!r} has no report. The kinds that do: {', '.join(KINDS)}.")
    return importlib.import_module(f"reports.{kind}")


def _write_reports(result: xr.Dataset, page: Path, workbook: Path, drawer: PageProcess | None = None) -> None:
    renderer = renderer_of(result)
    with replacing(workbook) as scratch:
        renderer.write_workbook(result, scratch)
        write_text(page, (drawer and drawer.page()) or renderer.render_html(result))
