"""The sentences and tables of the comparison report."""

import math

from reports.case_words import changes_in_words, input_name, setting
from reports.formats import chance_estimate, percent, short_money
from reports.tables import MONEY, Cell, Table
from reports.whatif.measures import change, level, measures_of, shown, with_change, within_noise
from reports.whatif.runs import SCORE, Answer, Run, Runs

_MOST_COLUMNS = 6  # of figures, that fit across a page
_LONGEST_DETAIL = 160
_MOST_NAMED = 4


def lead(runs: Runs, focus: Run) -> str:
    if focus is not runs.base:
        sentences = [_effect_sentence(focus, runs.base)]
    elif not runs.sound:
        odds = chance_estimate(runs.base.replan.figures["chance_of_target"])[0]
        sentences = [f"The plan's chance of at least {runs.base.target_words} in year {runs.years:g} is {odds}."]
    else:
        clear = sorted((r for r in runs.sound if not within_noise(r.effect)), key=lambda run: run.effect["mean"])
        extremes = [r for r in clear[:1] if r.effect["mean"] < 0] + [r for r in clear[-1:] if r.effect["mean"] > 0]
        sentences = [_effect_sentence(run, runs.base) for run in extremes]
        sentences = sentences or ["No variant changes the score by more than simulation noise."]
    if "funding_ratio" in focus.fans and "funding_ratio" in runs.base.fans:
        before, after = (percent(run.fans["funding_ratio"].levels[0, 0]) for run in (runs.base, focus))
        sentences.append(f"Funding today is {after}" + ("." if after == before else f", against the base's {before}."))
    if failed := len(runs.variants) - len(runs.sound):
        sentences.append(f"{failed} of {len(runs.variants)} could not be run.")
    return " ".join(sentences)


def objective_sentence(runs: Runs) -> str:
    return (
        f"The score ranks plans, and is no forecast of wealth. It is {runs.objective_sentence}. "
        f"It is taken in year {runs.years:g}, and gives no credit for money spent on the way."
    )


def side_by_side(runs: Runs) -> Table:
    """A few runs are columns, with every figure. Many are rows, with the main figures."""
    measures, is_few = measures_of(runs), len(runs.every) < _MOST_COLUMNS
    if not is_few:
        measures = dict([*list(measures.items())[:-1][: _MOST_COLUMNS - 1], (SCORE, measures[SCORE])])
    rows = [[_name(runs, run), *(shown(run.replan, key, run is runs.base) for key in measures)] for run in runs.every]
    grid = Table(["", *measures.values()], rows, marked_row=0)
    return grid.transposed() if is_few else grid


def remarks(runs: Runs, but: Run | None = None) -> list[tuple[str, str]]:
    """Each note once, after the runs that it is about. Those of ``but`` are shown elsewhere."""
    about: dict[str, list[str]] = {}
    for run in runs.every:
        for note in run.notes if run is not but else ():
            about.setdefault(note, []).append(run.label)
    return [
        (" / ".join(labels) if len(labels) <= _MOST_NAMED else f"{labels[0]}, and {len(labels) - 1} more", note)
        for note, labels in about.items()
    ]


def todays_trade(runs: Runs) -> Table:
    places = range(len(runs.asset))
    rows = [[run.label, *(_holding(run.replan, at) for at in places)] for run in (runs.base, *runs.sound)]
    grid = Table(["", *runs.asset], rows, marked_row=0)
    return grid.transposed() if len(runs.asset) > max(_MOST_COLUMNS, len(rows)) else grid


def replan_or_keep(runs: Runs) -> Table | None:
    """Scores are by each variant's own objective, as the gain is."""
    chances = dict([(key, name) for key, name in measures_of(runs).items() if runs.measures[key].unit == "chance"][:2])

    def cells(run: Run, answer: Answer) -> list[Cell]:
        own = Cell(level(answer.figures["value"], runs.measures[SCORE])[0], tag="own objective")
        return [*(shown(answer, key) for key in chances), shown(answer, "value") if run.comparable else own]

    rows = []
    for run in runs.sound:
        if run.keep is not None:
            rows.append(
                [run.label, "Re-plan", *cells(run, run.replan), with_change("", run.gain, runs.measures[SCORE])]
            )
            rows.append(["", "Keep", *cells(run, run.keep), Cell("")])
    header = ["", "", *chances.values(), "Score", "Gain from re-planning"]
    return Table(header, rows, text_columns=2) if rows else None


def benchmarks(runs: Runs, run: Run) -> Table | None:
    """Those of one run. A run in other money than the base's shows only its chances and scores."""
    names = measures_of(runs) | {"chance_of_target": f"Chance of {run.target_words}"}
    sums = ("mean_wealth", "cvar") if run.comparable else ()
    keys = [key for key in ("chance_of_target", "chance_of_ruin", *sums) if key in names]
    rows = [[Cell("The plan"), *(shown(run.replan, key, is_base=True) for key in keys), Cell("")]]
    for name, figures in run.benchmarks.items():
        levels = [Cell(text, interval=span) for text, span in (level(figures[key], runs.measures[key]) for key in keys)]
        rows.append([Cell(name), *levels, with_change("", figures["difference"], runs.measures[SCORE])])
    header = ["", *(names[key] for key in keys), "Score less the plan's"]
    return Table(header, rows, marked_row=0) if run.benchmarks else None


def wealth(runs: Runs) -> Table:
    header = ["Median" if rank == 50 else f"{rank}th percentile" for rank in runs.percentile]
    rows = [[run.label, *map(MONEY, run.replan.percentiles)] for run in (runs.base, *runs.sound)]
    return Table(["", *header], rows, marked_row=0)


def inputs(runs: Runs) -> Table:
    """One line for each swept key, then one for each change of a named variant."""
    swept: dict[str, dict[str, None]] = {}
    named = []
    for run in runs.variants:
        for index, (key, value) in enumerate(run.changes.items()):
            if run.named:
                named.append(("" if index else run.label, key, setting(key, value, runs.rates)))
            else:
                swept.setdefault(key, {})[setting(key, value, runs.rates)] = None
    lines = [("", key, " / ".join(values)) for key, values in swept.items()] + named
    rows = [
        [label, Cell(input_name(key, runs.rates), detail=key), _base_setting(runs, key) or "not set", values]
        for label, key, values in lines
    ]
    first = 0 if named else 1
    return Table(["Variant", "Input", "Base", "Tried"][first:], [row[first:] for row in rows], text_columns=4)


def _effect_sentence(run: Run, base: Run) -> str:
    effects = []
    if run.target_words == base.target_words and not within_noise(run.replan.differences["chance_of_target"]):
        before, after = (chance_estimate(each.replan.figures["chance_of_target"])[0] for each in (base, run))
        effects.append(f"takes the chance of the target from {before} to {after}")
    if within_noise(run.effect):
        effects.append("changes the score by no more than simulation noise")
    else:
        moved = "raises" if run.effect["mean"] > 0 else "lowers"
        effects.append(f"{moved} the score by {change(run.effect)[0].lstrip('+-')}")
    return f"“{run.label}” {', and '.join(effects)}."


def _name(runs: Runs, run: Run) -> Cell:
    detail = changes_in_words(run.changes, runs.rates) if run.named and run.changes else ""
    if not run.named and len(run.changes) == 1:
        detail = "".join(f"Base: {was}" for key in run.changes if (was := _base_setting(runs, key)))
    counted = f"{len(run.changes)} changes, listed at the end"
    tag = "failed" if run.error else "other objective" if not run.comparable else "" if run.paired else "unpaired"
    return Cell(run.label, detail=detail if len(detail) <= _LONGEST_DETAIL else counted, tag=tag)


def _base_setting(runs: Runs, key: str) -> str:
    value = runs.base_setting(key)
    return "" if value is None else setting(key, value, runs.rates)


def _holding(answer: Answer, index: int) -> Cell:
    weight, trade = float(answer.allocation[index]), float(answer.trades[index])
    if math.isnan(weight):
        return Cell("–")
    order = f"{'buy' if trade > 0 else 'sell'} {short_money(abs(trade))}" if trade else "no trade"
    return Cell(percent(weight), detail=order)
