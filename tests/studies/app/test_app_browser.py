"""The page in a real browser, against a server of its own on loopback."""

import os
import re
import socket
import subprocess
import sys
import tomllib

import openpyxl
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from reports.formats import money_estimate
from tests.studies.whatif.whatif_samples import FORMULA, SCRIPT, case_text, write_case

PATIENCE = 240_000  # milliseconds; the first run may have to compile the kernels
MARKDOWN = "**bold** ![picture](picture.png)"


@pytest.fixture
def server(chromium, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    start = "import sys; from studies.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", start, "app", "--port", str(port), "--no-browser"]
    as_a_user = os.environ | {"OPENBLAS_NUM_THREADS": "2"}  # the suite's single thread would hide a missing limit
    with subprocess.Popen(
        command, cwd=tmp_path, env=as_a_user, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            assert f"http://127.0.0.1:{port}" in process.stdout.readline()
            yield process, port
        finally:
            process.kill()


@pytest.fixture
def page(chromium):
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        flags = ["--no-sandbox", "--disable-gpu", "--disable-background-networking"]
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        page = browser.new_page(viewport={"width": 1366, "height": 900})
        page.set_default_timeout(PATIENCE)
        yield page
        browser.close()


def settle(page):
    expect(page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def enter(page, label, text):
    page.get_by_label(label).fill(text)
    page.get_by_label(label).press("Enter")


def download(page, name):
    settle(page)
    with page.expect_download() as started:
        press(page, name)
    return started.value.path()


def open_with(page, port, case, file, asked_in="stApp"):
    page.goto(f"http://127.0.0.1:{port}")
    page.get_by_text("Upload a case, a market or a table").click()
    page.locator("input[type=file]").first.set_input_files(case)
    expect(page.get_by_test_id(asked_in)).to_contain_text("This page reads only uploaded files")
    page.locator("input[type=file]").last.set_input_files(file)


def open_section(page, name):
    settle(page)
    page.get_by_test_id("stSidebar").locator("summary").filter(has_text=name).click()


def run(page):
    expect(page.get_by_text("The form has changed since the figures below. Press Run.")).to_be_visible()
    press(page, "Run")


def test_change_an_input_run_compare_and_download(server, page, frc, tmp_path):
    process, port = server
    requests, dialogs = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("dialog", lambda dialog: dialogs.append(dialog.message) or dialog.dismiss())
    sampling = {"runs": 2, "max_iterations": 1}
    case = write_case(tmp_path, risky=(SCRIPT, FORMULA, MARKDOWN), objective={"kind": "power"}, sampling=sampling)
    case.write_text(case.read_text().replace('"Fund"', f'"{SCRIPT} {MARKDOWN}"'))
    report, sidebar = page.locator(".frc-report"), page.get_by_test_id("stSidebar")

    open_with(page, port, case, tmp_path / "market.toml", "stSidebar")  # though the server's folder has it
    expect(report).to_contain_text(SCRIPT)
    expect(page.locator(".frc-text.title")).to_have_text(f"{SCRIPT} {MARKDOWN}")
    expect(sidebar).to_contain_text(MARKDOWN)

    enter(page, "1 1 expected return", "3")
    enter(page, "Predictability", "250")
    expect(sidebar.get_by_role("alert")).to_have_text("This is 250%, and must be between 0% and 100%.")
    expect(page.get_by_label("1 1 expected return")).to_have_value("3")
    enter(page, "Predictability", "")
    run(page)
    expect(report).to_contain_text(f"“Expected {FORMULA} return: 3%” takes the chance of the target from")

    enter(page, "Name for this run", FORMULA)
    press(page, "Pin this run")
    expect(report).to_contain_text(f"“{FORMULA}” takes the chance of the target from")
    enter(page, "Volatility scale", "50")
    run(page)
    expect(report).to_contain_text("2 variants against the base")
    expect(report).to_contain_text("Gain from re-planning")

    interval = report.locator("small.interval").first
    expect(interval).to_be_hidden()
    page.get_by_label("Show 95% intervals").check()
    expect(interval).to_be_visible()

    page.get_by_role("tab", name="Downloads").click()
    edited = tmp_path / "edited.toml"
    edited.write_bytes(download(page, "Download case").read_bytes())
    market = tomllib.loads(edited.read_text())["market"]
    assert (market["expected_returns"], market["volatility_scale"]) == ({FORMULA: 0.03}, 0.5)
    [variant] = frc("whatif", case, "--against", edited, "--json").json["variants"]
    expect(report).to_contain_text(money_estimate(variant["value"])[0])

    with download(page, "Download workbook").open("rb") as file:
        header, _, pinned, latest = openpyxl.load_workbook(file)["Summary"].iter_rows(min_row=3, max_row=6)
    score = [cell.value for cell in header].index("Score")
    assert (pinned[0].value, pinned[0].data_type) == (FORMULA, "s")
    assert [latest[score].value, latest[score + 1].value] == pytest.approx(
        [variant[name]["mean"] for name in ("value", "difference")]
    )
    saved = download(page, "Download report").read_text(encoding="utf-8")
    assert "Side by side" in saved and "<script" not in saved

    page.get_by_role("tab", name="Full plan").click()
    press(page, "Make the plan report")
    expect(page.get_by_role("button", name="Download plan report")).to_be_visible()
    assert "Investment plan" in download(page, "Download plan report").read_text(encoding="utf-8")
    expect(page.locator(".frc-study")).to_contain_text(SCRIPT)

    assert dialogs == [] and page.get_by_test_id("stException").count() == 0
    assert [url for url in requests if not re.match(rf"data:|(blob:)?http://127\.0\.0\.1:{port}/", url)] == []
    assert not any("picture.png" in url for url in requests)
    assert {link.laddr.ip for link in psutil.Process(process.pid).net_connections("inet")} == {"127.0.0.1"}


def test_typing_and_running_at_once_gives_the_commands_figures_to_the_last_digits(server, page, frc):
    report = page.locator(".frc-report")
    page.goto(f"http://127.0.0.1:{server[1]}")
    expect(report).to_be_visible()
    page.get_by_label("equity expected return").fill("5")
    press(page, "Run")
    expect(report).to_contain_text("Gain from re-planning")

    command = ["whatif", "endowment", "--precision", "quick", "--vary", "market.expected_returns.equity=0.05"]
    [variant] = frc(*command, "--json").json["variants"]
    expect(report).to_contain_text(f"{variant['risk']['chance_of_target']['mean']:.1%}")
    page.get_by_role("tab", name="Downloads").click()
    with download(page, "Download workbook").open("rb") as file:
        header, _, latest = openpyxl.load_workbook(file)["Summary"].iter_rows(min_row=3, max_row=5, values_only=True)
    assert latest[header.index("Score")] == pytest.approx(variant["value"]["mean"], rel=1e-13)


def test_an_investment_officer_goes_from_a_table_to_spending_and_the_frontier(server, page, frc, tmp_path):
    table, case = tmp_path / "table.csv", tmp_path / "fund.toml"
    table.write_text(
        "Asset,Compound return,Volatility,cash,Bonds,World shares\n"
        "cash,3%,1%,1,,\nBonds,4%,6%,0.1,1,\nWorld shares,7%,17%,0,0.2,1\n"
    )
    portfolio = {"holdings": {"Bonds": 40e6, "World shares": 60e6}, "spending": {"rate": 0.04}}
    objective = {"kind": "quadratic", "target": 1e8}
    case.write_text(case_text(market={"assumptions": table.name}, portfolio=portfolio, objective=objective))
    report = page.locator(".frc-report").first

    open_with(page, server[1], case, table)
    expect(report).to_contain_text("World shares")
    open_section(page, "Spending and cash flows")
    enter(page, "Spending (% of the fund a year)", "6")
    run(page)
    [variant] = frc("whatif", case, "--vary", "portfolio.spending.rate=0.06", "--json").json["variants"]
    expect(report).to_contain_text("lowers the score")
    expect(report).to_contain_text(money_estimate(variant["value"])[0])

    page.get_by_role("tab", name="Frontier").click()
    press(page, "Draw the frontier")
    expect(page.locator(".frc-study")).to_contain_text("The frontier at the horizon")
    assert "World shares" in download(page, "Download frontier report").read_text(encoding="utf-8")
    assert page.get_by_test_id("stException").count() == 0


def test_an_actuary_uploads_benefits_shocks_the_scheme_and_seeks_a_contribution(server, page, frc, tmp_path):
    benefits, case = tmp_path / "payments.csv", tmp_path / "plan.toml"
    benefits.write_text("year,fixed,indexed\n" + "".join(f"{year},2000000,3000000\n" for year in range(1, 26)))
    portfolio = {"holdings": {"equity": 35e6, "matching": 50e6}, "cash_flows": [{"amount": 2e6}]}
    sections = {"market": {"preset": "us-inflation"}, "liabilities": {"file": benefits.name}, "portfolio": portfolio}
    case.write_text(case_text(**sections, objective={"kind": "quadratic", "funding_target": 1.0, "penalty": 20}))
    report = page.locator(".frc-report").first

    open_with(page, server[1], case, benefits)
    expect(report).to_contain_text(re.compile("funding ratio", re.IGNORECASE))
    open_section(page, "A shock today")
    page.get_by_role("combobox", name="Replay an episode").click()
    page.get_by_role("option", name="2008").click()
    run(page)
    [variant] = frc("whatif", case, "--vary", 'shock.episode="2008"', "--json").json["variants"]
    expect(report).to_contain_text("lowers the score")
    expect(report).to_contain_text(money_estimate(variant["value"])[0])

    page.get_by_role("tab", name="Goal").click()
    enter(page, "Is equal to", "50%")
    press(page, "Find it")
    expect(page.locator(".frc-study")).to_contain_text(re.compile(r"50(\.0)?%"))
    expect(page.get_by_role("button", name="Download goal report")).to_be_visible()
    assert page.get_by_test_id("stException").count() == 0
