"""The sentences and tables of the comparison report."""

import math
from dataclasses import dataclass

from reports.formats import chance_estimate, money_estimate, percent, short_money
from reports.whatif.measures import SCORE, Shown, is_chance, level, measures_of, shown, with_change
from reports.whatif.runs import Answer, Run, Runs
from reports.whatif.words import change, changes_in_words, input_name, setting, within_noise

_MOST_COLUMNS = 6  # of figures, that fit across a page
_LONGEST_DETAIL = 160
_MOST_NAMED = 4


@dataclass(frozen=True)
class Grid:
    """For the ``grid`` macro. Columns after the first ``text_columns`` are aligned as numbers."""

    header: list[Shown]
    rows: list[list[Shown]]
    text_columns: int = 1
    base_row: int | None = None
    base_column: int | None = None

    def turned(self) -> "Grid":
        """With the rows as columns. The base's row must be the first."""
        header, *rows = (list(column) for column in zip(self.header, *self.rows, strict=True))
        return Grid(header, rows, base_column=1)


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
        f"The score ranks plans, and is no forecast of wealth. It is {runs.objective}. "
        f"It is taken in year {runs.years:g}, and gives no credit for money spent on the way."
    )


def side_by_side(runs: Runs) -> Grid:
    """A few runs are columns, with every figure. Many are rows, with the main figures."""
    measures, is_few = measures_of(runs), len(runs.every) < _MOST_COLUMNS
    if not is_few:
        measures = dict([*list(measures.items())[:-1][: _MOST_COLUMNS - 1], (SCORE, measures[SCORE])])
    rows = [[_name(runs, run), *(shown(run.replan, key, run is runs.base) for key in measures)] for run in runs.every]
    grid = Grid(_texts("", *measures.values()), rows, base_row=0)
    return grid.turned() if is_few else grid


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


def todays_trade(runs: Runs) -> Grid:
    places = range(len(runs.assets))
    rows = [[Shown(run.label), *(_holding(run.replan, at) for at in places)] for run in (runs.base, *runs.sound)]
    grid = Grid(_texts("", *runs.assets), rows, base_row=0)
    return grid.turned() if len(runs.assets) > max(_MOST_COLUMNS, len(rows)) else grid


def replan_or_keep(runs: Runs) -> Grid | None:
    """Scores are by each variant's own objective, as the gain is."""
    chances = dict([(key, name) for key, name in measures_of(runs).items() if is_chance(key)][:2])

    def cells(run: Run, answer: Answer) -> list[Shown]:
        own = Shown(level(answer.figures["value"], "value")[0], tag="own objective")
        return [*(shown(answer, key) for key in chances), shown(answer, "value") if run.comparable else own]

    rows = []
    for run in runs.sound:
        if run.keep is not None:
            rows.append([*_texts(run.label, "Re-plan"), *cells(run, run.replan), with_change("", run.gain, SCORE)])
            rows.append([*_texts("", "Keep"), *cells(run, run.keep), Shown("")])
    header = _texts("", "", *chances.values(), "Score", "Gain from re-planning")
    return Grid(header, rows, text_columns=2) if rows else None


def benchmarks(runs: Runs, run: Run) -> Grid | None:
    """Those of one run. A run in other money than the base's shows only its chances and scores."""
    names = measures_of(runs) | {"chance_of_target": f"Chance of {run.target_words}"}
    sums = ("mean_wealth", "cvar") if run.comparable else ()
    keys = [key for key in ("chance_of_target", "chance_of_ruin", *sums) if key in names]
    rows = [[Shown("The plan"), *(shown(run.replan, key, is_base=True) for key in keys), Shown("")]]
    for name, figures in run.benchmarks.items():
        levels = [Shown(text, interval=span) for text, span in (level(figures[key], key) for key in keys)]
        rows.append([Shown(name), *levels, with_change("", figures["difference"], SCORE)])
    header = _texts("", *(names[key] for key in keys), "Score less the plan's")
    return Grid(header, rows, base_row=0) if run.benchmarks else None


def wealth(runs: Runs) -> Grid:
    header = ["Median" if rank == 50 else f"{rank}th percentile" for rank in runs.percentiles]
    rows = [
        [Shown(run.label), *(Shown(text, interval=span) for text, span in map(money_estimate, run.replan.percentiles))]
        for run in (runs.base, *runs.sound)
    ]
    return Grid(_texts("", *header), rows, base_row=0)


def inputs(runs: Runs) -> Grid:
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
        [
            Shown(label),
            Shown(input_name(key, runs.rates), detail=key),
            *_texts(_base_setting(runs, key) or "not set", values),
        ]
        for label, key, values in lines
    ]
    first = 0 if named else 1
    return Grid(_texts("Variant", "Input", "Base", "Tried")[first:], [row[first:] for row in rows], text_columns=4)


def _texts(*texts: str) -> list[Shown]:
    return [Shown(text) for text in texts]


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


def _name(runs: Runs, run: Run) -> Shown:
    detail = changes_in_words(run.changes, runs.rates) if run.named and run.changes else ""
    if not run.named and len(run.changes) == 1:
        detail = "".join(f"Base: {was}" for key in run.changes if (was := _base_setting(runs, key)))
    counted = f"{len(run.changes)} changes, listed at the end"
    tag = "failed" if run.error else "other objective" if not run.comparable else "" if run.paired else "unpaired"
    return Shown(run.label, detail=detail if len(detail) <= _LONGEST_DETAIL else counted, tag=tag)


def _base_setting(runs: Runs, key: str) -> str:
    value = runs.base_setting(key)
    return "" if value is None else setting(key, value, runs.rates)


def _holding(answer: Answer, index: int) -> Shown:
    weight, trade = float(answer.allocation[index]), float(answer.trades[index])
    if math.isnan(weight):
        return Shown("–")
    order = f"{'buy' if trade > 0 else 'sell'} {short_money(abs(trade))}" if trade else "no trade"
    return Shown(percent(weight), detail=order)
