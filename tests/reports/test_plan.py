import re
import tomllib
from functools import cache

import numpy as np
import openpyxl
import pytest

from reports.plan import render_html, write_workbook
from studies.cases.schema import Case
from tests.reports.plans import CASES, ODD_ASSETS, SCRIPT, Page, number, plan_result, split_report


@cache
def page(name):
    return appendix(plan_result(name))


def appendix(result):
    return split_report(render_html(result))[1]


def workbook(result, folder):
    write_workbook(result, folder / "report.xlsx")
    return openpyxl.load_workbook(folder / "report.xlsx")


def cells(sheet, start):
    return next(row for row in sheet.iter_rows() if str(row[0].value).startswith(start))


@pytest.mark.parametrize("name", CASES)
def test_every_kind_of_plan_makes_a_whole_page_and_workbook(name, tmp_path):
    result, shown = plan_result(name), page(name)
    words = " ".join([shown.text, *(text for chart in shown.charts for text in chart)])
    assert not re.search(r"\b(nan|inf|n/a)\b|\de[-+]\d|-0(\.0+)?(?![\d.])", words)
    assert "not for the world" in words and "nominal" in words and "not a forecast" in words
    assert not {tag for tag, _ in shown.tags} & {"script", "iframe", "object"}
    anchors = {"#" + attributes["id"] for _, attributes in shown.tags if "id" in attributes}
    for tag, attributes in shown.tags:
        address = attributes.get("src") or attributes.get("href") or "data:"
        assert address.startswith("data:") or address in anchors
        assert tag != "img" or len(attributes["alt"]) > 20
    assert Case.model_validate(tomllib.loads(shown.case)) == Case.model_validate(tomllib.loads(result.attrs["case"]))
    book = workbook(result, tmp_path)
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row} == {"s", "n"}


def test_the_report_says_how_its_yields_compound():
    assert "rates are continuously compounded: ln(1 + y)" in page("spending").text


def test_the_trade_table_adds_up():
    shown, portfolio = page("spending"), CASES["spending"]["portfolio"]
    assert "Today's trade, in millions" in shown.text
    rows = {a: [0 if cell == "–" else number(cell) for cell in shown.row(a)[1:]] for a in portfolio["holdings"]}
    for asset, (held, _, flow, trade, cost, after, weight) in rows.items():
        assert 1e6 * held == portfolio["holdings"][asset]
        assert cost == pytest.approx(abs(trade) * portfolio["costs"].get(asset, 0), abs=0.01)
        assert after == pytest.approx(held + flow + trade, abs=0.01)
        assert weight == pytest.approx(float(plan_result("spending").allocation.sel(asset=asset)), abs=5e-4)
    totals = np.sum(list(rows.values()), axis=0)
    assert totals[5] == pytest.approx(3000 - 430 - totals[4], abs=0.03)


def test_outcomes_stand_under_their_own_strategy():
    result, shown = plan_result("spending"), page("spending")
    keys = {"Policy": "policy", "Fixed mix": "fixed_mix", "Buy-and-hold": "buy_and_hold"}
    strategies = [keys[name.removesuffix(" the plan")] for name in shown.row("Final wealth")[1:4]]
    assert strategies[0] == result.attrs["recommended"]
    for label, expected in {
        "Poor": result.terminal_wealth.sel(percentile=25),
        "Very good": result.terminal_wealth.sel(percentile=95),
        "Average": result.risk.sel(measure="mean_wealth"),
        "Chance of reaching": result.risk.sel(measure="chance_of_target"),
        "Chance of running out": result.risk.sel(measure="chance_of_ruin"),
        "Left unpaid": result.unpaid_if_ruined,
    }.items():
        for strategy, cell in zip(strategies, shown.row(label)[1:4], strict=True):
            mean, error, *_ = expected.sel(strategy=strategy).values
            assert number(cell) == pytest.approx(mean, abs=error), label


def test_the_amount_unpaid_in_ruin_agrees_with_its_chance_and_mean():
    result = plan_result("spending").sel(statistic="mean")
    chance, mean = (result.risk.sel(measure=name).values for name in ("chance_of_ruin", "mean_unpaid"))
    assert chance.min() > 0
    assert result.unpaid_if_ruined.values == pytest.approx(mean / chance)


def test_the_gap_leads_as_a_fee_and_is_never_rounded_down():
    shown = Page(render_html(plan_result("one stage").assign(most_cost_bp=1.21, most_cost=0.0301)))
    assert "by more than 1.3 basis points a year" in shown.text and "0.031 of score" in shown.text


def test_no_headline_is_a_negative_sum_of_money():
    assert plan_result("certain ruin").value.sel(rung="policy", statistic="mean") < 0
    assert not re.search(r"(^|\s)-\d", page("certain ruin").text.split("Today's trade")[0])


def test_a_rare_event_is_neither_impossible_nor_certain():
    assert page("certain ruin").row("Chance of running out")[1] == ">99.9% at least 99.92%"
    result = plan_result("spending").copy(deep=True)
    result.figure.loc[{"figure_name": "chance_of_ruin"}] = [2e-4, 2e-4, 3.5e-5, 1.09e-3]
    shown = appendix(result)
    assert shown.row("Chance of running out")[1] == "<0.1% at most 0.11%"
    assert shown.row("Left unpaid")[1].endswith("from 1 path")


def test_other_first_trades_are_called_tied_or_better_and_a_missing_tree_is_explained():
    result = plan_result("one stage").copy(deep=True).drop_vars(["tree_parent", "tree_stage", "tree_evpi"])
    tied, better = result.choice.values[:2]
    result.choice_tied[:2] = True
    result.choice_difference[:2] = [[-0.001, 0.001, -0.003, 0.001], [0.004, 0.001, 0.002, 0.006]]
    shown = appendix(result)
    assert (shown.row(tied)[-1], shown.row(better)[-1]) == ("Cannot be told apart", "Better")
    opening = shown.text.split("What could happen")[0]
    assert f"told apart from “{tied}”" in opening and f"did better in a test: “{better}”" in opening
    assert "did worse" not in opening and "did worse" in page("one stage").text
    assert "The tree is not drawn" in shown.text and len(shown.charts) == len(page("one stage").charts) - 1


def test_the_page_says_what_does_not_apply():
    text = page("one stage").text
    for words in ("only trading date", "no weight or turnover limits", "cannot run out", "needs two runs or more"):
        assert words in text
    assert "no plan measurably beats this one" in page("no volatility").text
    assert "That leaves nothing invested" in page("saver").text
    assert "objective.penalty has no effect" in page("saver").text
    assert "your own Python code" in page("two assets").text and "Python code" not in text


def test_the_mandate_and_market_are_in_words():
    shown = page("spending")
    assert "Withdraw 430m a year from today to year 6, rising 2% a year." in shown.row("Cash flows")[1]
    assert "less 3 for each unit by which it falls short of 200m" in shown.row("Objective")[1]
    assert shown.row("Fitted to")[1].startswith("1953-12 to 2024-12")
    assert shown.row("equity at most 60%") and shown.row("Turnover at most 50%")
    assert "falling 10% short costs a further 3% of the target" in page("certain ruin").row("Objective")[1]


def test_the_samplers_value_appears_only_as_in_sample():
    result = plan_result("two assets").copy(deep=True)
    result.sampler_value[:] = [7777, 1, 7775, 7779]
    shown = appendix(result)
    assert shown.text.count("7,777") == 1
    label, value = shown.row("The sampler's value")[:2]
    assert "in sample" in label and value.startswith("7,777")


def test_odd_names_stay_text(tmp_path):
    shown, book = page("odd names"), workbook(plan_result("odd names"), tmp_path)
    assert shown.text.startswith(SCRIPT)
    key = render_html(plan_result("odd names")).split('<p class="key">')[1].split("</p>")[0]
    assert Page(key).text.count("long") == 20 and "$x^$ 日本株 _hidden" in Page(key).text
    for asset in ODD_ASSETS:
        assert shown.row(asset.strip())
    stored = [(cell.value, cell.data_type, cell.hyperlink) for cell in book["Today"]["A"][3:13]]
    assert stored == [(asset, "s", None) for asset in ODD_ASSETS]


def test_the_workbook_holds_the_results_own_numbers(tmp_path):
    result = plan_result("spending")
    book, chosen = workbook(result, tmp_path), result.sel(strategy=result.attrs["recommended"])

    def values(sheet, start, columns=slice(1, 5)):
        return pytest.approx([cell.value for cell in cells(book[sheet], start)[columns]], rel=1e-12)

    equity = result.sel(asset="equity")
    assert [float(equity.trades), 0.005 * abs(float(equity.trades))] == values("Today", "equity", slice(4, 6))
    assert cells(book["Today"], "equity")[7].number_format == "0.00%"
    assert chosen.risk.sel(measure="chance_of_ruin").values.tolist() == values("Outcomes", "Chance of running out")
    assert result.value.sel(rung="upper").values.tolist() == values("Bounds", "Ceiling")
    assert equity.mean_return.values.tolist() == values("Market", "equity")
    assert result.bias.values.tolist() == values("Sampler", "Measured bias")
    assert chosen.wealth.sel(year=3).values.tolist() == values("Over time", "3", slice(1, 6))
    assert [float(result.gap_bp)] == values("Bounds", "In basis points", slice(1, 2))


def test_a_scheme_is_told_in_its_own_terms():
    shown, result = page("scheme"), plan_result("scheme")
    assert "A portfolio of 438.61m" in shown.text and "ending with at least 105% of the liabilities" in shown.text
    assert f"{float(result.funding_ratio[0, 0]):.1%} funded" in shown.text
    assert "in today's money, so rising with prices" in shown.row("Cash flows")[1]
    assert shown.row("Benefits")[1].startswith("From benefits.csv, in years 1 to 60")
    assert "70% of last year's spending raised by inflation, plus 30% of 1% of the fund" in shown.text
    assert shown.row("Group: growth")[1] == "At most 40% in equity."


def test_a_nominal_aim_is_reported_in_todays_money():
    result, median = plan_result("scheme"), {"percentile": 50, "statistic": "mean"}
    nominal = float(result.terminal_wealth.sel(strategy=result.attrs["recommended"], **median))
    prices = (1 + float(result.inflation[0])) ** 2
    assert prices > 1.03 and number(page("scheme").row("Median")[1]) == pytest.approx(nominal / prices, rel=0.01)


def test_each_benchmark_has_its_own_figures_even_under_a_strategys_name(tmp_path):
    result, shown = plan_result("scheme"), page("scheme")
    figures = result.figure.sel(candidate="benchmark policy", statistic="mean")
    expected = figures.sel(figure_name=["annual_return", "real_return", "volatility"]).values
    assert list(map(number, shown.row("policy benchmark")[1:4])) == pytest.approx(expected, abs=6e-4)
    book = workbook(result, tmp_path)
    header, row = (cells(book["Comparison"], start) for start in ("Measure", "Volatility"))
    assert row[[cell.value for cell in header].index("policy")].value == pytest.approx(expected[2])
    assert {"Spending", "Funding", "Glide path", "Limits", "Risk"} <= set(book.sheetnames)


def test_a_note_stands_in_the_section_that_it_is_about():
    topics = {"note_topics": '["trade", "limits", "bounds"]', "notes": '["On it.", "On them.", "On these."]'}
    text = appendix(plan_result("one stage").assign_attrs(topics)).text
    marks = ["On it.", "Today's trade", "no weight or turnover limits", "On them.", "The ladder of", "On these."]
    assert sorted(marks, key=text.index) == marks


def test_a_plan_on_curves_shows_what_was_read_and_assumed(tmp_path):
    result, shown = plan_result("curves"), page("curves")
    assert "undated. Read as zero-coupon rates, compounded annually, to 30 years" in shown.row("Nominal curve")[1]
    assert "assumption, not an estimate: a 10-year nominal bond earns 0.4%" in shown.row("Term premium")[1]
    assert result.zero_rate.sel(curve="nominal", curve_term=[1, 30]).values == pytest.approx([0.03, 0.04])
    assert any("Breakeven" in chart and "Term, in years" in chart for chart in shown.charts)
    assert list(result.driver.values) == ["short_yield", "long_yield", "long_breakeven", "price_index", "wealth"]
    assert np.ptp(result.response_at.sel(driver="long_breakeven").values) > 0.005
    book = workbook(result, tmp_path)
    texts = [shown.text, *map(" ".join, shown.charts), *(str(row[0].value) for row in book["Policy"].iter_rows())]
    assert not re.search("years_elapsed|_shift|Shock to", " ".join(texts))
    column = [cell.value for cell in cells(book["Hedging"], "Source")].index("Part of the total")
    assert cells(book["Hedging"], "In all")[column].value == pytest.approx(result.at_risk_part[:, 0].sum().item())


def test_with_liabilities_shares_of_risk_are_of_the_surplus():
    """Cash all but stands still, so the surplus moves with the liabilities that ``matching`` leaves uncovered."""
    result = plan_result("curves")
    owed = result.liabilities.values[0, 0]
    shares = result.risk_share.sel(moment="before", statistic="mean")
    assert shares.sel(asset="matching").item() == pytest.approx((owed - 4e8) / 2 / (owed - 2e8), abs=0.03)
    assert shares.sum().item() == pytest.approx(1)
