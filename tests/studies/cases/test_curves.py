import re
import shlex

import numpy as np
import pytest

from simulators.errors import InputError
from studies import api
from studies.cases.loading import bundled_folder, load_case
from studies.cases.study import prepare

FILES = {
    "treasury.csv": "Date,3 Mo,6 Mo,1 Yr,2 Yr,3 Yr,5 Yr,7 Yr,10 Yr,20 Yr,30 Yr\n"
    "12/31/2024,5,5,5,5,5,5,5,5,5,5\n12/30/2024,4,4,4,4,4,4,4,4,4,4\n",
    "DFII10.csv": "DATE,DFII10\n2024-12-30,1.5\n2024-12-31,2\n",
    "DFII30.csv": "DATE,DFII30\n2024-12-30,1.5\n2024-12-31,2\n",
    "plain.csv": "term,rate\n1,3\n5,3\n",
    "benefits.csv": "year,fixed,indexed\n" + "".join(f"{year},2,3\n" for year in range(1, 31)),
    "case.toml": f"""
[market]
curve = "treasury.csv"
real_curve = ["DFII10.csv", "DFII30.csv"]
bonds = {{ gilts = {{ years = 8 }}, linkers = {{ years = 20, indexed = true }} }}
assumptions = '{bundled_folder() / "assumptions.csv"}'
assets = {{ cash = "U.S. Cash", equity = "US Equity", gilts = "treasuries" }}
[horizon]
stage_years = [1, 1, 1]
[portfolio]
holdings = {{ equity = 40, matching = 50 }}
[liabilities]
file = "benefits.csv"
[objective]
kind = "quadratic"
funding_target = 1.0
""",
}


@pytest.fixture
def case(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "case.toml"


def value_today(study):
    simulator, years = study.simulator, np.arange(1.0, 31)
    return simulator.yield_curve.present_values(simulator.start[None], years, np.full(30, 2.0), np.full(30, 3.0))[0]


def annuities(nominal, real):
    return sum(2 * (1 + nominal / 2) ** (-2 * year) + 3 * (1 + real / 2) ** (-2 * year) for year in range(1, 31))


def test_a_case_reads_its_curves_beside_it_on_the_date_that_it_names(case):
    study = prepare(load_case(case))
    assert study.simulator.assets == ("cash", "gilts", "linkers", "equity")
    assert value_today(study) == pytest.approx(annuities(0.05, 0.02))
    assert not any("stops at" in warning for warning in study.warnings)
    assert value_today(prepare(load_case(case, ["market.curve_date=2024-12-30"]))) == pytest.approx(
        annuities(0.04, 0.015)
    )


def test_a_choice_joins_a_plain_path_and_a_short_curve_is_remarked_on(case):
    study = prepare(load_case(case, [f"market.curve={case.parent / 'plain.csv'}", "market.curve.quotes=annual"]))
    assert study.simulator.market.start["long_yield"] == pytest.approx(np.log(1.03))
    assert any("market.curve stops at 5 years" in warning for warning in study.warnings)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("market.curve={ 1 = 4.2, 10 = 4.6 }", "as decimals"),
        ("market.curve={ 0.5 = 0.04 }", "in quotes"),
        ("market.curve={}", "needs a yield"),
        ("market.curve=[1, 2]", "names no file"),
        ("market.curve.qoutes=par", "Did you mean quotes"),
        ("market.curve_date=2024-12-29", "no curve for 2024-12-29"),
        ("market.curve_date=31/12/2024", "such as"),
        ("market.breakeven=0.025", "either market.real_curve or market.breakeven"),
        ("market.term_premium=0.5", "as decimals"),
        ("market.assets.equity=equity", "several rows"),
    ],
)
def test_faults_are_named(case, setting, words):
    with pytest.raises(InputError, match=words):
        prepare(load_case(case, [setting]))


def test_a_plan_on_curves_trades_without_its_files(case, frc):
    out = case.parent / "plan"
    planned = frc("plan", case, "--set", "bounds.precision=quick", "--out", out, "--json")
    assert planned.status == 0
    for name in FILES:
        (case.parent / name).unlink()
    state = ("short_yield=0.04", "long_yield=0.045", "long_breakeven=0.025", "price_index=1.03")
    given = ["--holding=equity=40", "--holding=matching=50", *(f"--state={each}" for each in state)]
    traded = frc("trade", out, "--year", 1, *given, "--json")
    assert traded.status == 0, traded
    assert sum(traded.json["allocation"].values()) == pytest.approx(1)


@pytest.fixture(scope="module")
def saved_plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("capped")
    changes = {"horizon.stage_years": [1, 1], "bounds.precision": "quick", "bounds.paths": 500}
    case = api.change_case(load_case("closed-scheme", ["strategic_mix=false"]), changes)
    planned = api.plan(case)
    planned.save(folder / "plan")
    return folder / "plan", case, planned


def test_the_plans_own_curves_give_its_first_trade(saved_plan):
    path, case, planned = saved_plan
    curves = {"curve": case.market.curve, "real_curve": case.market.real_curve}
    traded = api.load_policy(path).trade(0, case.portfolio.holdings, **curves)
    assert traded["allocation"] == pytest.approx(planned["allocation"], abs=1e-9)
    assert not traded["warnings"]


def test_the_days_files_give_the_trade_that_their_yields_do(saved_plan, case, frc):
    held = ["trade", saved_plan[0], "--year=1", "--holding=equity=2e8", "--holding=matching=3e8", "--price-index=1.03"]
    files = {"curve": ["treasury.csv"], "real-curve": ["DFII10.csv", "DFII30.csv"]}
    flags = [f"--{flag}={case.parent / name}" for flag, names in files.items() for name in names]
    read = frc(*held, *flags, "--curve-date=2024-12-30", "--json").json
    nominal, real = 2 * np.log1p([0.02, 0.0075])  # flat par curves
    yields = {"short_yield": nominal, "long_yield": nominal, "long_breakeven": nominal - real}
    stated = frc(*held, *(f"--state={name}={value}" for name, value in yields.items()), "--json").json
    assert read["trades"] == pytest.approx(stated["trades"], abs=100)
    humped = frc(*held, "--curve={ 1 = 0.03, 10 = 0.055, 20 = 0.04, 30 = 0.05 }", "--breakeven=0.024", "--json").json
    assert any("higher than the whole curves" in warning for warning in humped["warnings"])


@pytest.mark.parametrize(
    ("file", "more", "remedy"),
    [("plain.csv", [], r'--curve "{.*}"'), ("treasury.csv", ["--curve-date=2025-01-02"], r"--curve-date [\d-]+")],
)
def test_the_remedy_for_a_days_curve_can_be_pasted_into_the_command(saved_plan, case, frc, file, more, remedy):
    held = ["trade", saved_plan[0], "--year=1", "--holding=equity=5e8", "--price-index=1.03", "--breakeven=0.02"]
    refused = frc(*held, f"--curve={case.parent / file}", *more)
    assert refused.status == 2
    assert "--set" not in refused.err
    kept = [f"--curve={case.parent / file}"] if more else []
    assert frc(*held, *kept, *shlex.split(re.search(remedy, refused.err)[0])).status == 0


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, "day's curves may be given"),
        ({"real_curve": 0.01}, "nominal curve too"),
        ({"curve": 0.04}, "real curve or its breakeven"),
        ({"curve": 0.01, "real_curve": 0.04}, "swap them"),
        ({"curve": 4.2, "breakeven": 0.02}, "as decimals"),
        ({"curve": 0.04, "breakeven": 0.02}, "Give price_index.$"),
        ({"curve": 0.04, "breakeven": 0.02, "state": {"long_yield": 0.04}}, "not both"),
    ],
)
def test_faults_in_the_days_curves_are_named(saved_plan, given, words):
    with pytest.raises(InputError, match=words):
        api.load_policy(saved_plan[0]).trade(1, {"cash": 5e8}, **given)


@pytest.mark.parametrize(
    "words",
    [
        ["backtest", "closed-scheme"],
        ["backtest", "closed-scheme", "--model=bsl-log"],
        ["backtest", "scheme", "--model=curves"],
        ["stress", "closed-scheme"],
        ["stress", "closed-scheme", "--set=liabilities={}", "--set=objective={}", "--set=portfolio={}"],
    ],
)
def test_history_is_refused_for_the_true_reason(case, frc, words):
    outcome = frc(*words, "--history", case.parent / "plain.csv", "--out", case.parent / "out")
    assert outcome.status == 2 and "cannot be backtested or replayed" in outcome.err


def test_the_smps_files_of_a_scheme_have_its_optimum(tmp_path, frc):
    settings = ["objective.kind=shortfall", "horizon.stage_years=[1,1]", "sampling.tree=[6,3]"]
    words = ["closed-scheme", *(f"--set={setting}" for setting in settings)]
    assert frc("smps", "write", *words, "--out", tmp_path).status == 0
    solved, read = frc("solve", *words, "--json").json, frc("smps", "solve", *tmp_path.glob("*.cor"), "--json").json
    assert read["value"] == pytest.approx(-solved["value"], rel=1e-6)
