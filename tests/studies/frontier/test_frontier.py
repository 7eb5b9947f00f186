"""``frc frontier`` from end to end, on a short horizon."""

import contextlib
import io
import json

import numpy as np
import openpyxl
import pytest
from scipy.stats import norm

from reports.frontier import render_html
from studies.cli import main
from studies.frontier.points import Point, enclosing, gain_at_equal_risk, undominated
from studies.storage.results import load_result
from tests.studies.whatif.whatif_samples import PREMIUM, RATE, VOLATILITY, write_case

CASE = """
name = "<b>=Fund"
market.preset = "us-1972-1991"
horizon.stage_years = [2, 2]
bounds = { precision = "quick", paths = 4000 }
benchmarks."=<i>bills" = { cash = 0.5, equity = 0.5 }

[portfolio]
holdings = { cash = 200_000, bond = 400_000, equity = 400_000 }
max_weight = { equity = 0.7 }
cash_flows = [{ amount = -30_000 }]
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder, printed = tmp_path_factory.mktemp("frontier"), io.StringIO()
    (folder / "case.toml").write_text(CASE)
    with contextlib.redirect_stdout(printed):
        assert main(["frontier", str(folder / "case.toml"), "--out", str(folder), "--json"]) == 0
    return folder, json.loads(printed.getvalue())


def curve(points):
    return np.array([(point["mean_wealth"]["mean"], point["cvar"]["mean"]) for point in points]).T


def test_both_frontiers_run_from_the_least_risk_to_the_highest_mean_within_the_limits(finished):
    mixes, policies = finished[1]["fixed_mixes"], finished[1]["policies"]
    assert len(mixes) >= 9 and len(policies) >= 4
    for points in (mixes, policies):
        means, cvars = curve(points)
        assert (np.diff(means) > 0).all() and (np.diff(cvars) < 0).all()
        assert np.diff(means).max() < 0.5 * np.ptp(means)
        assert points[0]["allocation"]["cash"] > 0.7
        assert max(point["allocation"]["equity"] for point in points) == pytest.approx(0.7)
    assert curve(policies)[0, -1] > curve(mixes)[0, -1] - 1_000


def test_mixes_and_benchmarks_have_the_mean_and_cvar_of_their_lognormal_market(tmp_path, frc):
    """Two years of growth, each on a grid of equally likely quantiles."""
    portfolio = {"holdings": {"cash": 100}, "costs": 0}
    case = write_case(tmp_path, portfolio=portfolio, benchmarks={"Half": {"cash": 0.5, "equity": 0.5}})
    summary = frc("frontier", case, "--json").json
    equity = np.exp(PREMIUM + VOLATILITY * norm.ppf((np.arange(1_000) + 0.5) / 1_000))
    assert summary["benchmarks"]["Half"]["allocation"]["equity"] == 0.5
    assert summary["fixed_mixes"][-1]["allocation"]["equity"] == pytest.approx(1)
    for point in [*summary["fixed_mixes"], *summary["benchmarks"].values()]:
        share = point["allocation"]["equity"]
        growth = np.exp(RATE) * (1 - share + share * equity)
        wealth = np.sort(100 * np.outer(growth, growth), axis=None)
        for measure, exact in (("mean_wealth", wealth.mean()), ("cvar", wealth[: len(wealth) // 20].mean())):
            assert point[measure]["mean"] == pytest.approx(exact, abs=3 * point[measure]["standard_error"] + 1e-6)


def test_the_plans_own_fixed_mix_is_not_outside_the_curve(finished, frc):
    folder, summary = finished
    plan = frc("bounds", folder / "case.toml", "--json").json
    [mean], [cvar] = curve([plan["strategies"]["fixed_mix"]])
    means, cvars = curve(summary["fixed_mixes"])
    assert cvar < cvars[0] + 1 and mean < np.interp(-cvar, -cvars, means) + 1
    assert list(summary["benchmarks"]) == list(plan["benchmarks"]) == ["Today's weights", "=<i>bills"]


def test_a_benchmark_gains_from_the_frontier_unless_it_lies_on_it(finished):
    with_bonds, efficient = (each["fixed_mix_gain"] for each in finished[1]["benchmarks"].values())
    assert with_bonds["low"] > 1_000 > abs(efficient["mean"])


def test_page_workbook_and_json_agree_and_names_stay_text(finished):
    folder, summary = finished
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page == render_html(load_result(folder)) and "<i>bills" not in page and "&lt;i&gt;bills" in page
    cells = {row[0].value: row for row in openpyxl.load_workbook(folder / "report.xlsx")["Frontier"].iter_rows()}
    assert cells["Mix 3"][1].value == pytest.approx(summary["fixed_mixes"][2]["mean_wealth"]["mean"])
    assert cells["=<i>bills"][0].data_type == "s"


def test_limits_that_leave_one_mix_give_one_point(finished, frc):
    only = "portfolio.max_weight={cash=0.2, bond=0.4, equity=0.4}"
    summary = frc("frontier", finished[0] / "case.toml", "--set", only, "--json").json
    assert np.ptp(curve(summary["fixed_mixes"] + summary["policies"]), axis=1).max() < 1
    assert "all one" in summary["notes"][0]


def test_a_level_of_one_is_refused_with_a_remedy(frc):
    refused = frc("frontier", "endowment", "--set", "objective.level=1")
    assert refused.status == 2 and "--set objective.level=0.05" in refused.err


def point(mean, cvar):
    return Point("", np.zeros(1), np.zeros(1), {}, mean + np.array([-1.0, 1.0]), np.full(2, float(cvar)))


def test_the_curve_drops_dominated_mixes_and_takes_in_known_ones_only_if_they_lie_outside():
    found = [point(10, 8), point(11, 3), point(14, 4), point(16, 0)]
    inside, above, safer, bolder = point(11, 6), point(13, 6), point(8, 9), point(17, 1)
    assert [each.mean for each in enclosing(found, [inside], 1e-9)] == [10, 14, 16]
    assert [each.mean for each in enclosing(found, [above, safer, bolder], 1e-9)] == [8, 10, 13, 14, 17]


def test_a_gain_is_read_between_undominated_neighbours():
    frontier = [point(10, 8), point(11, 3), point(14, 4), point(16, 0)]
    assert [each.mean for each in undominated(frontier, 0.0)] == [10, 14, 16]
    assert gain_at_equal_risk(frontier, point(9, 5), 0.0).mean == pytest.approx(4)
    assert gain_at_equal_risk(frontier, point(9, -5), 0.0).mean == pytest.approx(7)
    assert np.isnan(gain_at_equal_risk(frontier, point(9, 9), 0.0).mean)
