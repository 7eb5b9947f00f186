"""From a case's keys and files to the referee's optimum: drawn, saved, read again, and written for another solver."""

import numpy as np
import pandas as pd
import pytest

from frc.portfolio.limits import Sale, Share
from frc.portfolio.objectives import Shortfall
from frc.portfolio.spending import Spending
from studies import api
from studies.cases.loading import case_from_document
from studies.solve.run import problem_of
from tests.frc.economy import Economy, benefits, economy_tree, in_economy
from tests.frc.referee import referee_value
from tests.frc.smps.test_writing import highs_optimum

CASE = """
market.preset = "us-inflation"
horizon.stage_years = [1, 1, 1]
sampling.tree = "4 2 2"
objective = { kind = "shortfall", target = 180, penalty = 3, real = true }
[portfolio]
holdings = { cash = 20, bond = 80, equity = 100 }
costs = 0.004
groups.risky = { assets = ["bond", "equity"], min = 0.5, max = 0.7 }
max_sale = { bond = 0.1, equity = 0.1 }
forced_sale_discount = 0.05
cash_flows = [{ amount = -6, growth = 0.1, first_year = 2, indexed = true }, { amount = 4, last_year = 2 }]
spending = { rate = 0.04, average_years = 2, smoothing = 0.5 }
"""
RISKY = ("bond", "equity")
THE_SAME = in_economy(
    limits=(Share("", "", RISKY, 0.5, False), Share("", "", RISKY, 0.7, True), *(Sale(a, 0.1, 0.05) for a in RISKY)),
    flows=((2, -0.03, True), (3, -0.033, True), (1, 0.02), (2, 0.02)),
    spending=Spending(0.04, 2, 0.5),
    objective=Shortfall(0.9, 3),
    real=True,
)


def write_by_hand(tree, path):
    rows = [{"node": "0-0", "probability": 1}]
    for t, stage in enumerate(tree.stages[1:], start=1):
        for n, parent in enumerate(stage.parent):
            rise = np.exp(stage.state[n, 2] - tree.stages[t - 1].state[parent, 2])
            node = {"node": f"{t}-{n}", "parent": f"{t - 1}-{parent}", "probability": stage.probability[n], "years": 1}
            rows.append(node | {"inflation": rise} | dict(zip(tree.assets, stage.returns[n], strict=True)))
    pd.DataFrame(rows).to_csv(path, index=False)


@pytest.fixture
def case(tmp_path):
    (tmp_path / "fund.toml").write_text(CASE)
    return tmp_path / "fund.toml"


def test_a_tree_file_and_its_smps_give_the_referees_optimum(frc, case, tmp_path):
    tree, file = economy_tree((1.0, 1.0, 1.0), (4, 2, 2)), tmp_path / "tree.csv"
    write_by_hand(tree, file)
    expected = pytest.approx(200 * referee_value(tree, THE_SAME), rel=1e-6)
    assert frc("solve", case, "--tree", file, "--json").json["value"] == expected
    files = frc("smps", "write", case, "--tree", file, "--out", tmp_path, "--json").json["files"]
    assert -highs_optimum(files["equivalent"]) == expected
    assert -frc("smps", "solve", files["core"], "--json").json["value"] == expected


def test_a_saved_tree_keeps_its_inflation(frc, case, tmp_path):
    drawn = frc("solve", case, "--save-tree", tmp_path / "tree.csv", "--json").json["value"]
    assert frc("solve", case, "--tree", tmp_path / "tree.csv", "--json").json["value"] == pytest.approx(drawn, rel=1e-6)


def test_a_scheme_written_as_smps_has_the_same_optimum(frc, tmp_path):
    settings = ("objective.kind=shortfall", "horizon.stage_years=[1,2,1]", "sampling.tree='4 2 2'")
    words = ["scheme", *(word for setting in settings for word in ("--set", setting)), "--json"]
    files = frc("smps", "write", *words, "--out", tmp_path).json["files"]
    assert -highs_optimum(files["equivalent"]) == pytest.approx(frc("solve", *words).json["value"], rel=1e-6)


def test_the_keys_of_a_scheme_mean_what_the_referee_takes_them_to(tmp_path):
    owed, file = benefits(0.005), tmp_path / "benefits.csv"
    pd.DataFrame({"year": range(1, 13), "fixed": 50 * owed.fixed, "indexed": 50 * owed.indexed}).to_csv(
        file, index=False
    )
    document = {
        "horizon": {"stage_years": [1, 2, 1]},
        "portfolio": {"holdings": {"equity": 30, "matching": 20}, "costs": 0.004},
        "liabilities": {"file": str(file), "spread": 0.005},
        "objective": {"kind": "shortfall", "penalty": 3, "funding_target": 1.05, "deficit_penalty": 0.3},
    }
    case, holdings = case_from_document(document), {"equity": 0.6, "matching": 0.4}
    terms = in_economy(holdings=holdings, liabilities=owed, funding_target=1.05, deficit_penalty=0.3)
    expected = 50 * referee_value(problem_of(case, simulator=Economy()).tree, terms)
    assert api.solve(case, simulator=Economy())["value"] == pytest.approx(expected, rel=1e-6)
