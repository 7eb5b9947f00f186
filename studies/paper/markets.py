"""The paper's two markets from their seven parameters, and back."""

from dataclasses import replace

from simulators.market import Market, Views, build_simulator, load_preset

HISTORICAL_PRESET = "us-1972-1991"
TABLE3_PRESET = "paper"
SAMPLER_PRESET = "paper-volatile"

# Nothing else is tuned, and every other cell of the paper's tables is a prediction.
TABLE3_PARAMETERS = {
    "market.volatility_scale": "table3.frc12.std",
    "market.start.dividend_yield": "table3.buy_and_hold.mean",
    "market.expected_returns.bond": "table3.frc20.mean",
    "market.bond_maturity": "table3.frc20.std",
    "dividend_yield_volatility_scale": "table3.buy_and_hold.std",
}
"""Of Table 3's market, each with the cell that it mainly sets. All five are solved together."""

SAMPLER_PARAMETERS = {
    "tables_1_2.volatility_scale": "table1.evpi_share",
    "tables_1_2.return_cut": "table1.opt",
}
"""Tables 1 and 2 take that market with these two changes, and trade at no cost, as the paper names none."""


def table3_market(
    volatility_scale: float, dividend_yield: float, bond_return: float, maturity: float, dividend_volatility: float
) -> Market:
    """The historical fit under four views, with the dividend yield's volatility scaled once more."""
    historical = load_preset(HISTORICAL_PRESET)
    views = Views(
        _rounded(volatility_scale),
        bond_maturity=_rounded(maturity),
        start={"dividend_yield": _rounded(dividend_yield)},
        expected_returns={"bond": _rounded(bond_return)},
    )
    volatility = list(historical.volatility)
    volatility[historical.equations.index("dividend_yield")] *= _rounded(dividend_volatility)
    source = f"{historical.source}, tuned to Dempster's tables. Not a forecast"
    command = "python -m studies.paper.fit"
    return replace(historical, volatility=tuple(volatility), views=views, source=source, command=command)


def sampler_market(calm: Market, volatility_scale: float, return_cut: float) -> Market:
    """Table 3's market at another volatility, with each asset's expected annual return ``return_cut`` lower."""
    implied = build_simulator(calm).implied_returns()
    returns = {asset: round(each.annual_return - float(return_cut), 5) for asset, each in implied.items()}
    return replace(calm, views=Views(_rounded(volatility_scale), expected_returns=returns).over(calm.views))


def parameters_of(calm: Market, volatile: Market) -> dict[str, float]:
    dividends, views = calm.equations.index("dividend_yield"), calm.views
    values = (
        views.volatility_scale,
        views.start["dividend_yield"],
        views.expected_returns["bond"],
        views.bond_maturity,
        calm.volatility[dividends] / load_preset(HISTORICAL_PRESET).volatility[dividends],
        volatile.views.volatility_scale,
        views.expected_returns["bond"] - volatile.views.expected_returns["bond"],
    )
    names = TABLE3_PARAMETERS | SAMPLER_PARAMETERS
    return {name: _rounded(float(value or 0)) for name, value in zip(names, values, strict=True)}


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
