"""The constants of a ``curves`` market where the user has fitted none."""

SOURCE = (
    "Yan Liu and Jing Cynthia Wu, Reconstructing the Yield Curve; Federal Reserve H.15 real yields; consumer prices "
    "from Goyal, Welch and Zafirov"
)
WINDOW = ("1985-11", "2022-12")
COMMAND = (
    "frc calibrate LW_monthly.xlsx DFII5.csv DFII7.csv DFII10.csv DFII20.csv DFII30.csv Data2024.xlsx --model curves "
    "--from 1985-11 --to 2022-12 --inflation"
)
FITTED = {
    "real_level_volatility": 0.00928,
    "inflation_level_volatility": 0.00568,
    "slope_volatility": 0.0214,
    "slope_reversion": 0.284,
    "levels_correlation": -0.0887,
    "slope_correlation": -0.535,
    "inflation_surprise": 0.0117,
}
# Half-lives of 46 and 23 years, which a few decades of history cannot tell from none at all.
ASSUMED = {
    "real_level_reversion": 0.015,
    "inflation_level_reversion": 0.03,
    "term_premium": 0.005,
    "inflation_premium": 0.0,
}
CONSTANTS = FITTED | ASSUMED
