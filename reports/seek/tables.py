"""The tables of a goal search, for the page and the terminal."""

from reports.formats import percent
from reports.seek import words
from reports.seek.reading import Findings
from reports.tables import Table
from reports.whatif.words import input_name


def trials(findings: Findings) -> Table:
    rows = [
        [
            words.key_text(findings, trial.at),
            *words.figure_text(findings.figure, trial.figure),
            words.strategy_name(trial.strategy),
            trial.stage,
            f"{trial.paths:,}",
        ]
        for trial in sorted(findings.trials, key=lambda trial: trial.at)
    ]
    header = [
        input_name(findings.key, findings.rates),
        words.figure_title(findings.figure),
        "95% interval",
        "Strategy",
        "Trial",
        "Paths",
    ]
    return Table(header, rows)


def figures(findings: Findings) -> Table:
    """Less those that are zero on every path, and those in today's money where all are."""
    repeats = [f"real_{name}" for name in findings.figures if findings.real]
    shown = [
        name
        for name, figure in findings.figures.items()
        if name == findings.figure or (figure["mean"] and name not in repeats)
    ]
    rows = [[words.figure_title(name), *words.figure_text(name, findings.figures[name])] for name in shown]
    return Table(["", "Estimate", "95% interval"], rows, marked_row=shown.index(findings.figure))


def allocation(findings: Findings) -> Table:
    return Table(["Asset", "Weight"], [[asset, percent(weight)] for asset, weight in findings.allocation.items()])
