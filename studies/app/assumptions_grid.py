"""A table of assumptions as a grid of cells to edit. Each edit becomes a view, and the file stays as it is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import streamlit as st

from reports.case_words import input_name
from simulators.models import rate_labels
from studies.app.field_sheet import FieldSheet
from studies.app.form_fields import Form
from studies.whatif.table_figures import table_correlations

_ROW_PIXELS, _CELL_PIXELS = 30, 64


@dataclass(frozen=True)
class Grid:
    """``keys`` holds each cell's field by row and column. Correlations fill the lower triangle."""

    form: Form
    keys: dict[tuple[str, str], str]
    rows: list[str]

    def frame(self) -> pd.DataFrame:
        rows, columns = self.rows, list(dict.fromkeys(column for _, column in self.keys))
        cells = [[self._shown(self.keys.get((row, column))) for column in columns] for row in rows]
        return pd.DataFrame(cells, rows, columns)

    def texts(self, edited: pd.DataFrame) -> dict[str, str]:
        """By field. A cell that is cleared goes back to the table's figure."""
        found = {}
        for cell, key in self.keys.items():
            text = str(edited.at[cell]).strip() if pd.notna(edited.at[cell]) else ""
            found[key] = self.form.fields[key].text if text == self._shown(key) else text
        return found

    def _shown(self, key: str | None) -> str:
        return "" if key is None else self.form.fields[key].text or self.form.fields[key].blank


def grids_of(form: Form) -> tuple[Grid, Grid]:
    """Returns with volatilities, and correlations, whose columns are the numbers of their rows."""
    market, rates, correlations = form.market, dict[tuple[str, str], str](), {}
    assert market.table is not None
    for kind, table in (("compound", "market.compound_returns"), ("arithmetic", "market.expected_returns")):
        keys = {(row, f"{kind.capitalize()} return"): form.key(table, row) for row in market.table_rows}
        if market.table.convention == kind:
            rates |= keys
        else:  # the other kind of return has a cell only where the case sets one, which then outranks the table's
            rates |= {cell: key for cell, key in keys.items() if form.fields[key].text}
    rates |= {(row, "Volatility"): form.key("market.volatilities", row) for row in market.table_rows}
    places = {name: place + 1 for place, name in enumerate(market.table.names)}
    for first, second in sorted(table_correlations(market), key=lambda pair: (places[pair[0]], places[pair[1]])):
        correlations[f"{places[second]} {second}", f"{places[first]} {first}"] = form.correlation_key(first, second)
    numbered = sorted({name for cell in correlations for name in cell}, key=lambda name: int(name.split()[0]))
    return Grid(form, rates, list(market.table_rows)), Grid(form, correlations, numbered)


def draw_assumptions(place: Any, sheet: FieldSheet) -> None:
    if not sheet.form.market.table_rows:
        place.caption(
            "This market is a model fitted to history, and its views are on the left. To work from your own table of "
            "returns, volatilities and correlations, upload it and choose it as the market, or add its assets."
        )
        return
    place.caption("Type over a cell, then press Run. A cleared cell goes back to the table's figure.")
    messages = place.container()
    for title, grid in zip(("Returns and volatilities", "Correlations"), grids_of(sheet.form), strict=True):
        if grid.keys:
            place.markdown(f"**{title}**")
            for key, text in _edit(place, grid, sheet.widget_key(title), messages).items():
                sheet.keep(key, text, input_name(key, rate_labels()), messages)


def _edit(place: Any, grid: Grid, key: str, messages: Any) -> Mapping[str, str]:
    frame = grid.frame()
    is_wide = frame.columns[0].split()[0].isdecimal() and len(frame.columns) > 3
    columns = {
        name: st.column_config.TextColumn(
            name.split()[0] if is_wide else name, width=_CELL_PIXELS if is_wide else None, alignment="right"
        )
        for name in frame.columns
    }
    edited = place.data_editor(
        frame,
        width="content",
        height="content",
        column_config=columns,
        disabled=["_index"],
        row_height=_ROW_PIXELS,
        key=f"{key} {hash(frame.to_csv())}",  # edits are kept by position, so they must not outlive their table
    )
    cells = ((row, column) for row in frame.index for column in frame.columns)
    if any(cell not in grid.keys and pd.notna(edited.at[cell]) and edited.at[cell] for cell in cells):
        messages.warning("What is typed into a cell that was empty is not used. Each figure has one cell.")
    return grid.texts(edited)
