"""Programs written against a release keep working. Each ``surface-N.json`` was read off one, and never changes."""

import importlib.util
from pathlib import Path

import pytest

from studies import api
from tests.release import surface
from tests.release.surface import FIXTURES, RELEASES

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def pinned(part):
    """Each entry of that part of each release, as its name and what it was."""
    return [
        pytest.param(name, before, id=f"{release['commit']}-{name}")
        for release in RELEASES
        for name, before in release.get(part, {}).items()
    ]


def test_every_command_keeps_its_flags_and_their_defaults():
    now = surface.flags()
    for command, flags in (entry.values for entry in pinned("flags")):
        changed = [name for name, default in flags if [name, default] not in now[command]]
        # No result depends on the workers, so their default may suit the machine.
        assert changed in ([], ["--workers"]), command
        assert set(dict(flags)) <= set(dict(now[command])), command


@pytest.mark.parametrize(("module", "released"), pinned("python"))
def test_every_exported_name_can_be_called_as_before(module, released):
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


@pytest.mark.parametrize("module", sorted({module for release in RELEASES for module in release["runnable"]}))
def test_documented_modules_can_still_be_run(module):
    assert '__name__ == "__main__"' in Path(importlib.util.find_spec(module).origin).read_text(encoding="utf-8")


def test_every_command_keeps_its_json_keys(frc, tmp_path):
    """``frc reproduce`` is slow, so its keys are checked where it is run anyway."""
    runs = surface.command_lines(FIXTURES, tmp_path)
    assert {name for release in RELEASES for name in release["json"]} == {*runs, "reproduce"}
    lost = {name: surface.lost_keys(name, frc(*words, "--json").json) for name, words in runs.items()}
    assert {name: keys for name, keys in lost.items() if keys} == {}


def test_every_case_key_keeps_its_default_and_its_words():
    now = surface.case_keys()
    for key, before in (entry.values for entry in pinned("case_keys")):
        assert set(before["words"]) <= set(now[key]["words"]), key
        assert key == "format_version" or now[key]["default"] == before["default"], key


@pytest.mark.parametrize("kind", RELEASES[-1]["objectives"])
def test_every_objective_can_still_be_chosen(kind):
    assert api.change_case(api.Case(), {"objective.kind": kind}).objective.kind == kind


@pytest.mark.parametrize(("name", "before"), pinned("cases"))
def test_bundled_cases_keep_their_assets_dates_and_flows(name, before):
    now = surface.bundled_case(name)
    assert {key: now[key] for key in before} == before


@pytest.mark.parametrize(("name", "before"), pinned("presets"))
def test_presets_keep_their_assets_and_states(name, before):
    assert surface.preset(name) == before
