"""What the page's jobs compute."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from reports import whatif
from studies.cases.loading import change_case
from studies.cases.schema import Case
from studies.storage.publishing import renderer_of
from studies.storage.results import WORKBOOK_FILE
from studies.tasks import Record, Runner
from studies.whatif.comparison import compare
from studies.whatif.first_answer import first_answer
from studies.whatif.markets import Markets
from studies.whatif.result import whatif_dataset
from studies.whatif.variants import Variant

_MOST_CACHED = 200  # fits and valuations, of up to a few megabytes each
_CACHE: dict[str, Record] = {}  # keyed by content, so all browser tabs can share it


@dataclass(frozen=True)
class Drawn:
    result: xr.Dataset
    html: str  # to embed in the page

    @staticmethod
    def of(result: xr.Dataset) -> "Drawn":
        """Any study's report, without its heading, and with styles that reach nothing around it."""
        page = renderer_of(result).render_html(result)
        style, content = (re.findall(rf"<{tag}>(.*?)</{tag}>", page, re.DOTALL)[0] for tag in ("style", "main"))
        return Drawn(result, f'<div class="frc-study"><style>.frc-study {{ {style} }}</style>{content}</div>')


def run_first_answer(base: Case, variant: Variant, precision: str, markets: Markets, runner: Runner) -> str:
    """To embed in the page. It is empty if there is none."""
    answer = first_answer(at(base, precision), _variant_at(variant, precision), runner, markets, _CACHE)
    return whatif.render_first_answer(whatif_dataset(answer)) if answer else ""


def run_comparison(base: Case, variants: Sequence[Variant], precision: str, markets: Markets, runner: Runner) -> Drawn:
    for key in list(_CACHE)[:-_MOST_CACHED]:
        del _CACHE[key]
    variants = [_variant_at(variant, precision) for variant in variants]
    result = whatif_dataset(compare(at(base, precision), variants, runner, markets, _CACHE))
    return Drawn(result, whatif.render_html(result, embedded=True))


def report_bytes(result: xr.Dataset) -> bytes:
    return renderer_of(result).render_html(result).encode()


def workbook_bytes(result: xr.Dataset) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / WORKBOOK_FILE
        renderer_of(result).write_workbook(result, path)
        return path.read_bytes()


def at(case: Case, precision: str) -> Case:
    return change_case(case, {"bounds.precision": precision})


def _variant_at(variant: Variant, precision: str) -> Variant:
    return replace(variant, case=variant.case and at(variant.case, precision))
