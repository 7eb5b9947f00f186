import base64
import csv
import html
import io
import json
import re
from contextlib import redirect_stdout
from xml.etree import ElementTree

import openpyxl
import pytest

from reports.case_words import changes_in_words
from reports.csv_text import original_text
from reports.whatif import render_html
from reports.whatif.charts import risk_sweeps, tornado_lines
from reports.whatif.measures import change
from reports.whatif.runs import Runs
from simulators.models import rate_labels
from studies.cli import main
from studies.storage.results import load_result
from tests.studies.whatif.whatif_samples import FORMULA, SCRIPT, write_case


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The JSON summary and the output folder of a study whose names are all hostile."""
    folder = tmp_path_factory.mktemp("whatif")
    variants = {FORMULA: {"portfolio": {"max_weight": {SCRIPT: 0.1}}}, SCRIPT: {"seed": -1}}
    case = write_case(folder, risky=(SCRIPT, FORMULA), objective={"kind": "power"}, variants=variants)
    sweeps = ["--vary", "objective.risk_aversion=2,8", "--vary", "market.volatility_scale=0.5,1.5"]
    with redirect_stdout(io.StringIO()) as printed:
        assert main(["whatif", str(case), *sweeps, f"--set=name={SCRIPT}", "--out", str(folder / "out"), "--json"]) == 0
    return json.loads(printed.getvalue()), folder / "out"


def test_the_report_has_every_part_and_names_stay_text(study):
    page = (study[1] / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and html.escape(SCRIPT) in page
    for part in (
        "Side by side",
        "What moves the score most",
        "Re-plan, or keep",
        "Risk and return",
        "could not be run",
    ):
        assert part in page
    charts = [ElementTree.fromstring(base64.b64decode(data)) for data in re.findall('base64,([^"]+)', page)]
    assert len(charts) >= 3 and FORMULA in "".join(charts[0].itertext())
    assert not any(element.tag.endswith("script") for chart in charts for element in chart.iter())


def test_a_saved_result_draws_the_same_report(study):
    assert render_html(load_result(study[1])) == (study[1] / "report.html").read_text(encoding="utf-8")


def test_the_workbook_holds_real_numbers_and_no_formula(study):
    summary, book = study[0], openpyxl.load_workbook(study[1] / "report.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" for cell in cells)
    assert {FORMULA, SCRIPT} <= {cell.value for cell in cells}
    header, *rows = book["Summary"].iter_rows(min_row=3)
    named = dict(zip((cell.value for cell in header), rows[5], strict=True))
    variant = summary["variants"][4]
    assert named["Run"].value == FORMULA
    assert named["Score"].value == pytest.approx(variant["value"]["mean"])
    assert named["Change"].value == pytest.approx(variant["difference"]["mean"])
    assert named["Chance of the target"].value == pytest.approx(variant["risk"]["chance_of_target"]["mean"])
    assert named["Chance of the target"].number_format == "0.00%" and "#,##0" in named["Score"].number_format


def test_the_csv_file_agrees_with_the_summary_and_holds_no_formula(study):
    with (study[1] / "variants.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert not any(cell.startswith(("=", "+", "@")) for row in rows for cell in (*row, *row.values()))
    by_name = {(original_text(row["name"]), row["response"]): row for row in rows[1:]}
    for variant in study[0]["variants"][:5]:
        row = by_name[variant["name"], "replan"]
        assert float(row["value_difference_low"]) == variant["difference"]["low"]
        assert float(row[f"weight_{FORMULA}"]) == variant["allocation"][FORMULA]
    calmer = study[0]["variants"][2]
    assert float(by_name[calmer["name"], "keep"]["value"]) == calmer["keep_policy"]["value"]["mean"]
    assert (by_name[SCRIPT, "replan"]["status"], by_name[SCRIPT, "replan"]["value"]) == ("failed", "")


def test_the_frontier_trades_mean_for_safety(study):
    [points] = risk_sweeps(Runs(load_result(study[1])))["objective.risk_aversion"].values()
    assert [value for value, _ in points] == [2, 3, 8]
    bold, careful = (run.replan.figures for _, run in (points[0], points[-1]))
    assert (
        bold["mean_wealth"]["mean"] > careful["mean_wealth"]["mean"] and bold["cvar"]["mean"] < careful["cvar"]["mean"]
    )


def test_the_tornado_pairs_an_inputs_loss_with_its_gain_and_uses_the_base_objective(study):
    (name, bars), *others = tornado_lines(Runs(load_result(study[1])))
    assert (name, [text for text, _ in bars]) == ("Volatility scale", ["150%", "50%"])
    drawn = {text: effect for name, bars in others if name == "Risk aversion" for text, effect in bars}
    assert drawn["8"] == study[0]["variants"][1]["under_base_objective"]["difference"]


def test_changes_are_worded_in_a_managers_units():
    changes = {"market.start.short_rate": 0.06, "portfolio.cash_flows[1].amount": -4.5e6, "odd.key": [1, True]}
    assert (
        changes_in_words(changes, rate_labels()) == "Short rate today: 6%; Cash flow 2: -4.5m a year; odd.key: 1, yes"
    )
    assert change({"mean": 1.83e6, "low": 0.66e6, "high": 3e6}) == ("+1.8m", "+0.7m to +3.0m")
    assert change({"mean": -0.0123, "low": -0.0143, "high": -0.0103}) == ("-0.012", "-0.014 to -0.010")
    assert change({"mean": 0.053, "low": 0.048, "high": 0.058}, is_chance=True) == ("+5.3 pts", "+4.8 to +5.8")
