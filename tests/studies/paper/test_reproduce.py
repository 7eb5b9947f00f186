"""``frc reproduce`` from end to end, on shortened runs, and what its report says."""

import contextlib
import csv
import io
import json
from pathlib import Path

import openpyxl
import pytest

from reports.reproduce import render_html, words
from studies.cli import main
from studies.paper import experiments, reproduce
from studies.paper.published import FITTED, PUBLISHED
from studies.storage.results import load_result
from tests.release.surface import lost_keys


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder, printed = tmp_path_factory.mktemp("reproduce"), io.StringIO()
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(printed):
        for table, settings in experiments.TABLES.items():
            patch.setitem(experiments.TABLES, table, settings | {"sampling.max_iterations": 2})
        patch.setattr(reproduce, "TABLE_RUNS", 12)
        assert main(["reproduce", "--out", str(folder), "--runs", "10", "--seed", "3", "--json"]) == 0
    return folder, json.loads(printed.getvalue())


def test_json_has_every_published_cell_and_marks_only_the_fitted(finished):
    summary = finished[1]
    assert {cell["id"]: cell["paper"] for cell in summary["cells"]} == PUBLISHED
    assert {cell["id"] for cell in summary["cells"] if cell["fitted"]} == set(FITTED)
    assert all(cell["ours"] is not None and cell["standard_error"] is not None for cell in summary["cells"])
    assert not any(cell["fitted"] for cell in summary["untuned_cells"])
    assert (len(summary["parameters"].keys() - {"portfolio.costs"}), summary["seed"]) == (7, 3)


def test_json_keeps_the_released_keys(finished):
    assert lost_keys("reproduce", finished[1]) == set()


def test_sample_problems_are_biased_upwards(finished):
    assert len(finished[1]["claim"]) == 20
    assert all(row["measures"]["bias"]["low"] > 0 for row in finished[1]["claim"])


def test_every_format_shows_the_same_figure(finished):
    folder, summary = finished
    ours = next(cell["ours"] for cell in summary["cells"] if cell["id"] == "table1.opt")

    def rows(name):
        return list(csv.DictReader((folder / name).read_text(encoding="utf-8").splitlines()))

    runs = [float(row["opt"]) for row in rows("runs.csv") if (row["market"], row["table"]) == ("paper", "table1")]
    assert len(runs) == 10 and sum(runs) / 10 != ours  # ten are listed, and all twelve give the mean
    assert min(runs) < ours < max(runs)
    assert next(float(row["ours"]) for row in rows("cells.csv") if row["id"] == "table1.opt") == ours
    sheet = openpyxl.load_workbook(folder / "report.xlsx")["Cells"]
    cell = next(row[4] for row in sheet.iter_rows() if row[0].value == "table1.opt")
    assert (cell.value, cell.number_format) == (pytest.approx(ours), "#,##0.000")
    for name in ("report.html", "report.md"):
        assert f"{ours:.3f}" in (folder / name).read_text(encoding="utf-8")


def test_the_page_has_the_figures_and_is_redrawn_from_the_result(finished):
    page = (finished[0] / "report.html").read_text(encoding="utf-8")
    assert all(f"Figure {number}." in page for number in (3, 4, 5, 7, 8, 9, 10))
    assert "32 scenarios and 313 nodes" in page  # as in the heading of the paper's Figure 4
    assert render_html(load_result(finished[0])) == page


def test_a_result_of_the_first_release_is_still_drawn(frc, tmp_path):
    assert frc("report", Path(__file__).parent / "reproduce-format-1.nc", "--out", tmp_path).status == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("4 parameters", "a trading cost of 1.53%", "from 10 runs", "over 4 trees"))


@pytest.mark.parametrize(
    ("ratio", "verdict"), [(0.5, "is not borne out"), (1.0, "is not borne out"), (2.0, "is borne out")]
)
def test_the_verdict_follows_the_figures(finished, ratio, verdict):
    result = load_result(finished[0])
    result["claim"].loc[{"measure": "std_ratio"}] = [ratio, 0.1, ratio - 0.2, ratio + 0.2]
    assert verdict in words.claim_verdict(result)


def test_the_headline_counts_a_miss(finished):
    result = load_result(finished[0])
    result["ours"].loc[{"market": "paper", "statistic": "mean"}] = result["paper"].values
    assert "7 of 7 fitted" in words.headline(result)
    result["ours"].loc[{"market": "paper", "cell": "table1.opt", "statistic": "mean"}] *= 1.031
    assert "6 of 7 fitted" in words.headline(result)


@pytest.mark.parametrize("options", [["--runs", "9"], ["--runs", "100000000"], ["--seed", str(2**70)]])
def test_bad_options_are_refused(options, tmp_path):
    assert main(["reproduce", "--out", str(tmp_path / "out"), *options]) == 2
    assert not (tmp_path / "out").exists()


def test_an_impossible_folder_is_refused_before_the_work(tmp_path, capsys):
    (tmp_path / "taken").write_text("")
    assert main(["reproduce", "--out", str(tmp_path / "taken")]) == 2
    assert "not a folder" in capsys.readouterr().err
