from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from simulators.calibration import fit_market
from simulators.market import market_to_toml
from studies.cases.loading import load_case
from studies.cases.schema import Case
from studies.simulate.run import fan_figure, simulate, summarise
from tests.simulators.made_up_markets import returns_history


@pytest.fixture
def lognormal_case(tmp_path):
    """Independent lognormal returns, under names that a spreadsheet or a figure might try to evaluate."""
    history = replace(returns_history(240, 2), assets=("cash", "=SUM(A1)", r"$\bad{$ / fund"))
    (tmp_path / "market.toml").write_text(market_to_toml(fit_market(history, "var")))
    (tmp_path / "case.toml").write_text('[market]\nfile = "market.toml"\n[horizon]\nstage_years = [0.5, 1.5]\n')
    return (
        tmp_path / "case.toml",
        24 * np.log1p(history.returns).mean(axis=0),
        24 * np.log1p(history.returns).var(axis=0),
    )


def test_terminal_figures_match_the_lognormal_law(frc, lognormal_case):
    case, means, variances = lognormal_case
    terminal = frc("simulate", case, "--paths", 50_000, "--json").json["terminal"]
    for figures, mean, variance in zip(terminal.values(), means, variances, strict=True):
        growth = np.exp(mean + variance / 2)
        assert figures["mean"] == pytest.approx(growth, abs=4 * figures["standard_error"] + 1e-9)
        spread = growth * np.sqrt(np.expm1(variance))
        assert figures["std"] == pytest.approx(spread, abs=4 * figures["std_standard_error"] + 1e-9)


def test_standard_errors_match_the_spread_across_seeds(lognormal_case):
    runs = [summarise(simulate(load_case(lognormal_case[0], seed=seed), 2000)) for seed in range(80)]
    table = pd.DataFrame(run["terminal"]["=SUM(A1)"] for run in runs)
    assert table["mean"].std() == pytest.approx(table["standard_error"].mean(), rel=0.25)
    assert table["std"].std() == pytest.approx(table["std_standard_error"].mean(), rel=0.25)


def test_a_folder_holds_the_same_paths_in_both_formats(frc, tmp_path):
    words = ("--set", "market.start.short_rate=0.02", "--paths", 50, "--out", tmp_path / "run", "--json")
    result = frc("simulate", "endowment", *words).json
    table, stored = pd.read_csv(tmp_path / "run" / "paths.csv"), xr.load_dataset(tmp_path / "run" / "paths.nc")
    assert table.equity.to_numpy() == pytest.approx(stored.growth.sel(asset="equity").values.ravel())
    assert table[table.year == result["years"]].bond.mean() == pytest.approx(result["terminal"]["bond"]["mean"])
    assert table[table.year == 0][["cash", "short_rate"]].to_numpy() == pytest.approx(np.tile([1, 0.02], (50, 1)))
    assert stored.attrs["format_version"] == 1
    assert (tmp_path / "run" / "fans.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["p.csv", "p.nc"])
def test_names_stay_text_in_a_market_without_state(frc, lognormal_case, tmp_path, name):
    outcome = frc("simulate", lognormal_case[0], "--paths", 1, "--out", tmp_path / name)
    assert outcome.status == 0 and (tmp_path / "p-fans.png").exists()
    if name == "p.csv":
        assert pd.read_csv(tmp_path / name).columns[3] == "'=SUM(A1)"
    else:
        assert xr.load_dataset(tmp_path / name).asset.values[2] == r"$\bad{$ / fund"


def test_the_seed_decides_the_paths_and_the_workers_do_not(frc, lognormal_case):
    def terminal(*words):
        return frc("simulate", lognormal_case[0], "--paths", 10_000, "--json", *words).json["terminal"]

    assert terminal() == terminal("--workers", 2) != terminal("--seed", 2)


@pytest.mark.parametrize(
    ("words", "message"), [(("--out", "paths.xlsx"), ".csv, .nc or .png"), (("--paths", 10**9), "fewer paths")]
)
def test_bad_requests_are_refused_before_any_work(frc, words, message):
    outcome = frc("simulate", "endowment", *words)
    assert outcome.status == 2 and message in outcome.err


def test_inflation_is_shown_with_growth_in_todays_money(frc, tmp_path):
    words = ("endowment", "--set", "market.preset=us-inflation", "--paths", 200, "--out", tmp_path / "paths.csv")
    summary = frc("simulate", *words, "--json").json
    last = pd.read_csv(tmp_path / "paths.csv").query("year == 20")
    assert summary["price_index"]["mean"] == pytest.approx(last.price_index.mean())
    assert summary["real_terminal"]["bond"]["median"] == pytest.approx((last.bond / last.price_index).median())


def test_the_fans_of_a_curves_market_leave_out_its_clock_and_shifts():
    figure = fan_figure(simulate(Case.model_validate({"market": {"curve": 0.04}}), 20))
    assert [panel.get_title() for panel in figure.axes] == ["Growth of 1 in cash", "1-year yield", "20-year yield"]
