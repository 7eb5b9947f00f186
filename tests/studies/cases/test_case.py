import tomllib

import pytest

from simulators.errors import InputError
from studies.cases.loading import BUNDLED_CASES, case_from_document, case_to_toml, change_case, load_case
from studies.cases.study import prepare
from tests.frc.builders import Lognormal


@pytest.mark.parametrize("name", BUNDLED_CASES)
def test_a_bundled_case_is_written_and_read_back_unchanged(name):
    case = load_case(name)
    assert case_from_document(tomllib.loads(case_to_toml(case))).model_dump() == case.model_dump()
    warned = [warning.partition(" on the")[0] for warning in prepare(case).warnings]
    assert ("The policy moves the hedge" in warned) == (name == "scheme")
    assert len(warned) == {"scheme": 1, "closed-scheme": 3}.get(name, 0)


def test_settings_take_toml_values_bare_words_and_list_entries():
    settings = [
        "sampling.tree=4^1 1^10",
        "objective.kind = cvar",
        "portfolio.max_weight.bond=.6",
        "portfolio.cash_flows[0].amount=-5e6",
        "portfolio.holdings={cash=1}",
        "name=2030",
    ]
    case = load_case("endowment", settings, seed=9)
    assert (case.sampling.tree, case.objective.kind, case.name, case.seed) == ("4^1 1^10", "cvar", "2030", 9)
    assert case.portfolio.max_weight == {"equity": 0.7, "bond": 0.6}
    assert case.portfolio.holdings == {"cash": 1}
    assert [flow.amount for flow in case.portfolio.cash_flows] == [-5e6, 1e6]


def test_a_market_file_is_found_beside_its_case_and_gives_way_to_a_preset(tmp_path):
    (tmp_path / "case.toml").write_text('[market]\nfile = "market.toml"\n')
    case = load_case(tmp_path / "case.toml")
    assert case.market.file == str(tmp_path / "market.toml")
    assert change_case(case, {"market.preset": "us"}).market.file is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "case.toml").write_bytes('name = "Société"\r\nseed = 4\r\n'.encode(encoding))
    case = load_case(tmp_path / "case.toml")
    assert (case.name, case.seed) == ("Société", 4)


def test_flows_grow_from_their_first_year_and_reach_the_next_date():
    flows = [{"first_year": 2, "last_year": 5, "amount": -10, "growth": 0.1}]
    case = case_from_document(
        {"horizon": {"stage_years": [1, 2, 1]}, "portfolio": {"holdings": {"cash": 100}, "cash_flows": flows}}
    )
    study = prepare(case, Lognormal())
    assert study.unit * study.accounts.stated_flows == pytest.approx([0, 0, -21, -12.1])
    assert study.warnings == ("Cash flows after year 4, the horizon, are left out.",)


def test_asset_names_match_in_any_letter_case():
    case = case_from_document({"portfolio": {"holdings": {"Equity": 3, "cash": 1}}})
    assert prepare(case, Lognormal()).mandate.holdings.tolist() == [0.25, 0, 0.75]
    with pytest.raises(InputError, match="same asset"):
        prepare(change_case(case, {"portfolio.holdings.equity": 2}), Lognormal())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[sampling]\ntolerence = 0.1", ["sampling.tolerence", "Did you mean tolerance"]),
        ("runs = 3", ["Did you mean sampling.runs"]),
        ("[portfolio]\nholdings = { cash = -5 }", ["portfolio.holdings.cash", "at least 0"]),
        ("[portfolio]\nholdings = { equty = 5 }", ["portfolio.holdings.equty", "Did you mean equity"]),
        ("[portfolio]\nholdings = { cash = 0 }", ["nothing to invest"]),
        ("[portfolio]\nholdings = { cash = nan }", ["portfolio.holdings.cash"]),
        ("[portfolio]\nmax_weight = { equity = 70 }", ["max_weight.equity", "decimals"]),
        ("[portfolio]\nmin_weight = { bond = 0.6, equity = 0.5 }", ["min_weight.bond and min_weight.equity"]),
        (
            "[portfolio]\nmin_weight = { bond = 0.6 }\nmax_weight = { bond = 0.5 }",
            ["min_weight.bond", "max_weight.bond"],
        ),
        ("[portfolio]\nmax_weight = { cash = 0.1, bond = 0.2, equity = 0.3 }", ["max_weight", "0.6"]),
        ("[portfolio]\ncash_flows = [{ first_year = 5, last_year = 2 }]", ["cash_flows.0", "last_year"]),
        ('[sampling]\ntree = "8^1 2^2"', ["sampling.tree", "3 steps", "has 11"]),
        ('[sampling]\ntree = "50^11"', ["sampling.tree", "GB"]),
        ('[objective]\nkind = "utility"', ["objective.kind", "power"]),
        ("seed = 1\nname = Fund", ["line 2"]),
        ("format_version = 3", ["Upgrade"]),
    ],
)
def test_bad_input_gets_one_message_and_leaves_earlier_results_alone(frc, tmp_path, text, words):
    (tmp_path / "case.toml").write_text(text)
    earlier = tmp_path / "out" / "result.nc"
    earlier.parent.mkdir()
    earlier.write_text("earlier")
    outcome = frc("plan", tmp_path / "case.toml", "--out", earlier.parent, "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert len(outcome.err.splitlines()) == 1
    assert all(word in outcome.err for word in words), outcome.err
    assert (list(earlier.parent.iterdir()), earlier.read_text()) == ([earlier], "earlier")


def test_a_missing_file_or_misspelt_name_is_named(frc, tmp_path):
    assert "missing.toml" in frc("solve", tmp_path / "missing.toml").err
    assert "Did you mean pension" in frc("solve", "pensoin").err
    assert frc("solve", tmp_path).status == 2
