import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulators.curve import Curve
from simulators.curve_files.reading import CurveOptions, curve_history, typed_curve
from simulators.errors import InputError
from simulators.tables import read_sheets
from simulators.tables.sheets import grid_sheet, sheets_in

TREASURY = (
    'Date,"1 Mo","1.5 Month","3 Mo","6 Mo","1 Yr","2 Yr","3 Yr","5 Yr","7 Yr","10 Yr","20 Yr","30 Yr"\n'
    "01/03/2001,5.1,,5.2,5.3,5.4,5.5,5.6,5.7,5.8,5.9,6.0,6.1\n"
    "01/02/2001,4.1,4.15,4.2,4.3,4.4,4.5,4.6,4.7,4.8,4.9,5.0,N/A\n"
)
REAL = "Date,5 YR,7 YR,10 YR,20 YR,30 YR\n01/03/2021,-1.5,-1.2,-1.0,-0.5,0.1\n"


def read(*texts, kind="nominal", date=None, **options):
    files = [sheets_in(text.encode(), f"{place}.csv") for place, text in enumerate(texts)]
    return curve_history(files, kind, CurveOptions(**options)).on(date)


def by_term(curve):
    return dict(zip(curve.terms, curve.yields, strict=True))


@settings(deadline=None, max_examples=40)
@given(st.floats(-0.01, 0.12), st.lists(st.floats(-0.002, 0.002), min_size=7, max_size=7))
def test_par_bonds_reprice_to_par(level, wiggles):
    terms = (0.5, 1, 2, 5, 10, 20, 30)
    curve = Curve(terms, tuple(level + wiggle for wiggle in wiggles), "par")
    for term, coupon in by_term(curve).items():
        discounts = np.exp(curve.log_discount(np.arange(0.5, term + 0.1, 0.5)))
        assert coupon / 2 * discounts.sum() + discounts[-1] == pytest.approx(1, abs=1e-12)


def test_a_flat_par_curve_is_flat_and_a_bill_earns_simple_interest():
    assert Curve((2, 30), (0.05, 0.05), "par").zero_rates([1, 7, 60]) == pytest.approx(2 * np.log(1.025))
    assert np.exp(Curve((0.25,), (0.04,), "par").log_discount(0.25)) == pytest.approx(1 / 1.01)


def test_a_typed_curve_compounds_annually_and_holds_its_last_forward_rate():
    curve = typed_curve({"10": 0.04, "6m": 0.03, "20": 0.05}, "market.curve")
    last = 1.05**-20 / 1.04**-10
    assert np.exp(curve.log_discount([0.5, 10, 40])) == pytest.approx([1.03**-0.5, 1.04**-10, 1.05**-20 * last**2])


def test_the_treasury_is_known_by_its_headings_and_writes_the_month_first():
    curve = read(TREASURY)
    assert (curve.date, curve.quotes, by_term(curve)[30], len(curve.terms)) == ("2001-01-03", "par", 0.061, 11)
    earlier = read(TREASURY, date="2001-01-02")
    assert (by_term(earlier)[0.125], earlier.terms[-1]) == (0.0415, 20)
    assert any("no yield at 30 years" in note for note in earlier.notes)
    assert by_term(read(REAL, kind="real")) == {5: -0.015, 7: -0.012, 10: -0.01, 20: -0.005, 30: 0.001}


def test_terms_in_the_order_of_text_and_a_holiday_of_zeros():
    text = "Date,1 Yr,10 Yr,2 Yr,3 Mo,3 Yr,5 Yr,6 Mo,7 Yr\n2010-10-11,0,0,0,0,0,0,0,0\n2010-10-08,2,6,3,1,3.5,4,1.5,5\n"
    assert read(text).yields == (0.01, 0.015, 0.02, 0.03, 0.035, 0.04, 0.05, 0.06)


def test_freds_series_are_sorted_by_kind_and_joined_on_a_date_that_all_files_have():
    both = "observation_date,DGS3MO,DGS10,DFII10,T10YIE\n2024-01-02,5.4,3.9,1.7,2.2\n2024-01-03,.,.,,\n"
    assert by_term(read(both)) == {0.25: 0.054, 10: 0.039}
    assert by_term(read(both, kind="real")) == {10: 0.017}
    assert by_term(read(both, kind="breakeven")) == {10: 0.022}
    curve = read(both, "DATE,DGS30\n2024-01-02,4.1\n2024-01-04,4.2\n")
    assert (curve.date, by_term(curve)[30]) == ("2024-01-02", 0.041)


@pytest.mark.parametrize(
    "text",
    [
        "term,yield\n0.5,4.0\n10,4.5\n",
        "term,yield\nyears,%\n5.0E-01,4.0\n1E+01,4.5\n",
        "0.5,0.04\n10,0.045\n",
        "Valuation curve\n\nTenor;Rate (%)\n6M;4,0\n10Y;4,5\nSource: the actuary\n",
        "Maturity (months),Spot,Forward\n6,4%,4%\n120,4.5%,4.6%\n",
        "6M,10Y\n4.0,4.5\n",
        "date,0.5,10\n2024-01-31,1,2\n2024-02-29,4,4.5\n",
        "date,term,rate\n2024-02-29,0.5,4\n2024-01-31,10,2\n2024-02-29,10,4.5\n",
        "term,2024-01-31,2024-02-29\n0.5,1,4\n10,2,4.5\n",
        "year,nominal,real\n0.5,4,1\n10,4.5,2\n",
        "curve,6 months,10 years\nReal,1,2\nNominal,4,4.5\n",
        "curve,term,rate\nreal,0.5,1\nnominal,0.5,4\nnominal,10,4.5\n",
    ],
)
def test_plain_tables(text):
    assert by_term(read(text, quotes="annual")) == {0.5: 0.04, 10: 0.045}


def test_the_bank_of_englands_long_files():
    grid = [["", "UK nominal spot curve"], ["Maturity"], ["years:", 0.5, 1, 1.5], ["Refresh"]]
    grid += [["2020-12-24", "", 0.02, 0.0412], ["2020-12-23", 1, 1, 1], ["2020-12-25"]]
    sheets = [grid_sheet("glc.xlsx", "4.  nominal spot curve", grid)]
    curve = curve_history([sheets], "nominal").on()
    assert (curve.date, curve.quotes, by_term(curve)) == ("2020-12-24", "continuous", {1: 0.0002, 1.5: 0.000412})


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (REAL, {}, "holds a real one. Give that file as market.real_curve"),
        (TREASURY, {"kind": "real"}, "holds a nominal one"),
        (TREASURY, {"date": "2001-01-06"}, "no curve for 2001-01-06.*curve_date=2001-01-03"),
        (TREASURY, {"quotes": "semi"}, "quotes is 'semi', which is not known"),
        (TREASURY, {"units": "decimal"}, "looks like percent"),
        (TREASURY.replace("5.9", "5.9x"), {}, "line 2: '5.9x' is not a yield"),
        ("DATE,DGS10\n2024-01-02,0.0458\n", {}, "looks like a decimal.*units=decimal"),
        ("term,yield\n1,4\n10,5\n", {}, "does not say how.*quotes=annual"),
        ("term,yield\n1,0.1\n10,0.3\n", {"quotes": "par"}, "0.3 may be 0.3% or 30%"),
        ("term,yield\n1,4\n1,5\n", {"quotes": "par"}, "two different yields at 1 years"),
        ("term,Base,Stress\n1,4,5\n10,5,6\n", {"quotes": "par"}, "several curves: Base, Stress"),
        ("term,forward\n1,4\n10,5\n", {"quotes": "par"}, "forward rates"),
        ("term,yield\nsoon,4\n10,5\n", {}, "line 2: 'soon' is not a term"),
        ("name,amount\na,4\nb,5\n", {}, "no yield curve"),
    ],
)
def test_a_fault_is_named_with_its_remedy(text, options, words):
    with pytest.raises(InputError, match=words):
        read(text, **options)


def test_typed_percent_is_refused():
    with pytest.raises(InputError, match=r"10-year yield is 4\.6.*as decimals"):
        typed_curve({10: 4.6}, "market.curve")


@pytest.mark.parametrize(
    ("file", "kind", "column", "date", "quotes", "term", "rate"),
    [
        ("2024-daily-treasury-rates.csv", "nominal", None, "2024-12-30", "par", 20, 0.0484),
        ("DFII30.csv", "real", None, "2010-02-23", "par", 30, 0.0214),
        ("GLC-nominal.xlsx", "nominal", None, "2025-10-01", "continuous", 1, 0.0382732202),
        ("GLC-real.xlsx", "real", None, "2025-10-09", "continuous", 2.5, 0.0062213458),
        ("EIOPA_RFR_Term_Structures.xlsx", "nominal", "euro", "2026-06-30", "annual", 2, 0.02607),
        ("LW_monthly.xlsx", "nominal", None, "1961-07-31", "continuous", 0.25, 0.0211173527),
    ],
)
def test_public_downloads(reference_data, file, kind, column, date, quotes, term, rate):
    sheets = read_sheets(reference_data / "curves" / file)
    curve = curve_history([sheets], kind, CurveOptions(column=column)).on(date)
    assert (curve.quotes, by_term(curve)[term]) == (quotes, pytest.approx(rate, abs=1e-10))
