"""The form: its sections in the sidebar, and the table of assumptions beside them."""

from contextlib import suppress
from typing import Any

import streamlit as st

from reports.case_words import input_name
from simulators.errors import InputError
from simulators.market import Market
from simulators.models import rate_labels
from studies.app import mandate_inputs, market_inputs
from studies.app.assumptions_grid import draw_assumptions
from studies.app.case_form import GENERAL, read_form, without_what_it_lacks
from studies.app.field_sheet import FieldSheet
from studies.app.form_fields import form_of
from studies.app.plain_text import for_the_page, hidden_label, show_text
from studies.app.tab_session import Session
from studies.app.uploads import files_named, is_table
from studies.cases.loading import change_case
from studies.cases.markets import file_name
from studies.cases.schema import Case
from studies.whatif.markets import Markets
from studies.whatif.variants import entry_key

_SECTIONS = (
    *("Market views", "Crashes and uncertain returns", "A shock today", "Spending and cash flows", "Liabilities"),
    *("Objective", "Strategic mix", "Limits", "Groups", "Benchmarks", "Holdings and costs", "Horizon"),
)


def draw_form(session: Session, markets: Markets, table_place: Any) -> tuple[Case | None, dict[str, str]]:
    """The case in the form, or else None and each problem by the name of its field."""
    views, risks, shock, flows, liabilities, objective, mix, limits, groups, benchmarks, holdings, horizon = (
        st.expander(name, expanded=name == _SECTIONS[0]) for name in _SECTIONS
    )
    uploads = [name for name in session.files or () if is_table(name) and name not in files_named(session.loaded)]
    benefits = [*uploads, *filter(None, [session.loaded.liabilities.file])]
    chosen = market_inputs.choose_market(views, session)
    chosen |= mandate_inputs.choose_benefits(liabilities, session, list(map(file_name, benefits)))
    case, market, trouble = _on_chosen_market(views, session.base, chosen, markets)
    if market is None:
        return None, trouble
    sheet = FieldSheet(form_of(case, market, session.added, _returns_without_views(case, markets)), session.edition)

    market_inputs.draw_views(views, sheet)
    draw_assumptions(table_place, sheet)
    market_inputs.draw_further_risks(risks, sheet)
    market_inputs.draw_shock(shock, sheet)
    mandate_inputs.draw_flows(flows, sheet, session, uploads)
    if case.liabilities.file:
        sheet.row(liabilities, {"liabilities.spread": "Discount spread over the yield curve (%)"})
        hedge = {
            "liabilities.leverage": "Leverage of a further hedge",
            "liabilities.financing_spread": "Its financing (%)",
        }
        sheet.row(liabilities, hedge)
        for column in case.liabilities.caps:
            labels = {limit: f"{limit.capitalize()} (%) of {hidden_label(column)}" for limit in ("floor", "cap")}
            sheet.row(liabilities, {entry_key("liabilities.caps", column, key): text for key, text in labels.items()})
    mandate_inputs.draw_objective(objective, sheet)
    mandate_inputs.draw_strategic_mix(mix, sheet)
    mandate_inputs.draw_limits(limits, sheet)
    mandate_inputs.draw_groups(groups, sheet)
    mandate_inputs.draw_benchmarks(benchmarks, sheet)
    sheet.table(holdings, sheet.form.assets, {"portfolio.holdings": "Held today", "portfolio.costs": "Cost (%)"})
    sheet.table(holdings, sheet.form.assets, {"portfolio.fees": "Fee (% a year)"})
    sheet.row(horizon, {"horizon.stage_years": "Years between trading dates"})

    edited, problems = read_form(sheet.form, sheet.texts, sheet.choices, markets)
    for key, problem in problems.items():
        if key in sheet.slots:
            show_text(sheet.slots[key], problem, "problem")
    named = {sheet.names.get(key, key) if key != GENERAL else "The case": text for key, text in problems.items()}
    return None if trouble else edited, trouble | named


def _on_chosen_market(
    place: Any, base: Case, chosen: dict[str, Any], markets: Markets
) -> tuple[Case, Market | None, dict[str, str]]:
    """If the chosen one cannot be read, the base's keeps the form, and what was typed into it, on the page."""
    try:
        case = change_case(base, chosen)
        market = markets.market(case)
    except InputError as error:
        show_text(place, problem := for_the_page(error), "problem")
        with suppress(InputError):
            return base, markets.market(base), {"The market": problem}
        return base, None, {}
    if chosen and (dropped := without_what_it_lacks(case, market)):
        names = ", ".join(input_name(key, rate_labels()) for key in dropped)
        show_text(place, f"Left out, since they name what this market lacks: {names}.")
        case = change_case(case, dropped)
    return case, market, {}


def _returns_without_views(case: Case, markets: Markets) -> dict[str, float]:
    try:
        return markets.expected_returns(change_case(case, {"market.expected_returns": None}))
    except InputError:  # reading the form names the fault
        return {}
