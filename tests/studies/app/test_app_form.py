import socket
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.errors import InputError
from studies.app import serving
from studies.app.assumptions_grid import grids_of
from studies.app.case_form import read_form, without_what_it_lacks
from studies.app.form_fields import Added, form_of
from studies.app.plain_text import hidden_label
from studies.app.tab_session import Session
from studies.app.units import COST, MONEY, PERCENT, SHARE
from studies.app.uploads import bundled_case, uploaded_case, uploaded_markets, with_uploads
from studies.cases.loading import BUNDLED_CASES, case_to_toml, change_case, load_case
from studies.cases.schema import Case
from studies.tasks import Runner
from studies.whatif.comparison import compare
from studies.whatif.markets import Markets
from studies.whatif.variants import from_case, variants_of
from tests.studies.whatif.whatif_samples import case_text, lognormal_market, write_case

MARKETS = Markets()


def edit(case, typed, extra_flows=0, markets=MARKETS):
    form = form_of(case, markets.market(case), Added(extra_flows))
    return read_form(form, {key: field.text for key, field in form.fields.items()} | typed, {}, markets)


@pytest.mark.parametrize("name", BUNDLED_CASES)
def test_an_untouched_form_gives_the_same_case(name):
    case = load_case(name)
    edited, problems = edit(case, {}, extra_flows=1)
    assert (case_to_toml(edited), problems) == (case_to_toml(case), {})


def test_an_edit_changes_its_own_key_alone():
    case = change_case(load_case("endowment"), {"portfolio.costs.bond": 1 / 300, "variants.Mine.seed": 4})
    typed = {
        "market.start.short_rate": "6.1",
        "portfolio.cash_flows.0.amount": "-4.5m",
        "portfolio.min_weight.cash": "",
    }
    edited, _ = edit(case, typed)
    assert from_case(case, edited, "").changes == dict(zip(typed, (0.061, -4_500_000, None), strict=True))
    assert edited.variants == case.variants


def test_the_default_holding_stays_when_another_is_added():
    assert edit(Case(), {"portfolio.holdings.bond": "2"})[0].portfolio.holdings == {"cash": 1, "bond": 2}


def test_flows_can_be_added_and_dropped():
    typed = {"portfolio.cash_flows.0.amount": "", "portfolio.cash_flows.2.amount": "5k"}
    edited, _ = edit(load_case("endowment"), typed | {"portfolio.cash_flows.2.last_year": "3"}, extra_flows=2)
    assert [(flow.amount, flow.last_year) for flow in edited.portfolio.cash_flows] == [(1e6, 20), (5_000, 3)]


def test_an_asset_with_a_dot_in_its_name_can_be_edited():
    markets = uploaded_markets({"market.toml": lognormal_market("U.S. stock").encode()})
    case, key = uploaded_case("case", case_text().encode()), 'portfolio.max_weight."U.S. stock"'
    assert edit(case, {key: "40"}, markets=markets)[0].portfolio.max_weight == {"U.S. stock": 0.4}
    assert list(edit(case, {key: "140"}, markets=markets)[1]) == [key]


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("portfolio.max_weight.equity", "150", "Must be at most 100%, not 150%."),
        ("portfolio.min_weight.equity", "80", "The floor on equity (80%) is above the cap on equity (70%)."),
        ("portfolio.holdings.cash", "1,5", "Use a point for decimals."),
        ("portfolio.holdings.cash", "-3", "Must be at least 0"),
        ("portfolio.cash_flows.1.last_year", "0", "Last year (0) is before first year (1)."),
        ("market.start.long_rate", "90", "This is 90%, and must be between 0% and 40%."),
        ("market.expected_returns.bond", "nan", "Write a percentage"),
        ("horizon.stage_years", "1, -2", "Must be above 0"),
        ("objective.target", "0", "must be above 0"),
    ],
)
def test_a_problem_is_put_beside_its_field_in_its_units(key, text, message):
    case, problems = edit(load_case("endowment"), {key: text})
    assert case is None and list(problems) == [key] and message in problems[key]


@pytest.mark.parametrize(
    ("unit", "text", "meant"),
    [(PERCENT, "0.06", "6%"), (SHARE, "-0.3", "-30%"), (SHARE, "1.05", "105%"), (COST, ".002", "0.2%")],
)
def test_a_decimal_in_a_percent_field_is_queried_until_it_has_its_sign(unit, text, meant):
    with pytest.raises(ValueError, match=f"Did you mean {meant}"):
        unit.read(text)
    assert unit.read(meant) == float(text) and unit.read(f"{text}%") == pytest.approx(float(text) / 100)
    assert (unit.read("0"), unit.read("1"), unit.read("4.5")) == (0, 0.01, 0.045)


def test_every_rate_shows_a_number_where_the_case_has_no_view():
    case = load_case("scheme")
    form = form_of(case, MARKETS.market(case), returns=MARKETS.expected_returns(case))
    views = ("market.expected_returns", "market.long_run_yields")
    rates = [PERCENT.read(field.blank) for key, field in form.fields.items() if key.startswith(views)]
    assert len(rates) == 7 and all(0.01 < rate < 0.08 for rate in rates)


def test_a_remedy_for_the_command_line_is_put_as_the_form_offers_it():
    _, problems = edit(load_case("university"), {"benchmarks.70/30.us_equity": "60"})
    remedy = "For example, the setting “Benchmark 70/30, us_equity: 70%”."
    assert list(problems.values()) == [f"The weights add up to 90%, and must add up to 100%. {remedy}"]
    _, problems = edit(load_case("endowment"), {"market.crashes.equity": "-30"})
    assert "“Years between crashes: 15”" in " ".join(problems.values())


def test_a_spending_rule_and_a_benchmark_go_when_they_are_cleared():
    cleared = ["portfolio.spending.rate", "benchmarks.70/30.us_equity", "benchmarks.70/30.treasuries"]
    edited, _ = edit(load_case("university"), dict.fromkeys(cleared, ""))
    assert (edited.portfolio.spending, edited.benchmarks) == (None, {})


def test_a_cell_of_the_assumptions_becomes_a_view_on_that_figure_alone():
    case = load_case("university")
    rates, correlations = grids_of(form_of(case, MARKETS.market(case)))
    first, second = rates.frame(), correlations.frame()
    assert (list(first.loc["credit"]), second.loc["7 tips", "6 credit"]) == (["4.8%", "7.5%"], "0.58")
    first.loc["credit", "Volatility"], first.loc["tips", "Volatility"], second.loc["7 tips", "6 credit"] = (
        "9",
        None,
        ".5",
    )
    edited, _ = edit(case, rates.texts(first) | correlations.texts(second))
    expected = {"market.volatilities.credit": 0.09, "market.correlations.credit.tips": 0.5}
    assert from_case(case, edited, "").changes == expected


def test_a_field_keeps_the_cases_own_spelling_of_its_asset():
    case = change_case(load_case("university"), {'portfolio.max_weight."U.S. Equity"': 0.3})
    form = form_of(case, MARKETS.market(case))
    assert len(form.assets) == 10 and form.fields[form.key("portfolio.max_weight", "us_equity")].text == "30%"


def test_another_market_drops_the_limits_on_what_it_lacks_but_no_money():
    case = change_case(load_case("university"), {"market.preset": "us-inflation"})
    moved = change_case(case, without_what_it_lacks(case, MARKETS.market(case)))
    assert (moved.portfolio.min_weight, moved.portfolio.groups, moved.benchmarks) == ({"cash": 0.02}, {}, {})
    assert moved.portfolio.holdings == case.portfolio.holdings


@pytest.mark.parametrize("name", ["university", "scheme"])
def test_a_bundled_table_serves_its_own_case_alone_and_no_upload_replaces_it(name):
    case, tables = bundled_case(name)
    files = with_uploads(tables, dict.fromkeys(tables, b"mine"))
    assert len(files) == 2 and uploaded_markets(files).study(case).tables == MARKETS.study(load_case(name)).tables
    with pytest.raises(InputError, match="upload it"):
        uploaded_markets({}).study(case)


@given(st.floats(-1e18, 1e18))
def test_what_a_field_shows_reads_back_exactly(value):
    assert MONEY.read(MONEY.show(value)) == PERCENT.read(PERCENT.show(value)) == value


@pytest.mark.parametrize(
    "text", ["1,500,000", "1 500 000", "1\u202f500\u202f000", "$1.5M", "1500k", "0.0015 bn", "1.5e6"]
)
def test_a_sum_can_be_typed_in_the_usual_ways(text):
    assert MONEY.read(text) == 1_500_000


def test_an_uploaded_case_reads_no_file(tmp_path):
    write_case(tmp_path)
    on_disk = str(tmp_path / "market.toml")
    with pytest.raises(InputError, match="upload it"):
        uploaded_markets({}).study(uploaded_case("case", case_text(market={"file": on_disk}).encode()))

    variants = {
        "nested": {"market": {"file": on_disk}},
        "dotted": {"market.file": on_disk, "portfolio.costs.equity": 0},
    }
    case = uploaded_case("case", case_text(market={"file": r"C:\data\mine.toml"}, variants=variants).encode())
    with Runner() as runner:
        compared = compare(
            case, variants_of(case), runner, uploaded_markets({"mine.toml": lognormal_market().encode()})
        )
    assert ["upload it" in row.error for row in compared.variants] == [True, True]


def test_a_new_base_keeps_the_earlier_one_in_the_comparison():
    base = load_case("endowment")
    session = Session(base, base, change_case(base, {"objective.penalty": 9}))
    assert [variant.changes for variant in session.variants(True)] == [{"objective.penalty": 9}]
    session.rebase()
    assert [(v.name, v.changes) for v in session.variants(True)] == [("Earlier base", {"objective.penalty": 4})]


def test_labels_hold_no_markdown():
    assert hidden_label("![x](y) *a_b* <i>") == "x y a b i"


def test_without_streamlit_the_command_says_how_to_install_it(frc, monkeypatch):
    monkeypatch.setitem(sys.modules, "streamlit", None)
    outcome = frc("app")
    assert outcome.status == 2 and "pip install" in outcome.err and "[app]" in outcome.err


def test_a_busy_port_is_named(frc):
    with socket.create_server((serving.LOOPBACK, 0)) as busy:
        outcome = frc("app", "--port", busy.getsockname()[1], "--no-browser")
    assert outcome.status == 2 and "it is in use" in outcome.err


def test_the_users_own_streamlit_settings_cannot_open_the_server(monkeypatch, tmp_path):
    from streamlit import config, net_util
    from streamlit.web import bootstrap
    from streamlit.web.server.server_util import is_url_from_allowed_origins

    (tmp_path / ".streamlit").mkdir()
    settings = '[server]\naddress = "0.0.0.0"\nenableCORS = false\n[browser]\ngatherUsageStats = true\n'
    (tmp_path / ".streamlit" / "config.toml").write_text(settings)
    monkeypatch.chdir(tmp_path)
    for lookup in ("get_external_ip", "get_internal_ip"):
        monkeypatch.setattr(net_util, lookup, lambda: pytest.fail("Streamlit looked up this machine's address"))
    monkeypatch.setattr(bootstrap, "run", lambda *arguments: None)
    monkeypatch.setattr(serving, "_announce", lambda *arguments: None)
    serving.serve(0, open_browser=False)
    assert (config.get_option("server.address"), config.get_option("browser.gatherUsageStats")) == ("127.0.0.1", False)
    assert not is_url_from_allowed_origins("https://elsewhere.invalid")


def test_the_pages_buttons_pin_rebase_and_reset(monkeypatch):
    from streamlit.testing.v1 import AppTest

    from studies.app import page, work

    def list_variants(base, variants, *others):
        return work.Drawn(None, f"<p>compared: {[variant.changes for variant in variants]}</p>")

    def press(label):
        next(button for button in app.button if button.label == label).click().run()
        assert not app.exception
        return next(part.proto.body for part in app.get("html") if "compared" in part.proto.body)

    def field(label):
        return next(box for box in app.text_input if box.label == label)

    monkeypatch.setattr(work, "run_comparison", list_variants)
    monkeypatch.setattr(work, "run_first_answer", lambda *arguments: "")
    app = AppTest.from_file(page.__file__, default_timeout=120).run()
    field("Penalty for a miss").input("9")
    assert "[{'objective.penalty': 9.0}]" in press("Run")
    press("Pin this run")
    assert "[{'objective.penalty': 9.0}]" in press("Reset form") and field("Penalty for a miss").value == "4"
    assert "[]" in press("Unpin")

    press("Add a cash flow")
    field("Flow 3: sum a year").input("-1m")
    press("Run")
    assert "cash_flows" in press("Make it the base") and field("Flow 3: sum a year").value == "-1,000,000"
    next(box for box in app.selectbox if box.label == "Case").select("retiree")
    assert "[]" in press("Run") and field("Target wealth at the horizon").value == "400,000"


def test_the_form_builds_groups_benchmarks_a_shock_and_liabilities(monkeypatch):
    from streamlit.testing.v1 import AppTest

    from studies.app import page, work

    monkeypatch.setattr(work, "run_comparison", lambda *arguments: work.Drawn(None, "<p></p>"))
    monkeypatch.setattr(work, "run_first_answer", lambda *arguments: "")
    app = AppTest.from_file(page.__file__, default_timeout=120).run()

    def widget(kind, label):
        return [each for each in getattr(app, kind) if each.label == label][-1]

    def changes():
        widget("button", "Run").click().run()
        assert not app.exception
        return app.session_state["session"].variants(False)[-1].changes

    widget("selectbox", "Case").select("scheme").run()
    widget("text_input", "Add a group").input("v1.0")
    widget("text_input", "Add a benchmark").input("Hedged").run()
    widget("multiselect", "Assets of v1 0").select("bond").select("matching")
    widget("selectbox", "Replay an episode").select("2008")
    widget("checkbox", "Flow 1 rises with prices").check()
    typed = {"Group floor (%)": "50", "matching weight in hedged": "100", "Or funding target (%)": "110"}
    for label, text in typed.items():
        widget("text_input", label).input(text)
    assert {key: value for key, value in changes().items() if not key.endswith(".max")} == {
        'portfolio.groups."v1.0".assets': ["bond", "matching"],
        'portfolio.groups."v1.0".min': 0.5,
        "portfolio.cash_flows.0.indexed": True,
        "objective.funding_target": 1.1,
        "benchmarks.Hedged.matching": 1,
        "shock.episode": "2008",
    }

    widget("selectbox", "Case").select("endowment").run()
    widget("checkbox", "Recommend a strategic mix").check().run()
    widget("text_input", "Most volatility (%)").input("11")
    assert changes() == {"strategic_mix": True, "strategic_mix.max_volatility": 0.11}
    widget("selectbox", "Case").select("university").run()
    widget("selectbox", "Keep it near").select("70/30")
    assert changes() == {"strategic_mix.anchor": "70/30"}
    widget("checkbox", "Recommend a strategic mix").uncheck()
    assert changes() == {"strategic_mix": False}


def test_a_case_on_curves_keeps_its_market_and_offers_its_premium():
    market = {"curve": {"1": 0.04, "30": 0.045}, "breakeven": 0.025, "bonds": {"gilts": {"years": 20}}}
    case = change_case(Case(), {"market": market})
    assert case_to_toml(edit(case, {})[0]) == case_to_toml(case)
    edited, problems = edit(case, {"market.term_premium": "1.2"})
    assert (edited.market.term_premium, problems) == (0.012, {})


def test_curves_caps_and_shocks_are_typed_in_percent():
    case = change_case(load_case("closed-scheme"), {'liabilities.caps."2.5".cap': 0.05})
    form = form_of(case, MARKETS.market(case))
    typed = {form.key("market.curve", "20"): "4.5", 'liabilities.caps."2.5".cap': "3", "shock.rates": "-1"}
    edited, problems = edit(case, typed)
    assert not problems and edited.market.curve == case.market.curve | {"20": 0.045}
    assert (edited.liabilities.caps["2.5"].cap, edited.shock) == (0.03, {"rates": -0.01})
    assert form.open_to_views == ["credit", "equity", "property", "hedge_funds"]
