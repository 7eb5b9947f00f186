"""What the shocks did, as sentences and tables."""

import json

import numpy as np
import xarray as xr

from reports.formats import chance, chance_estimate, fine_percent, money_estimate, percent, short_money
from reports.tables import Cell, Table


def estimate_cell(data: xr.DataArray, is_chance: bool = False) -> Cell:
    """From an array along ``statistic``."""
    estimate = dict(zip(data.statistic.values, data.values.tolist(), strict=True))
    return Cell(*chance_estimate(estimate)) if is_chance else Cell(*money_estimate(estimate))


def signed_money(amount: float) -> str:
    return ("+" if amount > 0 else "") + short_money(amount)


def _notes_by_subject(names: list[str], notes: list[list[str]]) -> dict[str, list[str]]:
    """What holds for all of several shocks is said once."""
    shared = [note for note in notes[1] if len(notes) > 2 and all(note in own for own in notes[2:])]
    found = {name: [note for note in own if note not in shared] for name, own in zip(names, notes, strict=True)}
    return {name: own for name, own in (found | {"Every shock": shared}).items() if own}


class ShockFindings:
    """Row 0 of everything is the case without a shock."""

    def __init__(self, result: xr.Dataset) -> None:
        self.result = result
        self.names: list[str] = json.loads(result.attrs["shock_names"])
        self.assets = [str(asset) for asset in result.asset.values]
        self.wealth = result.holdings.values.sum(axis=1)
        self.funding = self.wealth / result.liabilities.values
        self.is_scheme = bool(np.isfinite(self.funding).all())
        self.notes = _notes_by_subject(self.names, json.loads(result.attrs["shock_notes"]))
        self.outlook_notes: list[str] = json.loads(result.attrs["outlook_notes"])
        money = "today's money" if result.attrs["real"] else "money of that day"
        self.outlook_title = f"The outlook for year {result.attrs['horizon']:g}, in {money}"
        titles = {
            "mean_wealth": "Mean wealth",
            "cvar": f"Mean of worst {100 * result.attrs['cvar_level']:g}%",
            "chance_of_target": "Reaches target",
            "chance_of_ruin": "Runs out",
            "chance_of_deficit": "Ends in deficit",
            "chance_of_cut_10": "Spending cut by 10%",
            "value": "Score",
        }
        self.measures = {key: title for key, title in titles.items() if key in result.outlook_measure.values}

    @property
    def lead(self) -> str:
        """Of the shock after which the objective scores least."""
        row = 1 + int(self.result.outlook.sel(outlook_measure="value", statistic="mean").values[1:].argmin())
        subject = "The shock" if len(self.names) == 2 else "The worst shock for the objective,"
        text = f"{subject} {self.names[row]}{',' * (len(self.names) > 2)} takes the portfolio from "
        text += f"{short_money(self.wealth[0])} to {short_money(self.wealth[row])}"
        if self.is_scheme:
            text += f", and the funding ratio from {percent(self.funding[0])} to {percent(self.funding[row])}"
        odds = self.result.outlook.sel(outlook_measure="chance_of_target", statistic="mean").values
        return f"{text}. The chance of reaching the target goes from {chance(odds[0])} to {chance(odds[row])}."

    def losses(self) -> Table:
        header = ["Shock", "Portfolio", "Change", "In percent", *["Liabilities", "Funding ratio"] * self.is_scheme]
        rows = []
        for row, (name, wealth) in enumerate(zip(self.names, self.wealth, strict=True)):
            change = wealth - self.wealth[0]
            share = percent(change / self.wealth[0]) if self.wealth[0] else "n/a"
            owed = [short_money(float(self.result.liabilities[row])), percent(self.funding[row])] * self.is_scheme
            rows.append([name, short_money(wealth), *([signed_money(change), share] if row else ["", ""]), *owed])
        return Table(header, rows, marked_row=0)

    def moves(self) -> Table:
        """Assets' returns, and then the state that each shock leaves."""
        returns = zip(self.assets, self.result.asset_return.values.T, strict=True)
        rows = [[f"Return of {asset}", "", *map(percent, own[1:])] for asset, own in returns]
        for name, levels in zip(self.result.state.values, self.result.state_after.values.T, strict=True):
            is_rate = self.result.attrs["states_are_rates"] or name == "inflation"
            rows.append([str(name), *(fine_percent(level) if is_rate else f"{level:z.4g}" for level in levels)])
        return Table(["", *self.names], rows, marked_column=1)

    def trades(self) -> Table:
        rows: list[list[str | Cell]] = []
        for asset, weights, trades in zip(
            self.assets, self.result.allocation.values.T, self.result.trades.values.T, strict=True
        ):
            words = [f"{'buy' if trade > 0 else 'sell'} {short_money(abs(trade))}" if trade else "" for trade in trades]
            details = [signed_money(trade) if trade else "" for trade in trades] if asset == "cash" else words
            rows.append([asset, *map(Cell, map(percent, weights), details)])
        return Table(["Asset", *self.names], rows, marked_column=1)

    def outlook(self) -> Table:
        rows: list[list[str | Cell]] = []
        for row, name in enumerate(self.names):
            own = self.result.isel(shock=row)
            cells = [estimate_cell(own.outlook.sel(outlook_measure=key), "chance" in key) for key in self.measures]
            rows.append([name, *cells, estimate_cell(own.outlook_change.sel(outlook_measure="value")) if row else ""])
        return Table(["Shock", *self.measures.values(), "Change in score"], rows, marked_row=0)
