"""The figures of a strategy on a set of paths. Importing a module of figures registers them."""

from studies.figures import funding, liquidity, performance, spending, wealth  # noqa: F401

OBLIGATION_PATHS = {"funding": funding.funding_of, "spending": spending.spending_of}
"""By key in JSON, what reads an obligation's paths from a strategy's outcomes. It gives None if the mandate lacks it.

The paths have a ``summary``, and the ``bands`` through time of the quantity that they name as their ``series``.
"""
