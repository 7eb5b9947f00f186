"""Writing a result with its report and workbook, as one set."""

from pathlib import Path

import xarray as xr

from studies.files import check_writable, replacing
from studies.results import RESULT_FILE, write_result


def check_folder(folder: Path) -> None:
    check_writable(folder / RESULT_FILE)


def publish(result: xr.Dataset, folder: Path) -> list[Path]:
    with replacing(folder / RESULT_FILE) as scratch:
        write_result(result, scratch)
    return [folder / RESULT_FILE]
