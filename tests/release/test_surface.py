"""Programs written against the first release keep working. ``surface-1.json`` was read off it, and never changes."""

import importlib.util
import json
from pathlib import Path

import pytest

from studies import api
from tests.release import surface

FIXTURES = Path(__file__).parent.parent / "fixtures"
RELEASED = json.loads((FIXTURES / "surface-1.json").read_text(encoding="utf-8"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def test_every_command_keeps_its_flags_and_their_defaults():
    now = surface.flags()
    for command, flags in RELEASED["flags"].items():
        changed = [name for name, default in flags if [name, default] not in now[command]]
        # No result depends on the workers, so their default may suit the machine.
        assert changed in ([], ["--workers"]), command
        assert set(dict(flags)) <= set(dict(now[command])), command


@pytest.mark.parametrize("module", RELEASED["python"])
def test_every_exported_name_can_be_called_as_before(module):
    released = RELEASED["python"][module]
    for name, before in released.items():
        owner, _, member = name.partition(".")
        item = getattr(importlib.import_module(module), owner)
        now = surface.parameters(getattr(item, member) if member else item)
        if before is None:
            continue
        positional = [parameter for parameter in before if parameter[1] in POSITIONAL]
        assert now[: len(positional)] == positional, name
        assert [parameter for parameter in before if parameter not in now] == [], name
        added = [parameter for parameter in now if parameter not in before and "VAR" not in parameter[1]]
        assert [parameter for parameter in added if "_empty" in parameter[2]] == [], name


@pytest.mark.parametrize("module", RELEASED["runnable"])
def test_documented_modules_can_still_be_run(module):
    assert '__name__ == "__main__"' in Path(importlib.util.find_spec(module).origin).read_text(encoding="utf-8")


def test_every_command_keeps_its_json_keys(frc, tmp_path):
    for name, words in surface.command_lines(FIXTURES / "format-1", tmp_path).items():
        assert set(RELEASED["json"][name]) - surface.key_paths(frc(*words, "--json").json) == set(), name


@pytest.mark.parametrize("name", RELEASED["cases"])
def test_bundled_cases_keep_their_assets_dates_and_flows(name):
    case, before = api.load_case(name), RELEASED["cases"][name]
    assert (case.horizon.stage_years, case.portfolio.holdings) == (before["stage_years"], before["holdings"])
    flows = [[flow.first_year, flow.last_year, flow.amount, flow.growth] for flow in case.portfolio.cash_flows]
    assert flows == before["cash_flows"]
