"""Check views against the market that they are laid over."""

import difflib
import math
from collections.abc import Iterable, Mapping
from numbers import Real

from simulators.bsl import SHORT_RATE_SHIFT, yield_ceiling
from simulators.errors import InputError
from simulators.parameters import Market, Views

MOST_VOLATILITY_SCALE = 10
MATURITY_RANGE = (0.01, 10_000)
RETURN_RANGE = (-0.5, 0.5)


def effective_views(market: Market, views: Views, prefix: str = "market.") -> Views:
    """``views`` over the market's own, over the fit. ``prefix`` leads the key that a message names."""
    merged = views.over(market.views).over(Views(1.0, 1.0, "consol", market.start))
    check_number(merged.volatility_scale, f"{prefix}volatility_scale", 0, MOST_VOLATILITY_SCALE)
    check_number(merged.predictability, f"{prefix}predictability", 0, 1)
    check_names(merged.start, market.state_names, f"{prefix}start.")
    check_names(merged.expected_returns, market.assets, f"{prefix}expected_returns.")
    for asset, rate in merged.expected_returns.items():
        check_number(rate, f"{prefix}expected_returns.{asset}", *RETURN_RANGE, decimal=True)

    if market.model == "var":
        if merged.bond_maturity != "consol" or merged.long_run_yields:
            key = "long_run_yields" if merged.long_run_yields else "bond_maturity"
            raise InputError(
                f"{prefix}{key} does not apply to a var market, whose assets are the columns that it was "
                "fitted to. Remove it."
            )
        for name, value in merged.start.items():
            check_number(value, f"{prefix}start.{name}")
        return merged

    if isinstance(merged.bond_maturity, str) and merged.bond_maturity != "consol":
        raise InputError(f'{prefix}bond_maturity is {merged.bond_maturity!r}. Give "consol" or a number of years.')
    if merged.bond_maturity != "consol":
        check_number(merged.bond_maturity, f"{prefix}bond_maturity", *MATURITY_RANGE)
    check_names(merged.long_run_yields, market.state_names, f"{prefix}long_run_yields.")
    check_yields(market, merged.start, f"{prefix}start.")
    check_yields(market, merged.long_run_yields, f"{prefix}long_run_yields.")
    return merged


def check_yields(market: Market, yields: Mapping[str, float], prefix: str) -> None:
    for name, value in yields.items():
        shift = SHORT_RATE_SHIFT if name == "short_rate" and market.model == "bsl-log" else 0
        check_number(value, prefix + name)
        if value <= -shift:
            remedy = " A bsl-log market allows rates down to -2%." if name == "short_rate" and not shift else ""
            raise InputError(f"{prefix}{name} is {value:g}, and must be above {-shift:g}.{remedy}")
        check_number(value, prefix + name, -shift, round(yield_ceiling(market) - shift, 9), decimal=True)


def check_number(
    value: object, key: str, least: float = -math.inf, most: float = math.inf, decimal: bool = False
) -> None:
    if isinstance(value, str):
        raise InputError(f"{key} is the text {value!r:.40}, and must be a number, without quotes.")
    if isinstance(value, bool) or not isinstance(value, Real) or not -1e300 < value < 1e300:  # type: ignore[operator]
        raise InputError(f"{key} is {value!r:.40}, and must be a finite number.")
    if not least <= float(value) <= most:
        span = f"at least {least:g}" if most == math.inf else f"between {least:g} and {most:g}"
        hint = " Write rates as decimals: 0.04 for 4%." if decimal and abs(float(value)) > most else ""
        raise InputError(f"{key} is {value:g}, and must be {span}.{hint}")


def check_names(given: Iterable[str], known: Iterable[str], prefix: str) -> None:
    names = list(known)
    for name in given:
        if name not in names:
            nearest = difflib.get_close_matches(name, names, n=1)
            hint = f"Did you mean {nearest[0]}? " if nearest else ""
            choices = f"The choices are {', '.join(names)}." if names else "This market has none: remove it."
            raise InputError(f"{prefix}{name} is not known. {hint}{choices}")
