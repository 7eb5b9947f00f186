"""``frc bias`` from end to end, on a short horizon, and what its report says."""

import contextlib
import io
import json

import openpyxl
import pytest

from reports.bias import BiasReport, render_html
from studies.cli import main
from studies.storage.results import load_result

CASE = """
name = "<b>=Fund"
market.preset = "us-1972-1991"
horizon.stage_years = [1, 1, 1, 1]
portfolio.holdings = { cash = 1_000_000 }
sampling.max_iterations = 4
bounds = { precision = "quick", paths = 500 }
"""
SMALL = ["--sizes", "64,16", "--runs", "5"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder, printed = tmp_path_factory.mktemp("bias"), io.StringIO()
    (folder / "case.toml").write_text(CASE)
    with contextlib.redirect_stdout(printed):
        assert main(["bias", str(folder / "case.toml"), *SMALL, "--out", str(folder), "--json"]) == 0
    return folder, json.loads(printed.getvalue())


def test_the_penalty_takes_away_the_bias_that_foresight_gives(finished):
    rows = {(row["method"], row["size"]): row for row in finished[1]["rows"]}
    assert len(rows) == 12 and all(row["scenarios"] <= 1.1 * row["size"] for row in rows.values())
    for method in ("full", "marginal", "even"):
        assert rows[method, 64]["bias"] > 50_000
    for method in ("penalised", "even_penalised", "budget"):
        assert 0 < rows[method, 64]["rmse"] < rows["even", 64]["rmse"] / 4
    assert rows["even", 64]["iterate_coverage"] is None and 0 <= rows["full", 64]["coverage"] <= 1


def test_page_workbook_and_json_agree_and_the_page_is_drawn_again(finished):
    folder, summary = finished
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert render_html(load_result(folder)) == page
    assert "&lt;b&gt;=Fund" in page and summary["conclusion"].partition(". ")[0] in page
    book = openpyxl.load_workbook(folder / "report.xlsx")
    header, first = list(book["Summary"].values)[2:4]
    assert first[header.index("Bias")] == pytest.approx(summary["rows"][0]["bias"])
    values = [row[3] for row in book["Runs"].values if row[:2] == ("Full EVPI", 16)]
    assert sum(values) / 5 - summary["optimum"]["middle"]["mean"] == pytest.approx(summary["rows"][0]["bias"])


@pytest.mark.parametrize(("ratio", "verdict"), [(0.5, "clearly better"), (1.1, "no clear diff"), (2, "clearly worse")])
def test_the_conclusion_follows_the_figures(finished, ratio, verdict):
    result = load_result(finished[0])
    result["equal_time_ratio"][:] = [ratio, 0.1, ratio - 0.2, ratio + 0.2]
    assert verdict in " ".join(BiasReport(result).conclusion())


def test_a_riskless_market_has_no_error_to_draw(finished, frc, tmp_path):
    options = ["--set", "market.volatility_scale=0", "--sizes", 16, "--runs", 5, "--out", tmp_path]
    assert "finds it exactly" in " ".join(frc("bias", finished[0] / "case.toml", *options).out.split())


@pytest.mark.parametrize("option", [["--runs", 4], ["--sizes", "8,64"], ["--sizes", "1e3"], ["--sizes", 10**12]])
def test_bad_options_are_refused(frc, tmp_path, option):
    assert frc("bias", "frc-12", *option, "--out", tmp_path / "out").status == 2
    assert not (tmp_path / "out").exists()


def test_frc_sample_spends_a_budget_with_the_penalty(finished, frc):
    options = ["--set", "sampling={method='budget',budget=50,runs=3,deepen=true}", "--json"]
    summary = frc("sample", finished[0] / "case.toml", *options).json
    assert (summary["method"], summary["correction"]) == ("budget", "penalty")
    assert summary["warnings"] == ['sampling.deepen has no effect, because sampling.method is "budget".']
    assert all(25 < run["scenarios"] <= 50 and run["generated"] > run["scenarios"] for run in summary["runs"])
    assert summary["value"]["mean"] == pytest.approx(finished[1]["optimum"]["middle"]["mean"], rel=0.02)
