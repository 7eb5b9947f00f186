import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reports.csv_text import as_text, original_text


@pytest.mark.parametrize("cell", ["=1+1", "+A1", "-1+1", "@SUM(A1)", " =1", "\t=1"])
def test_formulas_are_disarmed(cell):
    assert as_text(cell) == "'" + cell


@pytest.mark.parametrize("cell", ["up", "1.2", "-3", "a=b", "'quoted'", ""])
def test_other_text_is_left_alone(cell):
    assert as_text(cell) == cell


@settings(max_examples=300)
@given(st.text("'=+-@ \t1a"))
def test_the_original_text_comes_back(cell):
    assert original_text(as_text(cell)) == cell
