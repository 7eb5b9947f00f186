"""One date's costs and rows, in the records that the trading kernel reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from frc.errors import InputError
from frc.policy.kernels.records import ASSET, FACTOR, ROW, Workspace
from frc.portfolio.limits import Overrun, Row, dense
from simulators.protocol import Floats

_LEAST_SIZE = 1e-6  # a smaller row is rounding, such as a cap of 100% on all assets, and must not be blown up


@dataclass(frozen=True)
class Terms:
    assets: Any  # ASSET records
    rows: Any  # ROW records: those that are neither a bound on one weight nor a cap on one sale
    factors: Any  # FACTOR records, (rows, assets)

    @staticmethod
    def of(names: tuple[str, ...], costs: Floats, rows: Sequence[Row]) -> "Terms":
        assets, general = np.zeros(len(names), ASSET), []
        assets["cost"], assets["high"], assets["free_sale"] = costs, np.inf, 1.0
        for row in rows:
            if row.overrun is Overrun.DISCOUNT:
                _cap_sale(assets, names, row)
            elif not _bound_weight(assets, names, row):
                general.append(row)
        records, factors = np.zeros(len(general), ROW), np.zeros((len(general), len(names)), FACTOR)
        for record, coefficients, row in zip(records, factors, general, strict=True):
            parts = {part: dense(getattr(row, part), names) for part in ("held", "bought", "sold", "carried")}
            # A hard row's price is for a row of unit size. The others are in money already.
            is_hard = row.overrun is Overrun.NEVER
            size = max(np.abs(list(parts.values())).max(), _LEAST_SIZE) if is_hard else 1.0
            for part, values in parts.items():
                coefficients[part] = values / size
            record["wealth_before"], record["constant"] = row.wealth_before / size, row.constant / size
            record["is_hard"], record["is_on_weights"] = is_hard, row.is_on_weights
            record["charge"] = row.charge
        in_a_row = ((factors["bought"] != 0) | (factors["sold"] != 0)).any(axis=0)
        assets["has_kink"] = (costs > 0) | (assets["discount"] > 0) | in_a_row
        return Terms(assets, records, factors)

    def workspace(self) -> Workspace:
        order = len(self.assets) + len(self.rows) + 1
        return Workspace(
            self.assets.copy(),
            self.rows.copy(),
            self.factors,
            np.zeros((order, order + 1)),
            np.zeros(order, np.uint32),  # unsigned, or each use would test for an index that counts from the end
        )


def _bound_weight(assets: Any, names: tuple[str, ...], row: Row) -> bool:
    """If all but one of a row's coefficients are some c, it reads (a - c) w + c <= 0 in that one's weight w."""
    if not row.is_on_weights or row.overrun is not Overrun.NEVER or len(names) < 2:
        return False
    held = dense(row.held, names)
    for asset in range(len(names)):
        others = np.delete(held, asset)
        if np.ptp(others) < 1e-14 < abs(factor := held[asset] - others[0]):
            low, high = assets["low"][asset], assets["high"][asset]
            bound = round(-others[0] / factor, 15)
            low, high = (low, min(high, bound)) if factor > 0 else (max(low, bound), high)
            lows, highs = (np.delete(assets[side], asset).sum() for side in ("low", "high"))
            if low > high or lows + low > 1 + 1e-12 or highs + high < 1 - 1e-12:
                return False  # as a general row it shows up as a breach, which is then explained
            assets["low"][asset], assets["high"][asset] = low, high
            return True
    return False


def _cap_sale(assets: Any, names: tuple[str, ...], row: Row) -> None:
    [(name, factor), *others] = row.sold.items()
    if (
        others
        or factor != 1
        or set(row.carried) - {name}
        or row.held
        or row.bought
        or row.wealth_before
        or row.constant
    ):
        raise InputError(f"{row.name} is passed at a discount, so it must cap one asset's sale at a share of it.")
    asset = assets[names.index(name)]
    asset["free_sale"], asset["discount"] = -row.carried.get(name, 0.0), row.discount
