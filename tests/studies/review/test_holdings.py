import pytest

from simulators.errors import InputError
from simulators.tables.sheets import sheets_in
from studies.review.holdings import read_holdings

ASSETS = ("cash", "us_equity", "bonds")
EXPORT = """\
Statement of holdings
As of,31 Dec 2026

Security,Asset class,Quantity,Price,Book cost,Market value,% of fund
Total Market Index,US Equity,10,120.05,900,"1,200.50",48.0%
Growth Fund,US Equity,5,60,250,300,12.0%
Subtotal,US Equity,,,1150,"1,500.50",60.0%
Treasury 2030,Bonds,9,100,900,900,36.0%
Deposit,Cash,,,120,120,4.8%
Overdraft,Cash,,,(20),(20),-0.8%
Total,,,,2150,"2,500.50",100%
Prices are those of the close.
"""


def read(text, **choices):
    return read_holdings(sheets_in(text.encode(), "held.csv"), ASSETS, **choices)


def test_rows_of_one_asset_add_up_and_totals_are_left_out():
    amounts, notes = read(EXPORT)
    assert amounts == {"us_equity": 1500.5, "bonds": 900, "cash": 100}
    assert "Subtotal, Total" in notes[0]
    assert "read from Market value, and not from Quantity" in notes[1]


@pytest.mark.parametrize(
    "text",
    [
        "cash,1000\nbonds,3000\n",
        "Asset,Quantity,Market value\n-,no.,$000\ncash,5,1\nbonds,6,3\n",
        "Asset,£'000\ncash,1\nbonds,3\n",
        "cash,bonds,total\n1000,3000,4000\n",
        "Asset;Value (£000)\nTotal;4\nCash;1\nBonds;3\nUS equity;-\n",
        "All amounts in $ millions\nAsset,Value\ncash,0.001\nbonds,0.003\n",
        "Asset,Local value,Base value\ncash,7,1000\nbonds,8,3000\n,,4000\n",
    ],
)
def test_other_layouts(text):
    assert read(text).amounts == pytest.approx({"cash": 1000, "bonds": 3000})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Asset,Value\nGold,5\ncash,1\n", "line 2: Gold is none .* one of cash, us_equity, bonds"),
        ("Asset,Value\ncash,1\nbonds,2\nTotal Return Fund,50\n", "no sum of the rows"),
        ("Asset,Value\nbonds,100\n,40\n", "a row without a name"),
        ("Asset,Value\ncash,n/a\nbonds,2\n", "cannot read 'n/a'"),
        ("Asset,Weight\ncash,0.4\nbonds,0.6\n", "which column has the market values"),
        ("Asset,Fund A,Fund B\ncash,1,2\nbonds,3,4\n", "Fund A, Fund B. Name it with --column"),
        ("Date,Asset,Value\n2026-06-30,cash,1\n2026-12-31,cash,2\n", "several days"),
        ("Security,Value\nAcme,1\n", "names none of the plan's assets"),
    ],
)
def test_what_cannot_be_told_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_column_can_be_chosen():
    assert read("Asset,Fund A,Fund B\ncash,1,2\nbonds,3,4\n", column="fund b").amounts == {"cash": 2, "bonds": 4}
