"""Showing a job while it runs, and offering its files when it is done."""

import time
from functools import partial
from typing import Any

import streamlit as st
import xarray as xr

from simulators.errors import PlannerError
from studies.app.jobs import Job
from studies.app.plain_text import for_the_page, show_text
from studies.app.work import report_bytes, workbook_bytes

_PATIENCE = 3.0  # seconds
_WORKBOOK_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def wait_for(job: Job, place: Any) -> Any:
    """Its result. Or else None, with its progress or its failure in ``place``, which is an ``st.empty``.

    Streamlit clears what is left of the last page only when the script ends. So a job that takes long is not
    waited for here: a fragment watches it, and runs the page again when it is done.
    """
    while not job.finished.wait(0.1):
        if time.monotonic() > job.started + _PATIENCE:
            with place.container():
                _watch(job)
            return None
        _show_progress(job, place)
    try:
        result = job.result()
    except PlannerError as error:
        show_text(place, for_the_page(error), "failure")
        return None
    place.empty()
    return result


def offer_files(place: Any, report: str, stem: str, result: xr.Dataset) -> None:
    """The files are made when they are asked for."""
    for label, make, suffix, kind in (
        (report, report_bytes, "html", "text/html"),
        (report.replace("report", "workbook"), workbook_bytes, "xlsx", _WORKBOOK_TYPE),
    ):
        place.download_button(f"Download {label}", partial(make, result), f"{stem}.{suffix}", kind, on_click="ignore")


@st.fragment(run_every=0.5)
def _watch(job: Job) -> None:
    if job.finished.is_set():
        st.rerun()
    _show_progress(job, st)


def _show_progress(job: Job, place: Any) -> None:
    label, done, total = job.progress
    place.progress(done / max(total, 1), f"{label}: {done} of {total}")
