import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulators.errors import InputError
from simulators.tables.sheets import sheets_in
from studies.cases.loading import change_case
from studies.cases.mandates import tables_of
from studies.cases.schema import Case
from studies.cases.yearly_files import read_benefits, read_flows
from studies.cases.yearly_files.collars import Collar, split_collar


def sheets(text):
    return sheets_in(text.replace(" / ", "\n").encode(), "file.csv")


def amounts(table):
    return table.years, pytest.approx(table.fixed), pytest.approx(table.indexed)


BENEFITS = ([1, 2, 3], [1500, 2000, 0], [3000, 4000, 5000])


@pytest.mark.parametrize(
    "text",
    [
        "year,fixed,indexed / 1,1500,3000 / 2,2000,4000 / 3,,5000",
        "Indexed,Fixed,Year / 5000,-,Year 3 / 4000,2000,Year 2 / 3000,1500,Year 1",
        'Of £400m, 10,000 members / Year,Non-indexed,CPI-linked / 2031,"£1,500","£3,000" / 2032,"£2,000","£4,000"'
        ' / 2033,£0,"£5,000" / Total,"£3,500","£12,000" / Source: actuary, 2030',
        "Date,Fixed (£000),RPI (£000),Total (£000) / 31/12/2031,1.5,3,4.5 / 31/12/2032,2,4,6 / 31/12/2033,0,5,5",
        "All amounts in $ thousands / FY,Level,COLA / FY31,1.5,3 / FY32,2,4 / FY33,0,5 / ,3.5,12",
        "Year,Fixed,Indexed / ,$m,$m / 2030/31,0.0015,0.003 / 2031/32,0.002,0.004 / 2032/33,0,0.005",
        "Jahr;Fix;Indexiert / 2031;1.500,00 €;3.000,00 € / 2032;2.000,00 €;4.000,00 € / 2033;0;5.000,00 €",
        "year,fixed,indexed / 1,(1500),(3000) / 2,(2000),(4000) / 3,0,(5000)",
        "year,fixed,RPI,CPI,factor,PV / 1,1500,1000,2000,0.9,4050 / 2,2000,4000,0,0.8,4800 / 3,0,0,5000,0.7,3500",
        "Year,Nominal,Real,Total / 1,1500,3000,4500 / 2,2000,4000,6000 / 3,0,5000,5000",
        "year,amount,indexed / 1,1500,no / 1,3000,yes / 2,2000,no / 2,4000,yes / 3,5000,yes",
        "£000,2031,2032,2033,Total / Fixed,1.5,2,0,3.5 / Indexed,3,4,5,12",
        "year,fixed,indexed,contributions / 2029,9,9,0 / 2031,1500,3000,700 / 2032,2000,4000,700 / 2033,0,5000,0",
        "year,Fixed minimum pension,CPI / 1,1500,3000 / 2,2000,4000 / 3,0,5000",
        "year,Flat rate,Old age pension CPI / 1,1500,3000 / 2,2000,4000 / 3,0,5000",
        "year,Actives,Retired,Fixed,Indexed,Total / 1,500,4000,1500,3000,4500 / 2,0,6000,2000,4000,6000"
        " / 3,0,5000,0,5000,5000",
        "year,date,t,fixed,CPI,RPI,Total indexed / 1,20311231,0.5,1500,1000,2000,3000 / 2,20321231,1.5,2000,0,4000,4000"
        " / 3,20331231,2.5,0,5000,0,5000",
        ",year,fixed,indexed / 0,1,1500,3000 / 1,2,2000,4000 / 2,3,0,5000",
    ],
)
def test_benefits_read_the_same_however_they_are_saved(text):
    assert amounts(read_benefits(sheets(text), 2030, None)) == BENEFITS


@pytest.mark.parametrize(
    "text",
    [
        "year,amount / 1,100 / 3,-250",
        "Year,Contributions,Withdrawals / 1,100, / 3,50,300",
        "Year,Gifts,Spending,Net / 1,100,0,100 / 3,50,(300),(250)",
        "Date,Description,Cash flow / 2031-03-31,Gift,40 / 2031-09-30,Gift,60 / 2033-06-30,New roof,-250",
        "year,amount,note / 1,100,a / 3,-200,b / 3,-50,c",
        ",Campaign / 2031,100 / 2033,-250",
    ],
)
def test_flows_read_the_same_however_they_are_saved(text):
    assert amounts(read_flows(sheets(text), 2030, False, "key")) == ([1, 3], [100, -250], [0, 0])
    assert amounts(read_flows(sheets(text), 2030, True, "key")) == ([1, 3], [0, 0], [100, -250])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,fixed / 1,5 / 2,5 / 4,5", "line 4: the benefits of year 3 are missing"),
        ("year,fixed / 1,5 / 2, / 3,5", "line 4: the benefits of year 2 are missing"),
        ("year,fixed / 1,5 / 2,5 / 2,6", "line 4: year 2 is also on line 3"),
        ("year,fixed / 2031,5 / 2032-2036,25", "line 3: '2032-2036' is not one whole year"),
        ("year,fixed / 2031,5 / Thereafter,25", "line 3: 'Thereafter'"),
        ("year,fixed / 0.5,5 / 1.5,5", "line 2: '0.5'"),
        ("year,fixed / 1,5 / 2,#N/A", "line 3: fixed is '#N/A'"),
        ("year,fixed / 1,5 / ,7 / 2,5", "line 3: this row has no year"),
        ("year,fixed / 1,5 / 2,-5", "line 3: fixed is negative"),
        ("year,fixed / 2031,5 / 2,5", "line 3: 2 follows 2031"),
        ("year,fixed / 1,7,759,000 / 2,8,177,000", "line 2: 4 cells under 2"),
        ("year,benefits / 1,5", "--set liabilities.indexed=true"),
        ("year,nominal,real / 1,102,100 / 2,104,100", "stated twice"),
        ("year,fixed,indexd / 1,5,9 / 2,5,9", "fixed and indexd"),
        ("year,fixed,indexed,expenses / 1,5,5,1", "If expenses is paid, name it with fixed"),
        ("year,fixed,indexed,Post 97 / 1,5,5,9", "If Post 97 is paid"),
        ("year,fixed,CPI + 1% / 1,5,9", "If CPI + 1% is paid"),
        ("year,fixed,CPI plus 1 / 1,5,9", "If CPI plus 1 is paid"),
        ("year,fixed,50% of CPI / 1,5,9", "If 50% of CPI is paid"),
        ("year,fixed,Long term / 1,5,9 / 2,5,7", "If Long term is paid"),
        ("year,fixed,Notes / 1,5000,9000", "If Notes is paid"),
        (",year,fixed / 900,1,500 / 800,2,500", "If column 1 is paid"),
        ("year,fixed,other / 1,5,tbc / 2,5,tbc / 3,5,9", "If other is paid"),
        ("year,actives,retired,total / 1,50,50,60", "If actives and retired is paid"),
        ("year,fixed,year,indexed / 1,5,3,5 / 2,5,4,5", "both called 'year'"),
        ("year,fixed,indexed / 1,5000,9000%", "indexed is '9000%'"),
        ("year,fixed,Post 97 / 1,5000,4.9m", "Post 97 is '4.9m'"),
        ("year,fixed,expenses / 1,5000,#REF!", "expenses is '#REF!'"),
        ("year,fixed,indexed,total / 1,50,50,100 / 2,50,50,130", "line 3: total is not the sum"),
        ("year,fixed (£m),indexed / 1,5,9", "unit of indexed is unclear"),
        ("year;fixed (m) / 1;7.759", "decimals or thousands"),
        ("year,fixed / 1,5 / year,indexed / 1,9", "line 3: a second table"),
        ("age,fixed / 65,5", "no table by year"),
    ],
)
def test_doubtful_benefits_are_refused_by_line(text, words):
    with pytest.raises(InputError) as refusal:
        read_benefits(sheets(text), 2030, None)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,fixed / 2030,5 / 2031,5", "--set horizon.start_year=2029"),
        ("year,fixed / 1,5 / 2,5 / Total,15", "rows add up to 10"),
        ("year,fixed (thousands) / 1,5", "multiplied by 1,000"),
        ("year,fixed,indexed / 1,5,5 / 2,,5 / 3,5,5", "line 3: fixed is blank"),
        ("year,fixed,indexed,members / 1,5e6,5e6,900", "members is left out"),
        ("year,fixed,PV,age,CPI (%) / 1,5,4,65,2.5", "not payments: PV, age, CPI (%)"),
        ("year,fixed,indexed,total / 1,5,5,10", "total agrees with its parts"),
        ("year,fixed,indexed / 1,5, / 2,5,", "indexed is empty"),
        ("year,fixed,inflation / 1,5,2.5%", "not payments: inflation"),
        ("year,fixed,fixed / 1,5,5", "column 3 repeats fixed"),
        ("year,fixed,gifts,contributions,net / 1,5,1,1,3", "gifts and contributions and net is left out"),
        ("year,Fixed 3% / 1,5", "with any increases already in them"),
        ("year,type,amount / 1,fixed,5 / 1,Capped CPI,5", "Any cap or floor is not applied"),
        ("Increases are capped at 2.5% / year,indexed / 1,5", "cap of 2.5% a year is not applied"),
    ],
)
def test_what_is_inferred_is_said(text, words):
    [note] = read_benefits(sheets(text), 2030, None).notes
    assert words in note


def test_a_workbook_and_a_dataframe_read_as_the_text_does():
    dates = pd.to_datetime(["2031-12-31", "2032-12-31", "2033-12-31"])
    frame = pd.DataFrame({"fixed": [1500, 2000, None], "indexed": [3000, 4000, 5000]}, dates)
    book = io.BytesIO()
    with pd.ExcelWriter(book, engine="xlsxwriter") as writer:
        (frame / 2).to_excel(writer, sheet_name="Contributions")
        frame.to_excel(writer, sheet_name="Benefits", startrow=3, startcol=1, index_label="Date")
    read = read_benefits(sheets_in(book.getvalue(), "book.xlsx"), 2030, None)
    assert amounts(read) == BENEFITS and "and not Contributions" in read.notes[0]
    gifts = pd.Series({1: 100, 3: -250})
    changes = {"horizon.start_year": 2030, "liabilities.file": frame, "portfolio.cash_flows": gifts}
    flows, benefits = tables_of(change_case(change_case(Case(), changes), {"seed": 2})).values()
    assert (amounts(benefits), amounts(flows)) == (BENEFITS, ([1, 3], [100, -250], [0, 0]))


COLLARS = {
    "CPI max 5%": Collar(cap=0.05),
    "RPI capped 5": Collar(cap=0.05),
    "Post 05 CPI (capped at 2.5% p.a.)": Collar(cap=0.025),
    "CPI max 2,5 %": Collar(cap=0.025),
    "cpi_cap_0.03": Collar(cap=0.03),
    "CPImax5": Collar(cap=0.05),
    "COLA 2% cap": Collar(cap=0.02),
    "Indexed up to 3%": Collar(cap=0.03),
    "RPI <= 5%": Collar(cap=0.05),
    "CPI floor 0%, no cap": Collar(floor=0),
    "RPI min 3% max 5%": Collar(0.03, 0.05),
    "RPI 3% min 5% max": Collar(0.03, 0.05),
    "Post 97 RPI max 5 min 3": Collar(0.03, 0.05),
    "CPI 0-2.5%": Collar(0, 0.025),
    "RPI (3%, 5%)": Collar(0.03, 0.05),
    "LPI(0,5)": Collar(0, 0.05),
    "5% LPI": Collar(0, 0.05),
    "LPI5": Collar(0, 0.05),
    "LPI 2.5%": Collar(0, 0.025),
    "LPI": Collar(),
    "Capped CPI": Collar(),
    "CPI post 05 capped": Collar(),
    "CPI 5%": Collar(),
    "RPI5": Collar(),
    "Post 97 CPI": None,
    "CPI 1997-2005": None,
    "CPI 97-05": None,
    "RPI uncapped": None,
    "CPI (no cap)": None,
    "Capital CPI": None,
}


@pytest.mark.parametrize(("heading", "collar"), COLLARS.items())
def test_a_capped_column_keeps_its_limits_or_counts_in_full_with_a_warning(heading, collar):
    assert split_collar(heading)[0] == collar
    file = sheets(f'year,fixed,"{heading}" / 1,1500,3000 / 2,2000,4000 / 3,0,5000')
    benefits, flows = read_benefits(file, 2030, None), read_flows(file, 2030, False, "key")
    is_sized = collar not in (None, Collar())
    assert [(part.collar, part.amounts) for part in benefits.collared] == [(collar, BENEFITS[2])] * is_sized
    for read, is_warned in ((benefits, collar == Collar()), (flows, collar is not None)):
        assert amounts(read) == BENEFITS
        assert [f"{heading} counts in full" in note for note in read.notes] == [True] * is_warned


WORDS = (
    "fixed indexed CPI RPI LPI nominal real amount pension benefits total net gifts spending expenses actives post 97 "
    "max capped min 5% 2.5 % + rate factor age number notes balance running term year time unnamed"
)
NO_MONEY = ("PV", "Cumulative", "Headcount")
headings = st.lists(st.sampled_from([*WORDS.split(), *NO_MONEY]), max_size=3).map(" ".join)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.sampled_from([[], ["fixed"], ["amount"], ["fixed", "indexed"]]), st.lists(headings, max_size=3), st.data())
def test_each_column_of_money_is_counted_or_known_to_be_no_payment_or_refused(usual, others, data):
    names = data.draw(st.permutations([*usual, *others]))
    # Each column is a power of three, so the sum shows which were counted, and with which sign.
    columns = [(name, [3**place * base for base in (70_000, 30_000, 50_000)]) for place, name in enumerate(names)]
    columns.insert(data.draw(st.integers(0, len(names))), ("year", [1, 2, 3]))
    file = sheets(" / ".join(",".join(map(str, row)) for row in zip(*([n, *v] for n, v in columns), strict=True)))
    readers = [lambda i=indexed: read_benefits(file, 2030, i) for indexed in (None, False)]
    for read in (*readers, lambda: read_flows(file, 2030, False, "key")):
        try:
            table = read()
        except InputError:
            continue
        digits = round((table.fixed[0] + table.indexed[0]) / 70_000)
        for name in names:
            sign = (digits + 1) % 3 - 1
            digits = (digits - sign) // 3
            if not sign:
                assert any(name in note for note in table.notes if "left out" in note)
                assert {*name.split()} & {*NO_MONEY, "gifts", "net", "balance", "total", "number"}
        assert digits == 0
