"""One message, as the terminal, Python and the page each word it."""

import ast
import copy
import pickle
import re
from pathlib import Path

import pytest

import studies
from simulators.errors import InputError
from simulators.remedies import Change, Flag, Message, in_python, worded
from studies.app.plain_text import for_the_page
from studies.app.uploads import bundled_case, uploaded_markets
from studies.app.work import run_comparison
from studies.cases.loading import change_case
from studies.tasks import Runner
from studies.whatif.variants import changed

FLAG = re.compile(r"(?<![\w(-])--(set|shock|inflation|decimal|seed)\b")
FILES = {
    "benefits.txt": b"year,benefits\n1,5e6\n2,5e6\n3,5e6\n",
    "vague.csv": b"asset,return,volatility,cash,gold\ncash,0.02,0.01,1,0\ngold,0.04,0.15,0,1\n",
    "gold.csv": b"asset,compound_return,volatility,cash,gold\ncash,0.02,0.01,1,0\ngold,0.04,0.15,0,1\n",
}
GOLD = {"market": {"assumptions": "gold.csv"}, "portfolio": {"holdings": {"gold": 1}}, "benchmarks": {}}


def study_of(name, *changes):
    case, files = bundled_case(name)
    for each in changes:
        case = change_case(case, each)
    return uploaded_markets(FILES | files).study(case)


def test_a_message_keeps_its_remedies_when_joined_copied_or_sent():
    message = "Add " + Message(Change({"portfolio.max_weight.bond": 0.25}), " or ", Flag("--to 1990", "less")) + "."
    for same in (message, copy.deepcopy(message), pickle.loads(pickle.dumps(message))):
        assert same == "Add --set portfolio.max_weight.bond=0.25 or --to 1990."
        assert worded(same, in_python) == "Add change_case(case, {'portfolio.max_weight.bond': 0.25}) or less."
        assert for_the_page(same) == "Add the setting “Cap on bond: 25%” or less."


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("endowment", {"objective.real": True}, "Use the setting “Market: us-inflation”"),
        ("endowment", {"market.crashes.equity": -0.3}, "Add the setting “Years between crashes: 15”"),
        ("endowment", {"market.start.inflation": 0.02}, "or a market fitted with inflation."),
        ("endowment", GOLD | {"market.assumptions": "vague.csv"}, "“The table's returns: compound”"),
        ("university", {'benchmarks."70/30".treasuries': 0.2}, "“Benchmark 70/30, us_equity: 80%”"),
        ("scheme", {"liabilities.file": "benefits.txt", "objective.target": 1e8}, "“liabilities.indexed = true” in"),
    ],
)
def test_python_can_apply_each_remedy_and_the_page_names_no_flag(name, changes, words):
    with pytest.raises(InputError) as refusal:
        study_of(name, changes)
    error = pickle.loads(pickle.dumps(refusal.value))
    assert FLAG.search(str(error)) and "change_case(case, {" in error.__notes__[0]
    assert words in for_the_page(error) and not FLAG.search(for_the_page(error))
    for remedy in error.remedies:
        study_of(name, changes, remedy)


def test_the_page_says_something_else_in_place_of_a_flag():
    with pytest.raises(InputError, match=r"--shock ASSET=-0\.502") as refusal:
        study_of("endowment", GOLD, {"shock.episode": "2008"})
    assert for_the_page(refusal.value).endswith("nearest: -50.2%, with the others correlated.")


def test_the_pages_report_words_its_warnings_and_failed_variants():
    markets = uploaded_markets({"flows.csv": b"year,flow\n2040,5\n"})
    small = {"horizon.stage_years": [1], "portfolio.cash_flows": [{"file": "flows.csv"}]}
    case = change_case(bundled_case("endowment")[0], small)
    with Runner(1) as runner:
        html = run_comparison(case, [changed(case, {"objective.real": True})], "quick", markets, runner).html
    assert "“horizon.start_year = " in html and "“Market: us-inflation”" in html and not FLAG.search(html)


def test_only_the_command_line_writes_set_into_a_message():
    root, found = Path(studies.__file__).parents[1], []
    for path in (
        path for package in ("frc", "simulators", "studies", "reports") for path in (root / package).rglob("*.py")
    ):
        texts = [node.value for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Constant)]
        if "cli" not in path.relative_to(root).parts:
            found += [text for text in texts if isinstance(text, str) and re.search(r"--set (?!or )", text)]
    assert found == []
