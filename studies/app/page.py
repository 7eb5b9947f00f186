"""The page, which Streamlit runs from the top after every click."""

from functools import partial
from importlib import resources
from typing import Any

import streamlit as st

from reports.case_words import changes_in_words
from simulators.errors import PlannerError
from simulators.models import rate_labels
from studies.app import work
from studies.app.further_studies import FurtherStudies
from studies.app.jobs import Job
from studies.app.plain_text import for_the_page, hidden_label, show_text
from studies.app.sidebar import draw_form
from studies.app.tab_session import Session
from studies.app.uploads import bundled_case, files_named, uploaded_case, uploaded_markets, with_uploads
from studies.app.waiting import offer_files, wait_for
from studies.bounds.strategies import PRECISIONS
from studies.cases.loading import BUNDLED_CASES, case_to_toml
from studies.cases.schema import Case
from studies.whatif.markets import Markets
from studies.whatif.variants import Variant, from_case

_TABS = ("Results", "Assumptions", "Frontier", "Goal", "Full plan", "Downloads")
_UPLOAD_KINDS = ["toml", "txt", "csv", "tsv", "xlsx", "xls", "ods"]


def draw_page() -> None:
    """Every control is drawn before any job is waited for, so that none is missing meanwhile."""
    st.set_page_config("frc-planner", layout="wide", initial_sidebar_state=380)
    st.html(f"<style>{(resources.files('studies.app') / 'page.css').read_text(encoding='utf-8')}</style>")
    top = st.container()
    results, assumptions, frontier, goal, plan, downloads = st.tabs(_TABS, key="tab", on_change="rerun")
    try:
        with st.sidebar:
            session, markets = _choose_case()
            st.caption("An empty field means the value in grey, which is the base's. Sums can be typed like 1.5m.")
            case, problems = draw_form(session, markets, assumptions)
        with top:
            precision, with_own = _controls(session, case, problems)
        variants = session.variants(with_own)
    except PlannerError as error:
        show_text(top, for_the_page(error), "failure")
        return
    longer = FurtherStudies(session, markets, precision)
    further = [longer.frontier(frontier), longer.goal(goal), longer.plan(plan)]
    reports = downloads.container(horizontal=True)
    _offer_case(downloads, session, case)
    if compared := _compare(results, session, markets, variants, precision):
        offer_files(reports, "report", "comparison", compared.result)
    for started in filter(None, further):
        started.show()


def _choose_case() -> tuple[Session, Markets]:
    choice = st.container()
    loaded, bundled = None, dict[str, bytes]()
    with st.expander("Upload a case, a market or a table"):
        if upload := st.file_uploader("Case file", type=["toml", "txt"]):
            try:
                loaded = uploaded_case(upload.name, upload.getvalue())
            except PlannerError as error:
                show_text(st, for_the_page(error), "problem")
        uploads = st.file_uploader("Assumptions, benefits, cash flows, or a fitted market", _UPLOAD_KINDS, True)
        if uploads:
            st.caption("To use a file that the case does not name, choose it in its section below.")
    if upload is None or loaded is None:
        loaded, bundled = bundled_case(choice.selectbox("Case", BUNDLED_CASES))
    else:
        choice.selectbox("Case", [upload.name], disabled=True, help="Remove the upload to choose a bundled case.")

    session: Session | None = st.session_state.get("session")
    if session is None or session.loaded != loaded:
        edition = 0
        if session is not None:
            session.stop()
            edition = session.edition + 1
        session = st.session_state["session"] = Session(loaded, loaded, loaded, edition=edition)
    session.bundled, files = bundled, with_uploads(bundled, {file.name: file.getvalue() for file in uploads})
    if session.markets is None or session.files != files:
        session.files, session.markets = files, uploaded_markets(files)
    return session, session.markets


def _controls(session: Session, case: Case | None, problems: dict[str, str]) -> tuple[str, bool]:
    show_text(st, session.base.name, "title")
    with st.container(key="controls"):
        bar = st.container(horizontal=True, vertical_alignment="center")
        if bar.button("Run", type="primary", width=90, on_click=_leave_assumptions) and case is not None:
            session.latest = case
        unlabelled: dict[str, Any] = {"label_visibility": "collapsed", "width": 175}
        precisions = {name: f"{name.capitalize()} precision" for name in PRECISIONS}
        precision = bar.selectbox("Precision", list(precisions), 0, precisions.__getitem__, **unlabelled)
        key = f"name {len(session.pins)}"
        name = bar.text_input("Name for this run", key=key, placeholder="Name for this run", **unlabelled)
        if bar.button("Pin this run", disabled=not session.can_pin, help="Keep it in the comparison."):
            session.pins.append((name.strip(), session.latest))
            st.rerun()
        bar.button("Make it the base", on_click=session.rebase, disabled=session.latest == session.base)
        bar.button("Reset form", on_click=session.reset_form)
        with_own = bool(session.base.variants) and st.checkbox("Include the variants named in the case file", True)

    with st.container(key="pins"):
        for index, pin in enumerate(session.pins):
            line = st.container(horizontal=True, vertical_alignment="center")
            show_text(
                line,
                "Pinned: " + (pin[0] or changes_in_words(session.variant(*pin).changes, rate_labels())),
                width="content",
            )
            line.button("Unpin", f"unpin {index}", on_click=session.unpin, args=(index,), type="tertiary")

    status = st.empty()
    if problems:
        lines = [f"{name}: {problem}" for name, problem in problems.items()]
        show_text(status, "\n".join(["Correct the form before you run it.", *lines]), "failure")
    elif case is not None and from_case(session.latest, case, "").changes:
        show_text(status, "The form has changed since the figures below. Press Run.", "notice")
    elif not session.variants(with_own):
        status.caption("Change an input on the left and press Run, to see it beside the base.")
    return precision, with_own


def _leave_assumptions() -> None:
    if st.session_state.get("tab") == "Assumptions":
        st.session_state["tab"] = "Results"


def _compare(
    place: Any, session: Session, markets: Markets, variants: list[Variant], precision: str
) -> work.Drawn | None:
    """The comparison, once it is done. Until then a first answer for the last variant stands in its place."""
    waiting, body = place.empty(), place.empty()
    setting = (session.base, precision, session.files)
    request, job, first_answer = (setting, variants), session.jobs.get("comparison"), ""
    if job is not None and job.request != request:
        job.abandoned = job.request[0] != setting  # otherwise it goes on, since the new job needs its base run
        job = None
        del session.jobs["comparison"]
    if variants and not (job and job.finished.is_set()):
        first = partial(work.run_first_answer, session.base, variants[-1], precision, markets)
        quick = session.jobs["first"] = session.job_for("first", request) or Job(request, first)
        if (first_answer := wait_for(quick, waiting)) is None:
            return None
    if first_answer:
        body.html(first_answer)
    full = partial(work.run_comparison, session.base, variants, precision, markets)
    job = session.jobs["comparison"] = job or Job(request, full)
    if compared := wait_for(job, waiting):
        body.html(compared.html)
    return compared


def _offer_case(place: Any, session: Session, case: Case | None) -> None:
    place.caption("The case as it is in the form, and the files that it names. Keep them in one folder.")
    bar, text = place.container(horizontal=True), case_to_toml(case) if case is not None else ""
    bar.download_button("Download case", text, "case.toml", "application/toml", on_click="ignore", disabled=not text)
    for name in files_named(case) if case is not None else ():
        data = (session.files or {})[name]
        bar.download_button(f"Download {hidden_label(name)}", data, name, key=f"file {name}", on_click="ignore")


if __name__ == "__main__":
    draw_page()
