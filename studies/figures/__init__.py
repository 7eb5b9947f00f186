"""The figures of a strategy on a set of paths. Importing a module of figures registers them."""

from studies.figures import funding, performance, spending, wealth  # noqa: F401

OBLIGATIONS = {"funding": funding.funding_of, "spending": spending.spending_of}
"""By key in JSON, what gives an obligation's course along the paths, or None if the mandate lacks it.

A course has a ``summary``, and the ``bands`` of the quantity that it names as its ``series``.
"""
