"""Whatever columns are added to a good file, each changes what is read, or is named, or the file is refused.

Flows and benefits promise more, and are tested in ``cases/test_yearly_files.py``.
"""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulators.assumptions.reading import assumptions_in
from simulators.errors import InputError
from simulators.history import read_history, read_returns
from simulators.tables import read_sheets
from studies.storage.tree_file import read_tree

RNG = np.random.default_rng(0)
DATES = pd.period_range("2001-01", periods=24, freq="M").astype(str)
RETURNS = {"date": DATES, "cash": RNG.uniform(0.001, 0.003, 24), "equity": RNG.normal(0.005, 0.04, 24)}
LEVELS = {"date": DATES, "price": 1000 + RNG.normal(0, 20, 24), "dividend": 30.5, "short_rate": 0.04, "long_rate": 0.05}
ASSUMPTIONS = {"asset": ["cash", "bonds", "equity"], "compound return": [0.03, 0.04, 0.06], "risk": [0.01, 0.05, 0.16]}
ASSUMPTIONS |= {"cash": [1, 0.1, 0], "bonds": [0.1, 1, 0.2], "equity": [0, 0.2, 1]}
TREE = {"node": list("rab"), "parent": ["", "r", "r"], "probability": [1, 0.5, 0.5], "years": [0, 1, 1], "cash": 1.03}


def from_assumptions(path):
    table = assumptions_in(read_sheets(path))
    return [*table.returns, *table.volatilities, *np.ravel(table.correlation)], table.notes


def from_returns(path, assets=None):
    history = read_returns(path, assets)
    return history.returns.tolist(), history.notes


def from_levels(path):
    past = read_history(path)
    return np.array([past.price, past.dividend_yield, past.short_rate, past.long_rate]).tolist(), past.notes


def from_tree(path):
    read = read_tree(path)
    return read.tree.stages[1].returns.tolist(), read.notes


READERS = {
    "assumptions": (ASSUMPTIONS, from_assumptions),
    "returns": (RETURNS, from_returns),
    "chosen returns": (RETURNS, lambda path: from_returns(path, ["equity"])),
    "prices and yields": (LEVELS, from_levels),
    "tree": (TREE, from_tree),
}
HEADINGS = [
    *["", "Gold", "CPI max 5%", "Yield", "Sharpe ratio", "Arithmetic return", "Fee (%)", "Weight", "Volume", "Open"],
    *["inflation", "SMB", "GS10", "stage", "notes", "Total", "Equity", "dividend yield", "Excess return", "time"],
]


@pytest.mark.parametrize("kind", READERS)
@settings(max_examples=60, derandomize=True, deadline=None)
@given(heading=st.sampled_from(HEADINGS), level=st.sampled_from([0.03, 1.05, 250]), data=st.data())
def test_a_further_column_is_used_or_named_or_refused(kind, heading, level, data, tmp_path_factory):
    columns, read = READERS[kind]
    place, path = data.draw(st.integers(0, len(columns))), tmp_path_factory.getbasetemp() / "further-column.csv"

    def with_column(seed):
        frame = pd.DataFrame(columns)
        frame.insert(place, heading, level * np.random.default_rng(seed).uniform(0.95, 1.05, len(frame)))
        frame.to_csv(path, index=False)
        return read(path)

    try:
        (figures, notes), (other_figures, _) = with_column(1), with_column(2)
    except InputError:
        return
    title = re.escape(heading or f"column {place + 1}")
    is_named = any(re.search(rf"(left out|not used).*{title}|{title}.*are taken from", note) for note in notes)
    assert figures != other_figures or is_named


@pytest.mark.parametrize("kind", READERS)
def test_a_plain_file_has_no_such_note_and_a_further_sheet_is_named(kind, tmp_path):
    columns, read = READERS[kind]
    with pd.ExcelWriter(tmp_path / "book.xlsx", engine="xlsxwriter") as writer:
        pd.DataFrame(columns).to_excel(writer, sheet_name="Main")
        pd.DataFrame({"fee": [0.5, 0.7]}).to_excel(writer, sheet_name="Fees")
    [note] = [note for note in read(tmp_path / "book.xlsx")[1] if re.search("left out|not used", note)]
    assert note.endswith(": Fees.")
