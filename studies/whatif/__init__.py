"""What-if studies: variants of a case, valued on shared random shocks and compared with it."""
