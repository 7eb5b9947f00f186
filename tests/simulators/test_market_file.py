import tomllib
from dataclasses import replace

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from simulators.calibration import fit_market
from simulators.errors import InputError
from simulators.market import (
    build_simulator,
    load_preset,
    market_from_toml,
    market_to_toml,
    preset_names,
    read_market,
)
from tests.simulators.made_up_markets import returns_history, run

TEXT = market_to_toml(load_preset("us"))


def changed(key, value, text=TEXT):
    document = table = tomllib.loads(text)
    *parents, last = key.split(".")
    for parent in parents:
        table = table[parent]
    if value is None:
        del table[last]
    else:
        table[last] = value
    return tomli_w.dumps(document)


def keys(table, prefix=""):
    for key, value in table.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from keys(value, f"{prefix}{key}.")


@pytest.mark.parametrize("name", preset_names())
def test_presets_survive_a_round_trip(name, tmp_path):
    (tmp_path / "market.toml").write_text(market_to_toml(load_preset(name)), encoding="utf-16")
    assert read_market(tmp_path / "market.toml") == load_preset(name)


@pytest.mark.parametrize("slope", [0, 0.003])
def test_a_var_with_awkward_names_survives_a_round_trip(slope):
    history = replace(returns_history(slope=slope), assets=("cash", 'S&P "500"', "a.b", "Öl\n[x]"))
    market = fit_market(history, "var")
    assert market_from_toml(market_to_toml(market), "m.toml") == market


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("format_version", None, "not a market file"),
        ("format_version", 2, "format_version is 2.*Upgrade"),
        ("model", "garch", "model is 'garch'"),
        ("modle", "bsl", "modle.*Did you mean model"),
        ("assets", ["cash", "equity", "bond"], "assets must be cash, bond, equity"),
        ("periods_per_year", 2.5, "whole number"),
        ("origin.first", 1953, r"origin\.first must be text"),
        ("start.long_rate", None, r"start\.long_rate is missing"),
        ("start.long_rate", 4.4, r"start\.long_rate is 4\.4.*decimals"),
        ("views.predictability", "high", r"views\.predictability.*number"),
        ("views.expected_returns", 0.07, r"views\.expected_returns must be a table"),
        ("equations.equity", None, r"equations\.equity is missing"),
        ("equations.equity.drift", [1, 2], r"equations\.equity\.drift must be a list of 4"),
        ("equations.equity.drift", [0, 0, 0, float("nan")], r"equations\.equity\.drift.*finite"),
        ("equations.equity.volatility", -0.1, r"equations\.equity\.volatility"),
        ("equations.equity.volatility", 15, r"equations\.equity\.volatility is 15.*decimals"),
        ("equations.equity.correlation", [1, 0, 0, 0], "symmetric"),
    ],
)
def test_a_bad_file_is_named_with_its_key(key, value, message):
    with pytest.raises(InputError, match=rf"^m\.toml: .*{message}"):
        market_from_toml(changed(key, value), "m.toml")


def test_impossible_correlations_are_refused():
    text = TEXT
    rows = [[1, 0.9, 0.9, 0], [0.9, 1, -0.9, 0], [0.9, -0.9, 1, 0], [0, 0, 0, 1]]
    for equation, row in zip(load_preset("us").equations, rows, strict=True):
        text = changed(f"equations.{equation}.correlation", row, text)
    with pytest.raises(InputError, match="positive definite"):
        market_from_toml(text, "m.toml")


SMALL = [market_to_toml(load_preset("us-1972-1991")), market_to_toml(fit_market(returns_history(slope=0.003), "var"))]
ODD_VALUES = [None, True, "", "x", 0, -1, 1e200, 10**400, float("inf"), [], [[1]], [1e9] * 4, [-1e200] * 2, {}]


@settings(max_examples=300)
@given(
    st.sampled_from([(text, key) for text in SMALL for key in keys(tomllib.loads(text))]), st.sampled_from(ODD_VALUES)
)
def test_any_edit_gives_a_working_market_or_a_message(place, value):
    text, key = place
    try:
        simulator = build_simulator(market_from_toml(changed(key, value, text), "m.toml"))
    except InputError as error:
        assert "m.toml" in str(error) or "explosive" in str(error)
    else:
        assert (run(simulator, 1, 2)[1] > 0).all()
