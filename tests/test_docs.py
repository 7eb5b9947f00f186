import re
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

from studies import api
from studies.bounds.strategies import PRECISIONS
from studies.cases.loading import case_from_document
from studies.cases.portfolio_section import CashFlow, Group, SpendingSection
from studies.cases.schema import Case, Section
from studies.cases.study import prepare
from studies.cli import COMMANDS, build_app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


@pytest.mark.parametrize("code", blocks("python.md", "python"), ids=["pandas", "constraint", "simulator"])
def test_python_examples_run(code):
    assert "assert " in code
    exec(compile(code, "python.md", "exec"), {})


def test_the_derivations_example_runs():
    [code] = blocks("policy.md", "python")
    assert "assert " in code
    exec(compile(code, "policy.md", "exec"), {})


def test_the_precision_table_is_that_of_the_code():
    for name, each in PRECISIONS.items():
        fit = f"{each.effort.states:,} × {each.effort.transitions} × {each.effort.levels}"
        row = f"| {fit} | {each.fresh_paths:,} | {each.bound_paths:,} × {each.inner_sample} |"
        assert row in page("case-file.md"), name


def test_every_command_that_is_shown_has_those_options():
    root, checked = get_command(build_app()), 0
    for path in PAGES:
        shell = "".join(re.findall(r"```sh\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL))
        for line in re.findall(r"^frc (.*)", shell.replace("\\\n", ""), re.MULTILINE):
            command, words = root, shlex.split(line, comments=True)
            while hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            known = {name for option in command.params for name in (*option.opts, *option.secondary_opts)}
            assert {word.partition("=")[0] for word in words if word.startswith("--")} <= known, (path.name, line)
            checked += 1
    assert checked > len(COMMANDS)


def test_the_example_case_is_valid():
    [text] = blocks("case-file.md", "toml")
    assert prepare(case_from_document(tomllib.loads(text))).warnings == ()


def test_every_key_command_and_public_name_is_documented():
    sections = [field.annotation for field in Case.model_fields.values() if isinstance(field.default, Section)]
    keys = [key for section in (*sections, CashFlow, Group, SpendingSection) for key in section.model_fields]
    assert [key for key in keys if f"`{key}`" not in page("case-file.md")] == []
    assert [name for name in COMMANDS if f"`frc {name}" not in page("commands.md")] == []
    assert [name for name in api.__all__ if f"`{name}" not in page("python.md")] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], anchor
