"""The tables of a reproduction. Tables 1 to 3 serve the page, the Markdown file and the workbook alike."""

import math
from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from reports.formats import percent
from reports.reproduce.rows import TUNED, Row, cells_by_id, run_rows, table_runs
from reports.tables import Cell, Estimate, Table, decimals

# The heading and the decimals of each column of Tables 1 and 2.
RUN_COLUMNS = {
    "sce": ("SCE", 0),
    "gen": ("GEN", 0),
    "drawn": ("Drawn", 0),
    "iter": ("ITER", 0),
    "opt": ("OPT", 3),
    "mu_opt": ("μ opt", 3),
    "evpi": ("EVPI", 3),
    "evpi_share": ("%EVPI", 2),
    "marginal_evpi": ("Marginal EVPI", 3),
    "opt_over_8": ("OPT/8", 3),
    "seconds": ("Seconds", 2),
    "x1": ("Cash", 1),
    "x2": ("Bond", 1),
    "x3": ("Equity", 1),
}
FIGURE = decimals(3)  # in the workbook
SUMMARIES = {"": "μ", ".std": "σ", ".relative_error": "σ/μ√10, %"}
STRATEGIES = {"frc20": "FRC_20.1024", "frc12": "FRC_12.1024", "buy_and_hold": "Buy-and-hold"}
TABLE3_COLUMNS = {"mean": ("Mean gain μ", 3), "std": ("σ", 3), "sharpe": ("SR_T", 3), "rate": ("A year, %", 2)}
METHODS = {
    "evpi": "EVPI sampler",
    "equal_paths": "EVPI, equal path probabilities",
    "same_final": "Uniform, same SCE",
    "same_final_deep": "Uniform, same SCE, deep",
    "same_generated": "Uniform, same GEN",
}
_SCORED = {
    "table1.opt": "Table 1, mean OPT",
    "table2.opt": "Table 2, mean OPT",
    **{f"table3.{key}.mean": f"Table 3, {name}, mean" for key, name in STRATEGIES.items()},
    **{f"table3.{key}.std": f"Table 3, {name}, σ" for key, name in STRATEGIES.items()},
    "table1.opt.std": "Table 1, σ of OPT over runs",
    "table2.opt.std": "Table 2, σ of OPT over runs",
    "table1.evpi_share": "Table 1, EVPI in % of OPT",
    "table1.sce": "Table 1, final scenarios",
    "table2.sce": "Table 2, final scenarios",
    "table1.gen": "Table 1, GEN",
    "table2.gen": "Table 2, GEN",
}


def scorecard(result: xr.Dataset) -> Table:
    tuned, untuned = (cells_by_id(result, market) for market in result["market"].values)
    rows = []
    for cell, name in _SCORED.items():
        row, digits = tuned[cell], 0 if cell.endswith(("sce", "gen")) else 2 if cell.endswith("share") else 3
        verdict = (
            "" if row["target"] is None else f"{'within' if row['within_target'] else 'MISSES'} {row['target']:.0%}"
        )
        paper = f"{published(row)} {_paper_error(row, digits)}".rstrip()
        figures = [paper, inline(row, digits), f"{row['difference']:+z.1%}", verdict]
        rows.append([name, status(row), *figures, inline(untuned[cell], digits)])
    return Table(["Cell", "", "Paper", "Ours", "Difference", "Target", "Untuned market"], rows, 2, marked_column=3)


def run_table(result: xr.Dataset, market: str, table: str) -> Table:
    cells = cells_by_id(result, market)
    columns = {name: style for name, style in RUN_COLUMNS.items() if f"{table}.{name}" in cells}
    rows: list[Sequence[str | Cell]] = [
        [str(run["run"]), *(decimals(digits)(run[name]) for name, (_, digits) in columns.items())]
        for run in run_rows(result)
        if (run["market"], run["table"]) == (market, table)
    ]
    mean_row = len(rows)
    for suffix, label in SUMMARIES.items():
        ours = [
            stacked(
                cells[f"{table}.{name}{suffix}"], 2 if "error" in suffix else max(digits, 1 if name == "iter" else 0)
            )
            for name, (_, digits) in columns.items()
        ]
        printed = [paper_cell(cells[f"{table}.{name}{suffix}"], digits) for name, (_, digits) in columns.items()]
        rows.append([Cell(f"{label} ours", f"{table_runs(result, market)} runs"), *ours])
        rows.append([Cell(f"{label} paper", "10 runs"), *printed])
    return Table(["Run", *(heading for heading, _ in columns.values())], rows, marked_row=mean_row)


def table3(result: xr.Dataset, market: str) -> Table:
    cells, rows = cells_by_id(result, market), []
    for strategy, name in STRATEGIES.items():
        row: list[str | Cell] = [name]
        for column, (_, digits) in TABLE3_COLUMNS.items():
            cell = cells[f"table3.{strategy}.{column}"]
            marked = "from μ" if column == "rate" else status(cell)  # the rate only restates the mean
            ours = stacked(cell, digits, marked if market == TUNED else "")
            row += [replace(paper_cell(cell, digits), text=f"{cell['paper']:.{digits}f}"), ours]
        rows.append(row)
    pairs = [Cell(heading, who) for heading, _ in TABLE3_COLUMNS.values() for who in ("paper", "ours")]
    return Table(["Strategy", *pairs], rows)


def claim_table(rows: Sequence[Row]) -> Table:
    """The methods of one market and criterion, the sampler first."""
    body = []
    for row in rows:
        found, compared = row["measures"], row["method"] != "evpi"
        change, ratio = found["bias_change"], found["std_ratio"]
        trades = " / ".join(f"{count:.0f}" for count in row["first_trades"].values())
        body.append(
            [
                Cell(METHODS[row["method"]], f"{row['tree']}, {row['runs']} runs"),
                f"{found['scenarios']['mean']:,.0f}",
                *(_with_error(found[name]) for name in ("bias", "std", "rmse")),
                Cell(percent(found["agreement"]["mean"], 0), trades),
                _compared(f"{change['mean']:+z.3f}", change, 0, "+z.3f") if compared else "",
                _compared(f"×{ratio['mean']:.2f}", ratio, 1, ".2f") if compared else "",
            ]
        )
    header: list[str | Cell] = [
        "Method",
        "Scenarios",
        "Bias",
        "σ of OPT",
        "RMS error",
        Cell("Best first trade", "cash/bond/equity"),
        Cell("Bias", "against sampler"),
        Cell("σ", "against sampler"),
    ]
    return Table(header, body, marked_row=0)


def status(row: Row) -> str:
    return "fitted" if row["fitted"] else "predicted"


def published(row: Row) -> str:
    return f"{row['paper']:,g}" if math.isfinite(row["paper"]) else ""


def inline(row: Row, digits: int) -> str:
    return f"{row['ours']:z,.{digits}f} ± {row['standard_error']:,.{digits}f}"


def stacked(row: Row, digits: int, mark: str = "") -> Cell:
    mark = mark or ("fitted" if row["fitted"] else "")
    error = row["standard_error"]
    places = digits + 1 if error and not round(error, digits) else digits
    estimate = {"mean": row["ours"], "standard_error": error, "low": row["low"], "high": row["high"]}
    detail = f"± {error:,.{places}f} {mark}".rstrip()
    return Cell(f"{row['ours']:z,.{digits}f}", detail, value=estimate, excel=FIGURE.excel)


def paper_cell(row: Row, digits: int) -> Cell:
    return Cell(published(row), _paper_error(row, digits), value=row["paper"], excel=FIGURE.excel)


def excludes(figures: Estimate, neutral: float) -> bool:
    return figures["low"] > neutral or figures["high"] < neutral


def _paper_error(row: Row, digits: int) -> str:
    error = row["paper_standard_error"]
    return f"± {error:,.{digits if round(error, digits) else digits + 1}f}" if error > 0 else ""


def _with_error(figures: Estimate) -> Cell:
    return Cell(f"{figures['mean']:z.3f}", f"± {figures['standard_error']:.3f}")


def _compared(text: str, figures: Estimate, neutral: float, style: str) -> Cell:
    return Cell(
        text + (" †" if excludes(figures, neutral) else ""), f"{figures['low']:{style}} to {figures['high']:{style}}"
    )
