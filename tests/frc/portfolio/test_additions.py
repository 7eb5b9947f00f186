from dataclasses import replace

import numpy as np
import pytest

from frc.portfolio.objectives import OBJECTIVES
from studies import api
from studies.cases.loading import case_from_document
from studies.cases.study import prepare
from studies.plan.result import plan_dataset
from studies.plan.run import make_plan
from studies.storage.publishing import publish
from studies.tasks import Runner
from tests.frc.bounds.grid import GridProblem
from tests.frc.builders import Lognormal
from tests.frc.portfolio.additions import GlidePath, soft_target

MARKET = Lognormal((0.02, 0.06), (0.0, 0.18), ("cash", "equity"))
SMALL = {"horizon": {"stage_years": [1] * 3}, "bounds": {"precision": "quick", "paths": 500}, "sampling": {"runs": 1}}


@pytest.fixture
def with_soft_target():
    yield soft_target()
    del OBJECTIVES["soft_target"]


def test_a_plan_with_a_new_objective_and_a_new_limit(with_soft_target, tmp_path):
    case = case_from_document(SMALL | {"objective": {"kind": "soft_target", "bend": 4}})
    study = prepare(case, MARKET)
    study = replace(study, mandate=replace(study.mandate, limits=(GlidePath(),)))
    with Runner() as runner:
        plan = make_plan(study, runner)
    publish(plan_dataset(plan), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "bent below one and a half" in page
    assert "Equity on its glide path" in page
    assert plan.bounds.fresh.outcomes["policy"].mean_weights[2, 1] == pytest.approx(0.2, abs=0.01)

    # Without the limit it is the quadratic objective by another name, whose optimum the grid knows.
    optimum = GridProblem("quadratic", 1.5, 4 * 1.5, (0.0,) * 3, levels=500, shocks=41).optimum()
    free = api.bounds(case, simulator=MARKET)
    assert np.array([free["policy"]["mean"], free["upper"]["mean"]]) == pytest.approx(optimum, abs=0.002)
    assert plan.bounds.upper.mean < optimum


def test_its_key_is_checked_like_any_other(with_soft_target):
    with pytest.raises(api.InputError, match="bend must be a number from 0 to 100"):
        case_from_document({"objective": {"kind": "soft_target", "bend": -1}})
