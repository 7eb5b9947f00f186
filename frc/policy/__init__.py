"""Rules that can be followed on any market path, and the bounds on the true optimum that they give."""
