"""What the report says, in order. The page and the Markdown file are both made from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from reports.figures import Chart
from reports.reproduce import charts, tables, words
from reports.reproduce.rows import TUNED, claim_rows, labels, table_runs
from reports.tables import Table

_IN_SAMPLE = ("in sample", "± standard error")
_TITLES = {
    "table1": "Table 1. Full EVPI, from 32 scenarios, tolerance 0.005",
    "table2": "Table 2. Marginal EVPI, from 64 scenarios, tolerance 0.05",
    "table3": "Table 3. Terminal wealth",
}


@dataclass(frozen=True)
class Drawing:
    """A chart, which is drawn only when it is shown."""

    title: str
    draw: Callable[[], Chart]
    labels: Sequence[str] = ()
    note: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    text: Sequence[str]
    exhibits: Sequence[Table | Drawing] = ()
    points: Sequence[str] = ()  # a list, after the text
    pair: Sequence[Drawing] = ()  # side by side, after the other exhibits


def sections(result: xr.Dataset) -> list[Section]:
    return [_overview(result), _tuned(result), _untuned(result), _claim(result), _structure(result)]


def _overview(result: xr.Dataset) -> Section:
    note = (
        "Wealth is stated as in the paper: the gain on 1 invested for 20 years. "
        f"Our side of Tables 1 and 2 is from {table_runs(result, TUNED)} runs. The paper's is from ten, so its σ is "
        "known only to about 24%. Its Table 3 is from one tree."
    )
    card = replace(tables.scorecard(result), title="The paper's figures and ours", labels=_IN_SAMPLE, note=note)
    return Section("At a glance", [words.tuning(result)], [card])


def _tuned(result: xr.Dataset) -> Section:
    first, second, third = three_tables(result, TUNED)

    def progress(title: str, table: str, history: str, column: str, label: str) -> Drawing:
        draw = partial(charts.progress, result, table, history, f"{table}.{column}", label)
        return Drawing(title, draw=draw, labels=["in sample"])

    text = (
        "SCE is the scenarios in the final tree. GEN is the sum of every iteration's scenarios, which is how the "
        "paper's figures read; Drawn counts only those newly simulated. OPT is the last sample problem's optimal gain "
        "and μ opt its mean over iterations. Cash, Bond and Equity are today's weights, the paper's x1 to x3. "
        "The first ten of our runs are listed. A cell that is not marked fitted is a prediction."
    )
    exhibits: list[Table | Drawing] = [
        first,
        progress("Figure 8. OPT under the full criterion", "table1", "gain_history", "opt", "OPT"),
        second,
        progress("Figure 9. OPT under the marginal criterion", "table2", "gain_history", "opt", "OPT"),
        progress(
            "Figure 10. Marginal EVPI at the root", "table2", "criterion_history", "marginal_evpi", "Marginal EVPI"
        ),
        third,
    ]
    return Section("The tables", [text], exhibits)


def _untuned(result: xr.Dataset) -> Section:
    market = labels(result, "market")[1]
    text = (
        f"The same problems on {market}: the historical fit as it stands. With realistic "
        "volatility, the foresight that a thin tree allows is worth far more, and OPT says little about what an "
        "investor can earn."
    )
    return Section("The untuned market", [text], three_tables(result, market))


def three_tables(result: xr.Dataset, market: str) -> list[Table]:
    trees = result.attrs.get("table3_trees") or table_runs(result, market)  # the first release kept them apart
    spread = float(result["one_tree_std"].sel(market=market))
    notes = {
        "table1": "",
        "table2": "In each of the paper's rows, marginal EVPI is within 0.01 of OPT/8, so we show that beside our own "
        "definition. The paper's μ row is that of its first nine runs: all ten give SCE 870 and OPT 7.00.",
        "table3": f"The paper shows one tree. Ours are means over {trees} trees of shape 2^10 1^10, "
        f"among which FRC_20's mean has a standard deviation of {spread:.2f}. FRC_12 is each tree on 12 dates. "
        "Buy-and-hold is equity on fresh paths, so out of sample. The paper's SR_T for it, 1.055, does not "
        "follow from its own μ and σ, which give 1.100.",
    }
    shown = [tables.run_table(result, market, "table1"), tables.run_table(result, market, "table2")]
    suffix = "" if market == TUNED else ", untuned"
    return [
        replace(table, title=_TITLES[key] + suffix, labels=_IN_SAMPLE, note=notes[key])
        for key, table in zip(_TITLES, [*shown, tables.table3(result, market)], strict=True)
    ]


def _claim(result: xr.Dataset) -> Section:
    exhibits, rows = list[Table | Drawing](), claim_rows(result)
    for market in labels(result, "market"):
        name = "Tuned market" if market == TUNED else "Untuned market"
        draw = partial(charts.claim, result, market)
        exhibits.append(Drawing(name, draw=draw, labels=["95% interval"], note=words.optimum(result, market)))
        for criterion in ("full", "marginal"):
            table = tables.claim_table(
                [row for row in rows if (row["market"], row["criterion"]) == (market, criterion)]
            )
            note = "† A clear difference at 95%. The interval is given with each."
            exhibits.append(replace(table, title=f"{name}, {criterion} EVPI", labels=_IN_SAMPLE, note=note))
    text = [
        words.claim_verdict(result),
        "The paper measures variance reduction as GEN over SCE. Here the sampler meets balanced trees that use no "
        "criterion: the starting tree widened evenly to the sampler's mean SCE or GEN, and a deep tree that keeps "
        "about eight branches at the root and then splits in two. The sampler never adds a branch at the root, "
        "so its variance never falls below that of eight draws of the first year. A new branch runs on as one "
        "scenario, so it never branches later than its starting tree does. Foresight in those tails biases OPT.",
        "Each method against the sampler, over four comparisons (two criteria on two markets), counting only changes "
        "that are clear at 95%:",
    ]
    return Section("The central claim", text, exhibits, words.claim_findings(result))


def _structure(result: xr.Dataset) -> Section:
    def tree(title: str, name: str) -> Drawing:
        stage = result[f"{name}_stage"].values
        note = f"{np.count_nonzero(stage == stage.max())} scenarios and {len(stage):,} nodes. Grey is zero."
        return Drawing(title, draw=partial(charts.tree, result, name), note=note)

    trees = [
        tree("Figure 4. The starting tree of FRC_12", "figure4"),
        tree("Figure 5. That tree after 6 iterations of the marginal criterion", "figure5"),
    ]
    matrices = [
        Drawing("Figure 3. FRC_20's constraints, 32 scenarios", draw=partial(charts.matrix, result, "figure3")),
        Drawing("Figure 7. FRC_20's constraints, one scenario", draw=partial(charts.matrix, result, "figure7")),
    ]
    return Section("Trees and matrices", [], trees, pair=matrices)
