"""The parts of the form that describe the market: which one, views on it, its further risks, and a shock."""

from typing import Any

from simulators.episodes import EPISODES
from simulators.market import preset_names
from simulators.models import rate_labels
from simulators.parameters import CRASH_INTERVAL
from studies.app.field_sheet import FieldSheet
from studies.app.tab_session import Session
from studies.app.uploads import is_table
from studies.cases.market_section import DEFAULT_PRESET, SOURCES
from studies.cases.markets import file_name
from studies.cases.schema import CORRELATED, EPISODE, OTHERS, UNCHANGED

_CONVENTIONS = {None: "As its header says", "compound": "Compound", "arithmetic": "Arithmetic"}
_CURVES = {"market.curve": "Nominal curve", "market.real_curve": "Real curve", "market.breakeven": "Breakeven"}


def choose_market(place: Any, session: Session) -> dict[str, Any]:
    """The changes to the base that name another market."""
    section, files = session.base.market, list(session.files or ())
    named = getattr(section, section.source) or DEFAULT_PRESET
    own = section.source, file_name(named) if isinstance(named, str) else SOURCES[section.source].words
    tables = [name for name in files if is_table(name) and name != file_name(session.loaded.liabilities.file or "")]
    options = [("preset", name) for name in preset_names()] + [("file", name) for name in files if not is_table(name)]
    options = list(dict.fromkeys([*options, *(("assumptions", name) for name in tables), own]))
    key = f"{session.edition} market"
    kind, name = place.selectbox("Market", options, options.index(own), lambda option: option[1], key=key)
    changes: dict[str, Any] = {} if (kind, name) == own else {f"market.{kind}": name}
    extras = None
    if "extra_assets" in SOURCES[kind].takes and (tables or section.extra_assets):
        extras, change = choose_file(place, "Add the assets of a table", section.extra_assets, tables, f"{key} extras")
        changes |= {"market.extra_assets": extras, **({} if extras else {"market.same_assets": None})} if change else {}
    if extras or (kind == "assumptions" and name not in session.bundled):
        kinds, was = list(_CONVENTIONS), section.return_convention
        now = place.selectbox("The table's returns", kinds, kinds.index(was), _CONVENTIONS.get, key=f"{key} returns")
        changes |= {} if now == was else {"market.return_convention": now}
    return changes


def choose_file(place: Any, label: str, path: str | None, files: list[str], key: str) -> tuple[str | None, bool]:
    """The file that is picked, if any, and whether it is another than ``path``."""
    was = path and file_name(path)
    options = list(dict.fromkeys([None, *files, was]))
    now = place.selectbox(label, options, options.index(was), lambda name: name or "None", key=key, placeholder="None")
    return now, now != was


def draw_views(place: Any, sheet: FieldSheet) -> None:
    market, model, settings = sheet.form.market, sheet.form.model, sheet.form.settings
    by_state = {key: setting.label for key, setting in settings.items() if setting.by_state}
    today = {"market.start": "Today (%)" if model.state_is_rates else "Today"}
    for key, terms in sheet.form.typed_curves.items():
        sheet.table(place, terms, {key: f"{_CURVES[key]} by term (% a year)"})
    sheet.table(place, sheet.form.states, today | by_state, rate_labels())
    if model.compounding:
        typed = " The curves above are compounded annually." * bool(sheet.form.typed_curves)
        place.caption(f"{model.compounding} So an annual 4.5% is typed as 4.40.{typed}")
    fitted = [asset for asset in sheet.form.open_to_views if asset not in market.table_rows]
    sheet.table(place, fitted, {"market.expected_returns": "Expected return (% a year)"})
    if market.table_rows:
        place.caption("The table's returns, volatilities and correlations are edited under Assumptions, on the right.")
    labels = [(key, setting.label) for key, setting in settings.items() if not setting.by_state]
    labels.insert(0, ("market.volatility_scale", "Volatility scale (%)"))
    for first in range(0, len(labels), 2):
        sheet.row(place, dict(labels[first : first + 2]))


def draw_further_risks(place: Any, sheet: FieldSheet) -> None:
    place.caption(
        "Uncertainty is the standard error of an asset's mean annual return. "
        "A fall in a crash is negative, like -30. Crashes leave expected returns unchanged."
    )
    sheet.row(place, {f"market.crashes.{CRASH_INTERVAL}": "Years between crashes, on average"})
    columns = {"market.return_uncertainty": "Uncertainty (%)", "market.crashes": "In a crash (%)"}
    sheet.table(place, sheet.form.open_to_views, columns)


def draw_shock(place: Any, sheet: FieldSheet) -> None:
    market, model = sheet.form.market, sheet.form.model
    place.caption("A sudden move before today's trade. It reprices what is held, and the liabilities.")
    episode = sheet.pick(place, f"shock.{EPISODE}", "Replay an episode", [None, *EPISODES], lambda e: e or "None")
    sheet.table(place, market.all_assets, {"shock": "Sudden return (%)"})
    sheet.table(place, model.shock_names(market), {"shock": "Sudden change (points)"}, model.rates)
    if episode:
        sheet.tick(place, f"shock.{OTHERS}", "Assets that are not named stand still", UNCHANGED, None)
    else:
        sheet.tick(place, f"shock.{OTHERS}", "Other assets move as their correlations imply", CORRELATED, None)
