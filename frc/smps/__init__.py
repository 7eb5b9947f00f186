"""Multistage linear problems in the SMPS format: reading, solving, sampling and writing them."""
