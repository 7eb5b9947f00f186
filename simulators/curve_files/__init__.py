"""Yield curves as people type or download them."""
