"""The comparison in the terminal: a table for each main figure, with a line for each run."""

import math
from collections.abc import Iterator

from reports.measures import Measure
from reports.tables import PERCENT, Table
from reports.whatif import tables
from reports.whatif.guidelines import mix_tables
from reports.whatif.measures import change, is_zero, level, measures_of, within_noise
from reports.whatif.runs import SCORE, Figure, Runs

_ONLY_IN_REPORTS = ("cvar", "chance_of_cut_25", "chance_of_forced_sale")
_MOST_ASSET_COLUMNS = 6
_MOST_MIXES = 3  # the workbook has them all


def summary(runs: Runs) -> Iterator[str | Table]:
    yield f"{runs.base.name}: {runs.settings['bounds.precision']} precision, seed {runs.settings['seed']}\n"
    for measure, name in measures_of(runs).items():
        if measure not in _ONLY_IN_REPORTS:
            yield Table([name, "", "Change", "95% interval", ""], list(_lines(runs, measure)))
    yield tables.objective_sentence(runs)
    shown, header = [runs.base, *runs.sound], ["Weights after today's trade", *runs.asset]
    labels, is_wide = [_indented(run.label) for run in shown], len(runs.asset) > _MOST_ASSET_COLUMNS
    if is_wide:  # then assets are lines, and runs are numbered columns
        yield "\n".join(f"  {number}:{label[1:]}" for number, label in enumerate(labels)) + "\n"
        labels = list(map(str, range(len(shown))))
    weights = Table(
        header, [[label, *run.replan.allocation] for label, run in zip(labels, shown, strict=True)], units=[PERCENT]
    )
    yield weights.transposed() if is_wide else weights
    yield from mix_tables(shown) if len(shown) <= _MOST_MIXES else ()
    yield from (f"{names}. {note}" for names, note in tables.remarks(runs))
    yield " ".join(runs.notes)


def _lines(runs: Runs, measure: str) -> Iterator[tuple[str, ...]]:
    words = runs.measures[measure]
    figure, span = level(runs.base.replan.figures[measure], words)
    yield "  Base", figure, "", span, ""
    for run in runs.variants:
        if run.error:
            yield _indented(run.label), "failed", "", "", ""
            continue
        for label, answer in ((_indented(run.label), run.replan), (f"    keeping today's {runs.kept}", run.keep)):
            if answer is not None:
                yield label, level(answer.figures[measure], words)[0], *_change(answer.differences[measure], words)
        if measure == SCORE and not run.comparable:
            yield "    by its own objective", level(run.replan.figures["value"], words)[0], "", "", "not comparable"
        if measure == SCORE and run.keep is not None:
            label = "    gain from re-planning" + ("" if run.comparable else ", by that objective")
            yield label, "", *_change(run.gain, words)


def _indented(label: str) -> str:
    return "  " + " ".join(label.split())


def _change(difference: Figure, measure: Measure) -> tuple[str, str, str]:

    if math.isnan(difference["mean"]):
        return "", "", ""
    if is_zero(difference):
        return "0", "", "no change"
    return *change(difference, measure.is_in_percent), "within noise" if within_noise(difference) else ""
