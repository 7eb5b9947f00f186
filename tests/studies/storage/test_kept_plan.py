"""No other study takes the place of a saved plan."""

import shutil

import pytest

import reports.seek
from studies import api
from studies.storage.publishing import publish
from tests.release.surface import FIXTURES

STORED = FIXTURES / "format-2"
TRADE = ("--year", 0, "--holding", "cash=1e6", "--json")
KEPT = {"result.nc": "kept-plan.nc", "report.html": "kept-plan.html", "report.xlsx": "kept-plan.xlsx"}


@pytest.fixture(scope="module")
def seek():
    return api.load_result(STORED / "seek.nc")


@pytest.fixture
def folder(tmp_path):
    shutil.copy(STORED / "plan-power.nc", tmp_path / "result.nc")
    (tmp_path / "report.html").write_text("The plan's page")
    (tmp_path / "report.xlsx").write_text("The plan's workbook")
    return tmp_path


def contents(folder, names=None):
    return [(folder / name).read_bytes() for name in names or sorted(path.name for path in folder.iterdir())]


def test_the_plan_outlasts_later_studies_and_is_still_followed(frc, folder, seek, caplog):
    plan, trade = contents(folder, KEPT), frc("trade", folder, *TRADE).json
    case = FIXTURES / "format-1" / "case.toml"
    assert frc("stress", case, "--set", "bounds.paths=500", "--shock", "equity=-0.3", "--out", folder).status == 0
    assert "kept-plan.nc" in caplog.text and api.load_result(folder).attrs["kind"] == "stress"
    publish(seek, folder)
    assert contents(folder, KEPT.values()) == plan
    assert api.load_result(folder).attrs["kind"] == "seek"
    assert frc("trade", folder, *TRADE).json == frc("trade", folder / "result.nc", *TRADE).json == trade


@pytest.mark.parametrize("source", [STORED / "whatif.nc", FIXTURES.parent / "studies/paper/reproduce-format-1.nc"])
def test_studies_with_further_files_keep_it_too(folder, source):
    plan = contents(folder, KEPT)
    assert all(path.is_file() for path in publish(api.load_result(source), folder))
    assert contents(folder, KEPT.values()) == plan


def test_simulated_paths_under_the_plans_name_keep_it(frc, folder):
    plan = contents(folder, KEPT)
    assert frc("simulate", "frc-12", "--paths", 100, "--out", folder / "result.nc").status == 0
    assert contents(folder, KEPT.values()) == plan
    assert frc("trade", folder, *TRADE).status == 0


def test_a_new_plan_replaces_the_kept_one(frc, folder, seek):
    publish(seek, folder)
    publish(api.load_result(STORED / "plan-limits.nc"), folder)
    assert sorted(path.name for path in folder.iterdir()) == sorted(KEPT)
    newer = contents(folder, KEPT)
    publish(seek, folder)
    assert contents(folder, KEPT.values()) == newer


def test_a_kept_plan_is_drawn_again_under_its_own_names(frc, folder, seek):
    publish(seek, folder)
    newest = contents(folder, KEPT)
    assert frc("report", folder / "kept-plan.nc").status == 0
    assert "Stored fund" in (folder / "kept-plan.html").read_text(encoding="utf-8")
    assert contents(folder, KEPT) == newest


def test_a_result_that_may_be_a_plan_is_kept_though_it_is_damaged(folder, seek):
    (folder / "result.nc").write_bytes((folder / "result.nc").read_bytes()[:3000])
    plan = contents(folder, KEPT)
    publish(seek, folder)
    assert contents(folder, KEPT.values()) == plan


def test_a_study_that_cannot_be_written_changes_nothing(folder, seek, monkeypatch):
    before = contents(folder)
    monkeypatch.setattr(reports.seek, "render_html", lambda result: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        publish(seek, folder)
    assert contents(folder) == before
