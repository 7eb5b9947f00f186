"""The column names of well-known data sets, and the plain names that need no mapping.

Names are keys: lower case, with nothing but letters and digits.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field


def _keys(words: str) -> tuple[str, ...]:
    return tuple(words.split())


DATE_NAMES = _keys(
    "date observationdate yyyymm yyyyq yyyy yyyymmdd yearmonth dates datetime datum fecha caldt monthend "
    "period timeperiod asof asofdate month quarter year time timestamp datefraction effectivedate tradedate"
)
_FRED_SHORT = _keys("tb3ms dtb3 wtb3ms dgs3mo gs3m")
_FRED_LONG = _keys("gs10 dgs10 wgs10yr gs20 dgs20 gs30 dgs30 irltlt01usm156n")
CASH_YIELD = "short_rate"  # the role of the column from which the return of cash follows
FRED_RATES = _FRED_SHORT + _FRED_LONG

# The first name of each role is its own, which wins over the others.
ROLE_NAMES = {
    "price": _keys(
        "price equityprice stockprice priceindex equityindex stockindex indexlevel index close sp500 spx "
        "sp500price sp500index"
    ),
    "dividend": _keys("dividend dividends div d12 annualdividend annualdividends"),
    "dividend_yield": _keys("dividendyield divyield divyld dy dp dividendpriceratio"),
    "short_rate": _keys(
        "shortrate shortinterestrate shorttermrate shortyield short tbl tbill tbillrate tbillyield "
        "billrate treasurybill treasurybillrate 3monthtbill cashrate"
    )
    + _FRED_SHORT,
    "long_rate": _keys(
        "longrate longinterestrate longtermrate longyield long lty bondyield longbondyield consolrate "
        "consolyield 10yearyield 10yyield rategs10"
    )
    + _FRED_LONG,
}
CASH_NAMES = _keys(
    "cash rfree rf riskfree riskfreerate riskfreereturn cashreturn cashret tbill tbills tbillreturn bills "
    "treasurybill treasurybills ustbill ustbills 3monthtbill moneymarket billrate"
)

NOT_ASSETS = re.compile(
    r"price|dividends?|dividendyield|earnings|eps|pe10|cape|volume|vix(cls)?|infl|inflation(rate)?"
    r"|cpi(|u|index|[a-z]{3}(sl|ns))|consumerpriceindex(cpi)?|hicp|rpi|pcepi"
)
MARKET_PREMIUM = _keys("mktrf rmrf mktexcess mktminusrf")
LONG_SHORT_FACTORS = _keys("smb hml")
FRENCH_FACTORS = _keys("rmw cma mom umd wml strev ltrev")  # elsewhere such a name may be a fund's


@dataclass(frozen=True)
class Layout:
    name: str
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # in order of preference
    assets: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # columns of total returns
    units: str | None = None  # of rates and returns, as published


GOYAL_WELCH = Layout(
    "Goyal-Welch",
    {"price": ("price", "index"), "dividend": ("d12",), "short_rate": ("tbl",), "long_rate": ("lty",)},
    {"cash": ("rfree",), "bond": ("ltr",), "corporate": ("corpr",), "equity": ("ret", "crspspvw")},
    "decimal",
)
# In the original workbook the columns headed Price and Dividend are adjusted for inflation: P and D are not.
SHILLER = Layout(
    "Shiller",
    {
        "price": _keys("p spcompp spcomp spcomposite spcompprice spcompositeprice sp500 price"),
        "dividend": _keys("d dividendd dividend"),
        "short_rate": ("r",),
        "long_rate": _keys("rategs10 longinterestrategs10 longinterestrate gs10 rlong"),
    },
    units="percent",
)
FRENCH = Layout("Ken French", units="percent")
DAMODARAN = Layout("Damodaran", units="decimal")
DAMODARAN_SHEET = "Returns by year"  # the others hold its workings
JST = Layout(
    "Jorda-Schularick-Taylor",
    assets={"cash": ("billrate",), "eq_tr": ("eqtr",), "bond_tr": ("bondtr",), "housing_tr": ("housingtr",)},
    units="decimal",
)
MSCI = Layout("MSCI")
FRED = Layout("FRED", units="percent")
PLAIN = Layout("plain")

KNOWN_NAMES = frozenset(
    (*DATE_NAMES, *CASH_NAMES, "p", "d", *(name for names in ROLE_NAMES.values() for name in names))
)


def recognise(keys: Collection[str], preamble: str = "") -> Layout:
    """From the names of the columns, and the text above them."""
    names = set(keys)
    if re.search(r"index level\W+(price|net|gross)", preamble, re.IGNORECASE):
        return MSCI
    if "mktrf" in names or re.search(r"(CRSP|Bloomberg) database|indicated by -99\.99", preamble):
        return FRENCH
    if {"eqtr", "billrate"} <= names:
        return JST
    if "year" in names and names & {"3monthtbill", "tbills"} and names & {"sp500includesdividends", "sp500", "stocks"}:
        return DAMODARAN
    if len(names & {"d12", "e12", "tbl", "lty", "ltr", "corpr", "crspspvw", "ntis"}) >= 3:
        return GOYAL_WELCH
    if {"p", "d"} <= names and names & {"e", "cpi", "rategs10", "gs10"}:
        return SHILLER
    if names & {"spcompp", "spcomp", "spcomposite", "spcompprice", "spcompositeprice"} or (
        "sp500" in names and names & {"pe10", "cape"}
    ):
        return SHILLER
    if {"sp500", "dividend", "longinterestrate"} <= names:
        return SHILLER
    if "observationdate" in names or (names & set(FRED_RATES) and names <= {"date", "", "sp500", *FRED_RATES}):
        return FRED
    return PLAIN
