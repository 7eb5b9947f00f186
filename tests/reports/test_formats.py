import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.formats import chance, chance_interval, money_estimate, short_money
from tests.reports.plans import number


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0%"), (1e-5, "<0.1%"), (0.001, "0.1%"), (0.4321, "43.2%"), (0.9996, ">99.9%"), (1, "100%")]
)
def test_a_chance_is_impossible_or_certain_only_if_it_is(share, text):
    assert chance(share) == text


@pytest.mark.parametrize(
    ("amount", "within", "text"),
    [
        (187_882_000, 900_000, "187.9m"),
        (187_882_000, 9_000_000, "188m"),
        (187_882_000, 1e12, "190m"),
        (999_960, 3_000, "1.000m"),
        (-75_006, 55_000, "-75,000"),
        (8.45234, 0.028, "8.45"),
        (3e9, math.nan, "3.00bn"),
        (1.49096123, 0, "1.4910"),
        (math.nan, 1, "n/a"),
    ],
)
def test_money_is_rounded_to_what_its_interval_supports(amount, within, text):
    assert short_money(amount, within) == text


@given(st.floats(1e-3, 1e11), st.floats(1e-3, 1))
def test_rounding_moves_an_estimate_by_far_less_than_its_interval(mean, width):
    text, span = money_estimate({"mean": mean, "low": mean * (1 - width), "high": mean * (1 + width)})
    assert abs(number(text) - mean) <= 0.26 * width * mean
    assert number(span) <= number(text) <= number(span.split(" to ")[1])


def test_the_interval_of_a_rare_event_is_its_upper_limit_rounded_up():
    assert chance_interval({"low": 0.00005, "high": 0.00044}) == "at most 0.05%"
    assert chance_interval({"low": 0.0005, "high": 0.004}) == "<0.1% to 0.4%"
