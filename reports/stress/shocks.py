"""What the shocks did, as sentences and tables."""

from dataclasses import replace

import numpy as np
import xarray as xr

from reports.formats import chance, percent, short_money
from reports.report import Stored
from reports.tables import (
    CHANCE,
    GENERAL,
    INTERVAL,
    MONEY,
    OUT_OF_SAMPLE,
    PERCENT,
    Cell,
    Estimate,
    Table,
    Unit,
    percents,
)

_SIGNED = replace(MONEY, text=lambda amount: ("+" if amount > 0 else "") + short_money(amount))


def _notes_by_subject(names: list[str], notes: list[list[str]]) -> dict[str, list[str]]:
    """What holds for all of several shocks is said once."""
    shared = [note for note in notes[1] if len(notes) > 2 and all(note in own for own in notes[2:])]
    found = {name: [note for note in own if note not in shared] for name, own in zip(names, notes, strict=True)}
    return {name: own for name, own in (found | {"Every shock": shared}).items() if own}


class ShocksPart(Stored):
    """Row 0 of everything is the case without a shock."""

    def __init__(self, result: xr.Dataset) -> None:
        super().__init__(result)
        self.names: list[str] = self.decoded("shock_names")
        self.wealth = result.holdings.values.sum(axis=1)
        self.funding = self.wealth / result.liabilities.values
        self.is_scheme = bool(np.isfinite(self.funding).all())
        self.notes = _notes_by_subject(self.names, self.decoded("shock_notes"))
        self.notes_on_outlook: list[str] = self.decoded("outlook_notes")
        money = "today's money" if self.real else "money of that day"
        self.outlook_title = f"The outlook for year {self.horizon:g}, in {money}"
        titles = {
            "mean_wealth": "Mean wealth",
            "cvar": f"Mean of worst {100 * self.cvar_level:g}%",
            "chance_of_target": "Reaches target",
            "chance_of_ruin": "Runs out",
            "chance_of_deficit": "Ends in deficit",
            "chance_of_cut_10": "Spending cut by 10%",
            "value": "Score",
        }
        self.measures = {key: title for key, title in titles.items() if key in self.outlook_measure}

    @property
    def lead(self) -> str:
        """Of the shock after which the objective scores least."""
        row = 1 + int(np.argmin([own["value"]["mean"] for own in self.outlook[1:]]))
        subject = "The shock" if len(self.names) == 2 else "The worst shock for the objective,"
        text = f"{subject} {self.names[row]}{',' * (len(self.names) > 2)} takes the portfolio from "
        text += f"{short_money(self.wealth[0])} to {short_money(self.wealth[row])}"
        if self.is_scheme:
            text += f", and the funding ratio from {percent(self.funding[0])} to {percent(self.funding[row])}"
        odds = [own["chance_of_target"]["mean"] for own in self.outlook]
        return f"{text}. The chance of reaching the target goes from {chance(odds[0])} to {chance(odds[row])}."

    def terminal(self) -> list[str | Table]:
        notes = (f"{name}: {' '.join(notes)}" for name, notes in self.notes.items())
        return [self.losses_table(), self.trades_table(), self.outlook_table(), *notes]

    def sheets(self) -> dict[str, list[Table]]:
        def by_asset(title: str, variable: str, unit: Unit) -> Table:
            return Table.of_grid(title, ["Shock", *self.asset], self.names, self.result[variable].values, unit)

        changes = replace(self._by_measure(self.outlook_change), title="Its change from the case without a shock")
        return {
            "Shocks": [self.losses_table(), self.moves_table(), by_asset("Holdings", "holdings", MONEY)],
            "Trades": [
                by_asset("Purchases and sales", "trades", MONEY),
                by_asset("Weights after", "allocation", PERCENT),
            ],
            "Outlook": [self._by_measure(self.outlook), changes],
        }

    def every_note(self) -> list[str]:
        return [*(f"{name}: {note}" for name, own in self.notes.items() for note in own), *self.notes_on_outlook]

    def losses_table(self) -> Table:
        header = ["Shock", "Portfolio", "Change", "In percent", *["Liabilities", "Funding ratio"] * self.is_scheme]
        rows, before = [], self.wealth[0]
        for row, (name, wealth) in enumerate(zip(self.names, self.wealth, strict=True)):
            change = [wealth - before, (wealth - before) / before if before else np.nan] if row else ["", ""]
            rows.append([name, wealth, *change, *[self.liabilities[row], self.funding[row]] * self.is_scheme])
        units = MONEY, _SIGNED, PERCENT, MONEY, PERCENT
        return Table(header, rows, marked_row=0, title="Just after each shock", units=units)

    def moves_table(self) -> Table:
        """Assets' returns, and then the state that each shock leaves."""
        rows = [
            [f"Return of {name}", "", *(PERCENT(own[name]) for own in self.asset_return[1:])] for name in self.asset
        ]
        for name in self.state:
            unit = percents(2) if self.states_are_rates or name == "inflation" else GENERAL
            rows.append([name, *(unit(own[name]) for own in self.state_after)])
        return Table(["", *self.names], rows, marked_column=1, title="What moved")

    def trades_table(self) -> Table:
        def cell(asset: str, row: int) -> Cell:
            trade = self.trades[row][asset]
            order = (
                _SIGNED.text(trade)
                if asset == "cash"
                else f"{'buy' if trade > 0 else 'sell'} {short_money(abs(trade))}"
            )
            return PERCENT(self.allocation[row][asset], order if trade else "")

        rows = [[asset, *(cell(asset, row) for row in range(len(self.names)))] for asset in self.asset]
        return Table(["Asset", *self.names], rows, marked_column=1, title="Weights to trade to")

    def outlook_table(self) -> Table:
        table, changes = self._by_measure(self.outlook), ["", *(MONEY(own["value"]) for own in self.outlook_change[1:])]
        rows = [[*row, change] for row, change in zip(table.rows, changes, strict=True)]
        return replace(table, header=[*table.header, "Change in score"], rows=rows)

    def _by_measure(self, estimates: list[dict[str, Estimate]]) -> Table:
        rows = [[name, *map(own.get, self.measures)] for name, own in zip(self.names, estimates, strict=True)]
        units, labels = [CHANCE if "chance" in key else MONEY for key in self.measures], (OUT_OF_SAMPLE, INTERVAL)
        header = ["Shock", *self.measures.values()]
        return Table(header, rows, marked_row=0, title=self.outlook_title, labels=labels, units=units)
