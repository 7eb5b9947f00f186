import shlex

import numpy as np
import pytest

from simulators.market import load_preset, read_market
from tests.simulators.made_up_markets import VOLATILITY, returns_history, yield_histories


def write_table(path, dates, columns):
    rows = zip(dates, *columns.values(), strict=True)
    path.write_text("\n".join([",".join(["date", *columns]), *(",".join(map(str, row)) for row in rows)]))
    return path


@pytest.fixture
def history_file(tmp_path):
    (history,) = yield_histories("bsl-log", 720)
    names = ("price", "dividend_yield", "short_rate", "long_rate")
    return write_table(tmp_path / "history.csv", history.dates, {n: getattr(history, n) for n in names})


@pytest.mark.parametrize("name", ["us", "us-inflation", "us-1972-1991"])
def test_presets_regenerate_from_their_recorded_command(name, frc, reference_data, tmp_path, monkeypatch):
    preset = load_preset(name)
    monkeypatch.chdir(reference_data / "history")
    assert frc(*shlex.split(preset.command)[1:], "--out", tmp_path / "again.toml").status == 0
    again = read_market(tmp_path / "again.toml")
    for field, value in vars(preset).items():
        if field.startswith(("drift", "volatility", "correlation")):
            assert np.array(getattr(again, field)) == pytest.approx(np.array(value), rel=1e-7), field
        else:
            assert getattr(again, field) == (pytest.approx(value) if isinstance(value, dict) else value), field


def test_json_holds_the_fit_and_what_it_implies(frc, history_file):
    result = frc("calibrate", history_file, "--from", "1905-12", "--to", "1955-12", "--json").json
    assert (result["model"], result["observations"], result["stationary"]) == ("bsl-log", 601, True)
    assert list(result["volatility"]) == ["equity", "short_rate", "long_rate", "dividend_yield"]
    assert list(result["volatility"].values()) == pytest.approx(VOLATILITY, rel=0.1)
    assert result["correlation"]["equity"]["dividend_yield"] == pytest.approx(-0.9, abs=0.03)
    assert result["standard_errors"]["volatility"]["equity"] == pytest.approx(0.16 / 1200**0.5, rel=0.2)
    assert set(result["start"]) == {"short_rate", "long_rate", "dividend_yield"}
    assert result["implied_returns"]["cash"]["annual_return"] == pytest.approx(0.05, abs=0.015)


def test_stored_views_reach_the_file_and_the_summary(frc, history_file, tmp_path):
    views = ("--set", "market.expected_returns.equity=0.0625", "--set", "bond_maturity=7")
    outcome = frc("calibrate", history_file, *views, "--out", tmp_path / "market.toml")
    market = read_market(tmp_path / "market.toml")
    assert (market.views.expected_returns, market.views.bond_maturity) == ({"equity": 0.0625}, 7)
    assert str(tmp_path) not in market.command
    assert "6.25%" in outcome.out and "720 monthly dates" in outcome.out and "Stationary" in outcome.out


def test_a_bare_table_of_returns(frc, tmp_path):
    history = returns_history(120, 9)
    path = write_table(tmp_path / "r.csv", history.dates, dict(zip(history.assets, history.returns.T, strict=True)))
    result = frc("calibrate", path, "--model", "var", "--json").json
    assert (result["assets"], result["start"], result["volatility"]["cash"]) == (list(history.assets), {}, 0)
    chosen = frc("calibrate", path, "--model", "var", "--assets", "cash,fund2")
    assert "fund2: column" in chosen.out and "left out as not asked for: fund1" in chosen.out
    assert chosen.out.count("fund1") == 1
    assert "say little about expected returns" in chosen.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--model", "garch"), "bsl, bsl-log, var"),
        (("--assets", "a,b"), "--model var"),
        (("--set", "predictabilty=0"), "Did you mean predictability"),
        (("--set", "start.short_rate=4"), "market.start.short_rate"),
        (("--from", "1960-01"), "at least 24"),
    ],
)
def test_bad_input_leaves_the_earlier_file_alone(frc, history_file, tmp_path, words, message):
    (out := tmp_path / "market.toml").write_text("earlier")
    outcome = frc("calibrate", history_file, *words, "--out", out)
    assert (outcome.status, out.read_text()) == (2, "earlier")
    assert message in outcome.err


def test_the_history_is_never_overwritten(frc, history_file):
    before = history_file.read_text()
    assert frc("calibrate", history_file, "--out", history_file).status == 2
    assert history_file.read_text() == before


def test_an_explosive_fit_is_refused_with_the_remedy(frc, reference_data, tmp_path):
    history = reference_data / "history" / "Data2024.xlsx"
    outcome = frc("calibrate", history, "--model", "bsl", "--from", "1953-12", "--out", tmp_path / "m.toml")
    assert (outcome.status, outcome.out) == (2, "")
    assert "explosive" in outcome.err and "bsl-log" in outcome.err
    assert not (tmp_path / "m.toml").exists()
