"""The two pages that open a plan's report."""

import json
import re
from functools import cache
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from reports.plan import render_html
from reports.plan.opening.words import capitalised, in_words
from studies.storage.results import load_result, write_result
from tests.reports.plans import CASES, SCRIPT, mix_result, number, plan_result, split_report

FIXTURES = Path(__file__).parents[1] / "fixtures"
MIXES = ("university", "closed-scheme")
STORED = ("format-1/result.nc", "format-1/plan-power.nc", "format-2/plan-liabilities.nc", "format-2/plan-limits.nc")
BANNED = re.compile(r"\b(?:scor(?:e|es|ed|ing)|evpi|paths?|bp|nan|inf|n/a)\b|_|(?-i:[a-z]\.[a-z])", re.IGNORECASE)


def result_of(name):
    return (
        mix_result(name)[1] if name in MIXES else load_result(FIXTURES / name) if name in STORED else plan_result(name)
    )


@cache
def html_of(name):
    return render_html(result_of(name))


def opening(name):
    return split_report(html_of(name))[0]


@pytest.mark.parametrize("name", [*MIXES, *CASES, *STORED])
def test_the_opening_is_in_plain_words(name):
    shown = opening(name)
    assert not BANNED.findall(shown.text.replace("example.com", ""))
    for words in ("What could happen", "The main risks", "What was assumed", "only if these assumptions do"):
        assert words in shown.text
    assert "script" not in {tag for tag, _ in shown.tags}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("us_equity", "US equity"),
        ("intl_equity", "International equity"),
        ("iShares_US", "iShares US"),
        ("日本株", "日本株"),
    ],
)
def test_names_are_shown_in_words(name, words):
    assert capitalised(in_words(name)) == words


def test_users_text_stays_text():
    assert any(row[0].lower() == SCRIPT for row in opening("odd names").rows)


def test_the_guidelines_are_those_of_the_json():
    found, shown = mix_result("closed-scheme")[0].summary()["guidelines"], opening("closed-scheme")
    header, row = shown.row("Asset"), shown.row("Equity")
    target, width = found["weights"]["equity"], found["ranges"]["equity"]
    assert row[1:4] == ["30%", f"{target:.0%}", f"{100 * max(target - width, 0):.0f}–{target + width:.0%}"]
    assert found["triggers"]
    for count, trigger in enumerate(found["triggers"], 1):
        cell = row[header.index(f"Trigger {count} {trigger['funding_ratio']:.0%} funded")]
        assert (0 if cell == "–" else number(cell)) == pytest.approx(trigger["weights"]["equity"])


def test_triggers_on_wealth_are_in_money():
    triggers = mix_result("university")[0].summary()["guidelines"]["triggers"]
    levels = [number(cell.split()[2]) for cell in opening("university").row("Asset") if cell.startswith("Trigger")]
    assert triggers and levels == pytest.approx([trigger["wealth"] for trigger in triggers])


def test_outcomes_stand_beside_those_of_the_anchor():
    summary, shown = mix_result("university")[0].summary(), opening("university")
    ours, theirs = (
        each["annual_return"]["mean"] for each in (summary["bounds"]["risk"], summary["benchmarks"]["70/30"])
    )
    row = shown.row("Return a year")
    assert list(map(number, row[1:3])) == pytest.approx([ours, theirs], abs=5e-4)
    assert "The present policy is taken to be “70/30”, and is not held to the limits" in shown.text
    assert "The present policy breaks the fund's limits" in shown.text


@pytest.mark.parametrize(("present", "verdict"), [(0.2, "Worse"), (0.305, "Much the same"), (0.4, "Better")])
def test_a_smaller_fall_is_better_only_beyond_the_margins(present, verdict):
    result = plan_result("one stage").copy(deep=True)
    for name, fall in {result.attrs["recommended"]: 0.3, "benchmark Today's weights": present}.items():
        result.figure.loc[name, "max_drawdown_p95"] = [fall, 0.005, fall - 0.01, fall + 0.01]
    assert split_report(render_html(result))[0].row("Largest fall")[3] == verdict


def test_a_plan_that_is_worse_than_the_present_policy_says_so():
    result = plan_result("one stage").copy(deep=True)
    result.benchmark_difference[0] = result.benchmark_difference_bp[0] = [12, 1, 10, 14]
    text = split_report(render_html(result))[0].text
    assert "is worse than the present policy" in text and "0.12% of the fund a year, give or take 0.02%" in text


def test_a_smaller_chance_of_the_target_is_pointed_out():
    result = plan_result("one stage").copy(deep=True)
    for name, chance in {result.attrs["recommended"]: 0.34, "benchmark Today's weights": 0.61}.items():
        result.figure.loc[name, "chance_of_target"] = [chance, 0.005, chance - 0.01, chance + 0.01]
    assert "less likely to reach today's wealth: 34% against 61%" in split_report(render_html(result))[0].text


def test_a_range_shows_a_limit_that_lies_within_it():
    result = mix_result("university")[1].copy(deep=True)
    result.strategic_mix_weights[0, 0], result.strategic_mix_ranges[0] = 0.03, 0.02
    assert split_report(render_html(result))[0].row("Cash")[3] == "1–5%, min 2%"


def test_a_corner_is_warned_of_in_plain_words():
    assert any("[strategic_mix]" in line for line in json.loads(plan_result("odd names").attrs["warnings"]))
    assert "These weights are extreme or unsteady" in opening("odd names").text


def test_a_saved_plan_states_its_aim_as_it_first_did(tmp_path):
    write_result(plan_result("certain ruin"), tmp_path / "result.nc")
    assert load_result(tmp_path).attrs["objective_sentence"] == plan_result("certain ruin").attrs["objective_sentence"]


def test_no_warning_is_lost():
    warnings = [
        "objective.penalty has no effect, because objective.kind is power.",
        "liabilities.file: the amounts add up to 5 and the holdings to 5,000. Check that they are in the same unit.",
        "Cash flows after year 1, the horizon, are left out.",
    ]
    shown, appendix = split_report(render_html(plan_result("one stage").assign_attrs(warnings=json.dumps(warnings))))
    assert "may be in other units" in shown.text and warnings[2] in shown.text
    assert "The appendix opens with 1 technical warning" in shown.text
    assert all(line in appendix.text for line in warnings)


def test_the_opening_prints_as_two_pages(chromium):
    def pages(page, paper):
        return len(re.findall(rb"/Type /Page\b", page.pdf(format=paper)))

    with sync_playwright() as playwright:
        flags = ["--no-sandbox", "--disable-gpu", "--disable-background-networking"]
        page = playwright.chromium.launch(executable_path=chromium, args=flags).new_page()
        for name in (*MIXES, "scheme"):
            page.set_content(html_of(name))
            page.add_style_tag(content="#appendix ~ *, footer { display: none; }")  # its heading starts the third
            assert [pages(page, paper) for paper in ("A4", "Letter")] == [3, 3], name
