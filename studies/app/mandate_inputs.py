"""The parts of the form that describe the fund: what it holds, pays, aims for and may not do."""

from typing import Any

import streamlit as st

from frc.portfolio.objectives import OBJECTIVES
from simulators.names import respelled
from studies.app.field_sheet import FieldSheet
from studies.app.form_fields import FLOWS, GROUPS, MIX, SPENDING
from studies.app.market_inputs import choose_file
from studies.app.plain_text import hidden_label, show_text
from studies.app.tab_session import Session
from studies.cases.benchmark_section import rules_in
from studies.cases.limits import TODAYS_WEIGHTS
from studies.cases.portfolio_section import EVERY_ASSET
from studies.whatif.variants import entry_key

_AIMS = {
    "wealth": "The most wealth on average",
    "shortfall": "Wealth, less a penalty for missing the target",
    "quadratic": "Wealth, less a penalty that grows with the miss",
    "cvar": "A blend of the mean and the worst outcomes",
    "power": "Power utility",
}
_OBJECTIVE_LABELS = {
    "surplus_value": "Worth of a surplus (%)",
    "penalty": "Penalty for a miss",
    "level": "Worst share (%)",
    "weight": "Weight on it (%)",
}

_BENCHMARK_RULES = {"ranges": "has ranges", "triggers": "has triggers", "obey_limits": "obeys the limits"}


def draw_flows(place: Any, sheet: FieldSheet, session: Session, tables: list[str]) -> None:
    """``tables`` are the uploads that a flow may be read from."""
    sheet.row(place, {f"{SPENDING}.rate": "Spending (% of the fund a year)"})
    sheet.row(
        place, {f"{SPENDING}.average_years": "Years averaged", f"{SPENDING}.smoothing": "Or weight on last year's (%)"}
    )
    place.caption("Cash flows: withdrawals are negative. Clear an amount to drop that flow.")
    for index in range(len(sheet.form.case.portfolio.cash_flows) + session.added.flows):
        box, key, name = place.container(border=True), f"{FLOWS}.{index}", f"Flow {index + 1}"
        file = sheet.form.given.get(f"{key}.file")
        if file or tables:
            file, is_new = choose_file(box, f"{name}: from a file", file, tables, sheet.widget_key(f"{key}.file"))
            sheet.choices |= {key: {"file": file}} if is_new else {}
        if not file:
            sheet.row(box, {f"{key}.amount": f"{name}: sum a year", f"{key}.growth": "Growth (% a year)"})
            sheet.row(box, {f"{key}.first_year": "First year", f"{key}.last_year": "Last year"})
        sheet.tick(box, f"{key}.indexed", f"{name} rises with prices")
    place.button("Add a cash flow", on_click=session.add_flow)


def choose_benefits(place: Any, session: Session, tables: list[str]) -> dict[str, Any]:
    """The changes to the base that name other benefits, or none."""
    place.caption("Benefits are a table with the columns year, fixed and indexed. Upload yours at the top.")
    file, is_new = choose_file(place, "Benefits", session.base.liabilities.file, tables, f"{session.edition} benefits")
    if not is_new:
        return {}
    needing_them = ("liabilities", "objective.funding_target", "objective.deficit_penalty")
    return {"liabilities.file": file, "liabilities.caps": None} if file else dict.fromkeys(needing_them)


def draw_objective(place: Any, sheet: FieldSheet) -> None:
    kind = sheet.pick(place, "objective.kind", "Aim for", list(OBJECTIVES), lambda name: _AIMS.get(name, name))
    sheet.row(place, {"objective.target": "Target wealth at the horizon"})
    if sheet.form.case.liabilities.file:
        labels = {"funding_target": "Or funding target (%)", "deficit_penalty": "Charge on a deficit (% a year)"}
        sheet.row(place, {f"objective.{name}": label for name, label in labels.items()})
    labels = {name: _OBJECTIVE_LABELS.get(name, hidden_label(name).capitalize()) for name in OBJECTIVES[kind].keys}
    sheet.row(place, {f"objective.{name}": label for name, label in labels.items()})
    ruin = {"objective.arrears_spread": "Interest on what is unpaid (% over cash)"}
    sheet.row(place, ruin | ({"objective.floor": "Floor of utility"} if OBJECTIVES[kind].needs_floor else {}))
    given = sheet.form.case.objective
    read = {*OBJECTIVES[kind].keys, *["floor"] * OBJECTIVES[kind].needs_floor}
    unread = {*(given.model_extra or {}), *["floor"] * bool(given.floor)} - read
    sheet.choices |= dict.fromkeys(f"objective.{name}" for name in unread)
    sheet.tick(place, "objective.real", "In today's money")


def draw_strategic_mix(place: Any, sheet: FieldSheet) -> None:
    form, section = sheet.form, sheet.form.case.strategic_mix
    place.caption("Weights in round numbers, with ranges and triggers, in place of a policy that reads the market.")
    if not place.checkbox("Recommend a strategic mix", section is not None, key=sheet.widget_key(MIX)):
        sheet.choices |= {MIX: None} if section else {}
        return
    anchors = [TODAYS_WEIGHTS, *(name for name in form.benchmarks if name != TODAYS_WEIGHTS)]
    was = (section and section.anchor) or TODAYS_WEIGHTS
    anchors += [] if was in anchors else [was]
    anchor = place.selectbox("Keep it near", anchors, anchors.index(was), key=sheet.widget_key(f"{MIX}.anchor"))
    sheet.choices |= {} if anchor == was else {f"{MIX}.anchor": anchor}
    sheet.row(place, {f"{MIX}.hurdle_bp": "What a switch of ten points must earn (bp a year)"})
    sheet.row(place, {f"{MIX}.triggers": "Number of triggers", f"{MIX}.rounding": "Round weights to (%)"})
    limits = {"max_volatility": "Most volatility (%)", "max_tracking_error": "Most tracking error (%)"}
    sheet.row(place, {f"{MIX}.{name}": label for name, label in limits.items()})
    if form.case.liabilities.file or (section and section.max_funding_at_risk):
        sheet.row(place, {f"{MIX}.max_funding_at_risk": "Most funding at risk in a year (a sum)"})
    ranges = place.checkbox("Trade only outside ranges", not section or section.ranges, key=sheet.widget_key("ranges"))
    # Setting any of its keys gives a case the section.
    sheet.choices |= {} if section and ranges == section.ranges else {f"{MIX}.ranges": ranges}


def draw_limits(place: Any, sheet: FieldSheet) -> None:
    columns = {"min_weight": "Floor (%)", "max_weight": "Cap (%)", "max_sale": "Most sold (% a year)"}
    sheet.table(place, sheet.form.assets, {f"portfolio.{name}": heading for name, heading in columns.items()})
    labels = {"max_turnover": "Turnover limit on each date (%)", "forced_sale_discount": "Cost of selling more (%)"}
    sheet.row(place, {f"portfolio.{name}": label for name, label in labels.items()})
    sheet.row(place, {"portfolio.breach_cost": "Cost of staying over a cap (% a year)"})
    sheet.table(place, sheet.form.assets, {"portfolio.max_purchase": "Most bought (% of wealth a year)"})


def draw_groups(place: Any, sheet: FieldSheet) -> None:
    form, assets = sheet.form, [asset for asset in sheet.form.assets if asset != EVERY_ASSET]
    place.caption("A floor and a cap on several assets together. A group without assets is dropped.")
    for name in form.groups:
        box, key = place.container(border=True), entry_key(GROUPS, name)
        show_text(box, name, "name")
        was = list(respelled(dict.fromkeys(form.given.get(f"{key}.assets", ())), assets))
        options, label = list(dict.fromkeys(assets + was)), hidden_label(f"Assets of {name}")
        now = box.multiselect(
            label, options, was, key=sheet.widget_key(f"{key} {options}"), label_visibility="collapsed", wrap=True
        )
        sheet.row(box, {f"{key}.min": "Group floor (%)", f"{key}.max": "Group cap (%)"})
        sheet.names |= {f"{key}.min": f"Floor on {name}", f"{key}.max": f"Cap on {name}"}
        sheet.choices |= {key: None} if not now else {} if now == was else {f"{key}.assets": now}
    _offer_another(place, sheet, "group", form.added.groups)


def draw_benchmarks(place: Any, sheet: FieldSheet) -> None:
    place.caption("Fixed mixes to compare with. Today's weights are always one. Clear every weight to drop another.")
    for name in sheet.form.benchmarks:
        columns = {entry_key("benchmarks", name): f"Weight in {name} (%)"}
        box = place.container(border=True)
        sheet.table(box, sheet.form.assets, columns)
        rules = rules_in(sheet.form.case.benchmarks.get(name, {}))
        if own := [words for key, words in _BENCHMARK_RULES.items() if getattr(rules, key)]:
            box.caption(f"As the case file says, it {' and '.join(own)}.")
    _offer_another(place, sheet, "benchmark", sheet.form.added.benchmarks)


def _offer_another(place: Any, sheet: FieldSheet, kind: str, names: list[str]) -> None:
    key = sheet.widget_key(f"new {kind}")

    def add() -> None:
        name, st.session_state[key] = st.session_state[key].replace('"', "").strip(), ""
        names.extend([name] if name else [])

    place.text_input(f"Add a {kind}", key=key, on_change=add, placeholder="Type its name, then Enter")
