"""From a case's tables by asset to arrays and limits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from frc.portfolio.liabilities import LEVERAGED, MATCHING
from frc.portfolio.limits import Limit, Purchase, Sale, Share, TradingDate, Turnover, dense, weight_limits
from frc.portfolio.mandate import Mandate
from simulators.names import case_key, find_name
from simulators.protocol import Floats
from simulators.remedies import Change, Message
from studies.cases.errors import CaseError, suggestion
from studies.cases.portfolio_section import EVERY_ASSET, PortfolioSection
from studies.cases.schema import Case

TODAYS_WEIGHTS = "Today's weights"


def by_asset(values: Mapping[str, float], assets: tuple[str, ...], default: float, key: str) -> Floats:
    """``key`` is the table's dotted key, for messages."""
    found = np.full(len(assets), values.get(EVERY_ASSET, default), float)
    taken: dict[int, str] = {}
    for name, value in values.items():
        if name != EVERY_ASSET:
            index = _position(name, assets, f"{key}.{name}")
            if taken.setdefault(index, name) != name:
                raise CaseError([(f"{key}.{name}", f"names the same asset as {taken[index]}. Keep one.")])
            found[index] = value
    return found


def limits_of(portfolio: PortfolioSection, assets: tuple[str, ...]) -> tuple[Limit, ...]:
    def table(key: str, default: float) -> dict[str, float]:
        values = by_asset(getattr(portfolio, key), assets, default, f"portfolio.{key}")
        return dict(zip(assets, values.tolist(), strict=True))

    caps = table("max_weight", 1.0)
    if (total := sum(caps.values())) < 1 - 1e-12:
        raise CaseError([("portfolio.max_weight", f"the caps of all assets add up to {total:g}, less than 1.")])
    limits = list(weight_limits(table("min_weight", 0.0), caps))
    keys = {f"{side}.{a}": case_key(f"portfolio.{side}", a) for side in ("min_weight", "max_weight") for a in assets}
    for name, group in portfolio.groups.items():
        key = f"groups.{name}"
        keys |= {f"{key}.{side}": case_key("portfolio.groups", name, side) for side in ("min", "max")}
        members = tuple(assets[_position(asset, assets, f"portfolio.{key}.assets", asset)] for asset in group.assets)
        limits += [Share(f"{key}.min", name, members, group.min, False)] * (group.min > 0)
        limits += [Share(f"{key}.max", name, members, group.max, True)] * (group.max < 1)
    sales, purchases = (
        {asset: share for asset, share in table(key, 1.0).items() if share < 1 and asset != "cash"}
        for key in ("max_sale", "max_purchase")
    )
    shares = [limit for limit in limits if isinstance(limit, Share)]
    if portfolio.groups or purchases or EVERY_ASSET in {*portfolio.min_weight, *portfolio.max_weight}:
        # A market can take any holding to almost nothing, so the limits on weights must be within one year's purchases.
        reach = [Share(f"max_purchase.{a}", a, (a,), share, True) for a, share in purchases.items()]
        keys |= {f"max_purchase.{asset}": case_key("portfolio.max_purchase", asset) for asset in purchases}
        _refuse_contradictions([*shares, *reach], assets, keys)
    return (
        *(
            replace(each, breach_cost=portfolio.breach_cost) if each.is_cap and set(each.members) & set(sales) else each
            for each in shares
        ),
        *([] if portfolio.max_turnover is None else [Turnover(portfolio.max_turnover)]),
        *(Sale(asset, share, portfolio.forced_sale_discount) for asset, share in sales.items()),
        *(Purchase(asset, share) for asset, share in purchases.items()),
    )


def check_strategic_mix(case: Case, mandate: Mandate, benchmarks: Mapping[str, Floats]) -> tuple[str, ...]:
    """Refuse keys that have no meaning for this mandate. Returns warnings."""
    if (section := case.strategic_mix) is None:
        return ()
    if section.anchor is not None and section.anchor not in benchmarks:
        problem = f"there is no benchmark {section.anchor}.{suggestion(section.anchor, benchmarks)}"
        raise CaseError([("strategic_mix.anchor", f"{problem} The benchmarks are {', '.join(benchmarks)}.")])
    if section.max_funding_at_risk and not mandate.liabilities:
        raise CaseError([("strategic_mix.max_funding_at_risk", "has no meaning without [liabilities]. Remove it.")])
    if section.anchor is None:
        return ()
    rows = (row for limit in mandate.limits for row in limit.rows(TradingDate(mandate.assets, 0.0, 1.0)))
    anchor = benchmarks[section.anchor]
    broken = [row.name for row in rows if row.is_on_weights and dense(row.held, mandate.assets) @ anchor > 1e-9]
    warning = f"The anchor, {section.anchor}, breaks {' and '.join(broken)}. The strategic mix obeys every limit."
    return (warning,) if broken else ()


def _position(name: str, assets: tuple[str, ...], key: str, subject: str = "") -> int:
    index = find_name(name, assets)
    if index is None:
        problem = f"there is no asset {subject}." if subject else "there is no such asset."
        problem += f" {MATCHING} comes with [liabilities]." * (name == MATCHING)
        problem += f" {LEVERAGED} comes with liabilities.leverage." * (name == LEVERAGED)
        raise CaseError([(key, f"{problem}{suggestion(name, assets)} The assets are {', '.join(assets)}.")])
    return index


def _refuse_contradictions(limits: Sequence[Share], assets: tuple[str, ...], keys: Mapping[str, str]) -> None:
    """Name a set of limits on weights that no mix meets, and from which none can be spared.

    ``keys`` has each limit's dotted key.
    """
    from scipy.optimize import linprog

    rows = {limit: dense(limit.rows(TradingDate(assets, 0.0, 1.0))[0].held, assets) for limit in limits}

    def least(row: Floats, obeyed: Sequence[Share]) -> float | None:
        """Over the mixes that meet ``obeyed``, if there are any."""
        sides = np.reshape([rows[limit] for limit in obeyed], (-1, len(assets)))
        found = linprog(row, sides, np.zeros(len(sides)), np.ones((1, len(assets))), [1.0])
        return None if found.status == 2 else float(found.fun)

    needed, anything = list(limits), np.zeros(len(assets))
    if least(anything, needed) is not None:
        return
    for limit in limits:
        if least(anything, others := [other for other in needed if other != limit]) is None:
            needed = others
    problem = f"no mix of the assets meets {' and '.join(limit.name for limit in needed)}. Loosen one of these"
    for limit in reversed(needed):
        if (excess := least(rows[limit], [other for other in limits if other != limit])) is not None:
            sign = 1 if limit.is_cap else -1
            share = sign * math.ceil(1e4 * (sign * limit.share + excess) - 1e-6) / 1e4  # rounded to the loose side
            problem += Message(", for example with ", Change({keys[limit.name]: share}))
            break
    raise CaseError([("portfolio", problem + ".")])
