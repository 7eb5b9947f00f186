"""The comparison as a workbook and as one flat table."""

import csv
import io
import json
import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

from reports.case_words import input_name
from reports.csv_text import as_text
from reports.tables import GENERAL, MONEY, PERCENT, TEXT, Table, Unit
from reports.whatif.guidelines import mix_tables
from reports.whatif.measures import SERIES_NAMES, measures_of, within_noise
from reports.whatif.runs import SCORE, Answer, Figure, Run, Runs
from reports.whatif.tables import objective_sentence


def workbook_sheets(runs: Runs) -> dict[str, list[Table]]:
    return {
        "Summary": _summary(runs),
        "Differences": [_differences(runs, measure, name) for measure, name in _measures(runs).items()],
        "Today's trade": _trades(runs),
        **({"Re-plan or keep": [_gains(runs)]} if any(run.keep for run in runs.variants) else {}),
        "Wealth": _wealth(runs),
        **({"Through time": _through_time(runs)} if runs.base.fans else {}),
        **({"Benchmarks": [_benchmarks(runs)]} if runs.base.benchmarks else {}),
        **({"Strategic mix": mixes} if (mixes := mix_tables(runs.every)) else {}),
        "Inputs": _inputs(runs),
    }


def csv_text(result: xr.Dataset) -> str:
    """One line for each run and way of acting."""
    runs = Runs(result)
    records = [_record(runs, run, response, answer) for run, response, answer in _answers(runs, failed_too=True)]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(as_text, records[0]))
    writer.writerows([_csv_cell(cell) for cell in record.values()] for record in records)
    return text.getvalue()


def _record(runs: Runs, run: Run, response: str, answer: Answer) -> dict[str, Any]:
    record: dict[str, Any] = {
        "name": run.name,
        "changes": json.dumps(run.changes, ensure_ascii=False),
        "response": response,
        "status": _status(runs, run),
    }
    figures: dict[str, Figure] = {}
    for measure, figure in answer.figures.items():
        figures |= {measure: figure, f"{measure}_difference": answer.differences[measure]}
    for name, figure in (figures | {"replanning_gain": run.gain}).items():
        record |= {name: figure["mean"], f"{name}_low": figure["low"], f"{name}_high": figure["high"]}
    noise = within_noise(answer.differences["value"])
    flags = {"within_noise": noise, "paired": run.paired, "comparable": run.comparable}
    record |= dict.fromkeys(flags, "") if run.error else flags
    for name, data in (("weight", answer.allocation), ("trade", answer.trades)):
        record |= {f"{name}_{asset}": amount for asset, amount in zip(runs.asset, data.tolist(), strict=True)}
    return record | {"notes": " ".join(filter(None, [run.error, *run.notes]))}


def _csv_cell(cell: Any) -> Any:
    if isinstance(cell, str):
        return as_text(cell)
    return str(cell).lower() if isinstance(cell, bool) else cell if math.isfinite(cell) else ""


def _answers(runs: Runs, failed_too: bool = False) -> Iterator[tuple[Run, str, Answer]]:
    for run in runs.every:
        if failed_too or not run.error:
            yield run, "replan", run.replan
        if run.keep is not None:
            yield run, "keep", run.keep


def _response(runs: Runs, response: str) -> str:
    return "Re-plan" if response == "replan" else f"Keep today's {runs.kept}"


def _status(runs: Runs, run: Run) -> str:
    return "base" if run is runs.base else "failed" if run.error else "ok"


def _measures(runs: Runs) -> dict[str, str]:
    own = {} if all(run.comparable for run in runs.sound) else {"value": "Score under its own objective"}
    named = {"chance_of_target": "Chance of the target", "chance_of_ruin": runs.measures["chance_of_ruin"].label}
    return named | {key: name for key, name in measures_of(runs).items() if key not in named} | own


def _unit(runs: Runs, measure: str) -> Unit:
    return PERCENT if runs.measures[measure].is_in_percent else MONEY


def _summary(runs: Runs) -> list[Table]:
    """In several blocks, each narrow enough to print."""
    names, main = _measures(runs), ["chance_of_target", "chance_of_ruin", SCORE]

    def means(run: Run, measures: list[str]) -> list[float]:
        return [run.replan.figures[measure]["mean"] for measure in measures]

    rows = []
    for run in runs.every:
        compared: list[Any] = [None] * 4
        if run is not runs.base and not run.error:
            compared = [*(run.effect[name] for name in ("mean", "low", "high")), within_noise(run.effect)]
        rows.append([run.label, _status(runs, run), *means(run, main), *compared, run.target_words, run.error or None])
    header = ["Run", "Status", *map(names.__getitem__, main), "Change", "95% low", "95% high", "Within noise", "Target"]
    formats = [TEXT, TEXT, *(_unit(runs, measure) for measure in main), *[MONEY] * 3, GENERAL, TEXT, TEXT]
    blocks = [Table.titled(runs.base.name, [*header, "Why it failed"], rows, formats, objective_sentence(runs))]
    for title, chances in (("Amounts", False), ("Other chances", True)):
        if others := [
            measure for measure in names if measure not in main and runs.measures[measure].is_in_percent == chances
        ]:
            rows = [[run.label, *means(run, others)] for run in (runs.base, *runs.sound)]
            blocks.append(
                Table.titled(title, ["Run", *map(names.__getitem__, others)], rows, [TEXT, _unit(runs, others[0])])
            )
    return blocks


def _differences(runs: Runs, measure: str, name: str) -> Table:
    rows = []
    for run, response, answer in _answers(runs):
        difference = answer.differences[measure]
        is_compared = run is not runs.base and math.isfinite(difference["mean"])
        compared = [difference, within_noise(difference)] if is_compared else []
        rows.append([run.label, _response(runs, response), answer.figures[measure], *compared])
    header = ["Run", "Response", "Estimate", "Change from the base", "Within noise"]
    return Table.titled(name, header, rows, [TEXT, TEXT, _unit(runs, measure)], "Out of sample.")


def _trades(runs: Runs) -> list[Table]:
    def block(title: str, field: str, shown: Unit) -> Table:
        rows = [[run.label, _response(runs, way), *getattr(answer, field)] for run, way, answer in _answers(runs)]
        return Table.titled(title, ["Run", "Response", *runs.asset], rows, [TEXT, TEXT, shown])

    return [block("Weights after the trade", "allocation", PERCENT), block("Purchases and sales", "trades", MONEY)]


def _gains(runs: Runs) -> Table:
    rows = []
    for run in runs.variants:
        if run.keep is not None:
            values = [answer.figures["value"]["mean"] for answer in (run.replan, run.keep)]
            rows.append([run.label, *values, run.gain, within_noise(run.gain)])
    header = ["Run", "Score if re-planned", "Score if kept", "Gain", "Within noise"]
    return Table.titled("Gain from re-planning", header, rows, [TEXT, MONEY], "Under each run's own objective.")


def _wealth(runs: Runs) -> list[Table]:
    shown = [runs.base, *runs.sound]
    percentiles = [
        [run.label, _response(runs, response), level, figure]
        for run, response, answer in _answers(runs)
        for level, figure in zip(runs.percentile, answer.percentiles, strict=True)
    ]
    curves = [[1 - level, *(run.replan.curve[index] for run in shown)] for index, level in enumerate(runs.levels)]
    header = ["Run", "Response", "Percentile", "Estimate"]
    return [
        Table.titled(f"Wealth at the horizon{runs.money}", header, percentiles, [TEXT, TEXT, GENERAL, MONEY]),
        Table.titled(
            "The whole distribution", ["Chance of at least", *(run.label for run in shown)], curves, [PERCENT, MONEY]
        ),
    ]


def _through_time(runs: Runs) -> list[Table]:
    header = ["Run", "Year", *(f"{rank}th percentile" for rank in runs.percentile)]
    blocks = []
    for series, name in SERIES_NAMES.items():
        is_ratio = series == "funding_ratio"
        rows = [
            [run.label + ("" if is_ratio or run.has_prices == runs.base.has_prices else _money(run)), year, *levels]
            for run in runs.every
            if (fan := run.fans.get(series))
            for year, levels in zip(fan.years.tolist(), fan.levels.T.tolist(), strict=True)
        ]
        title = name + ("" if is_ratio else _money(runs.base))
        blocks += [Table.titled(title, header, rows, [TEXT, GENERAL, PERCENT if is_ratio else MONEY])] * bool(rows)
    return blocks


def _money(run: Run) -> str:
    return ", in today's money" if run.has_prices else ", in nominal money"


def _benchmarks(runs: Runs) -> Table:
    names = {"mean_wealth": "Mean wealth", "cvar": runs.tail_name}
    names |= {"chance_of_target": "Chance of the target", "chance_of_ruin": runs.measures["chance_of_ruin"].label}
    rows = [
        [run.label, name, *(figures[measure]["mean"] for measure in names), figures["difference"]]
        for run in runs.every
        for name, figures in run.benchmarks.items()
    ]
    header = ["Run", "Benchmark", *names.values(), "Score less the plan's"]
    note = "Fixed mixes that need not obey the limits, by each run's own objective and in its money."
    return Table.titled("Benchmarks", header, rows, [TEXT, TEXT, *(_unit(runs, name) for name in names), MONEY], note)


def _inputs(runs: Runs) -> list[Table]:
    def cell(value: Any) -> Any:
        if type(value) in (int, float):
            return (MONEY if abs(value) >= 1000 else GENERAL)(value)
        return value if value is None or isinstance(value, str) else json.dumps(value, ensure_ascii=False)

    changes = [
        [run.label, input_name(key, runs.rates), key, cell(runs.base_setting(key)), cell(value)]
        for run in runs.variants
        for key, value in run.changes.items()
    ]
    notes = [["All", note] for note in (*runs.notes, *runs.warnings)]
    notes += [[run.label, note] for run in runs.every for note in run.notes]
    settings = [[key, cell(value)] for key, value in runs.settings.items() if isinstance(value, str | int | float)]
    settings.append(["horizon.stage_years", cell(runs.settings["horizon.stage_years"])])
    return [
        Table.titled("What each variant changes", ["Run", "Input", "Key", "Base", "Variant"], changes),
        Table.titled("Notes", ["Run", "Note"], notes),
        Table.titled("The base case", ["Key", "Value"], settings),
    ]
