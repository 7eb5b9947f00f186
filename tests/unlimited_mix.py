"""A strategy for tests that need given weights, whatever the mandate allows."""


class UnlimitedMix:
    """A fixed mix that pays costs and flows, but is bound by no limit."""

    def __init__(self, weights):
        self.weights = weights

    def trade(self, solver, date, states, arrival):
        return solver.unlimited.trade_toward(date, arrival, self.weights)
