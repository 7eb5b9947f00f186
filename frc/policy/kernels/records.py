"""The named records on which the kernels work. Amounts are shares of wealth after the flow and before the trade."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from frc.runtime.compiling import cached_njit

# No kernel allocates, so none needs reference counting, which costs more than the arithmetic in functions this small.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}, "_nrt": False}
_OPTIONS |= {"no_cfunc_wrapper": True, "no_rewrites": True}  # neither is of use here, and both are slow to compile
kernel = cached_njit(**_OPTIONS)
# What only kernels call is stored as part of them. Under ``njit`` it would be compiled again for each constant passed.
routine: Any = register_jitable(**_OPTIONS)
inlined: Any = register_jitable(forceinline=True, **_OPTIONS)

# The cost of trading an asset is linear on each of three pieces of its weight's range.
BUYING, SELLING, FORCED = 0, 1, 2
# A weight is free to move within its piece, or held at one of its ends.
AT_LEFT, FREE, AT_RIGHT = -1, 0, 1
# A row is slack, held at its bound, or passed at its price.
SLACK, BINDING, PASSED = 0, 1, 2

ASSET = np.dtype(
    [
        # The mandate's terms
        ("cost", float),
        ("low", float),  # the least weight
        ("high", float),
        ("free_sale", float),  # the share of the holding that can be sold without the discount
        ("discount", float),
        ("has_kink", np.int64),  # whether buying and selling differ at all, in cost or in any row
        # The problem in hand
        ("carried", float),
        ("before", float),  # the same, but for cash, which has received the flow
        ("expected", float),  # the implied return, mu
        # Its solution
        ("weight", float),
        ("gradient", float),  # of mu . w - w' H w / 2
        ("kink", float),  # the weight at which nothing is traded
        ("forced_kink", float),  # the weight below which sales are forced
        ("piece", np.int64),
        ("held_at", np.int64),
        ("left", float),  # the ends of the piece
        ("right", float),
        ("relative_price", float),  # its price in the trade, less that of cash
        ("marginal", float),  # the value of one more unit carried in
    ]
)

ROW = np.dtype(
    [
        ("wealth_before", float),
        ("constant", float),  # in units of today's wealth
        ("is_hard", np.int64),
        ("is_on_weights", np.int64),
        ("charge", float),  # the arrears booked for each unit by which it is passed, if it is a cap with a cost
        ("price", float),  # of passing it by one unit
        ("offset", float),  # the terms that no trade changes
        ("activity", float),
        ("status", np.int64),
        ("multiplier", float),
    ]
)

FACTOR = np.dtype([("held", float), ("bought", float), ("sold", float), ("carried", float)])
"""One row's coefficients on one asset."""


class Workspace(NamedTuple):
    """One date's trading problem, in copies that a kernel may write to."""

    assets: Any  # ASSET records
    rows: Any  # ROW records
    factors: Any  # FACTOR records, (rows, assets)
    system: Any  # room for Newton's equations
    members: Any  # which weights and rows those are for
