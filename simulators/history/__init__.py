"""Market history from users' files: levels for the yield models, and tables of periodic returns."""

from simulators.history.levels import History, read_history
from simulators.history.options import ReadOptions
from simulators.history.returns import ReturnsHistory, read_returns

__all__ = ["History", "ReadOptions", "ReturnsHistory", "read_history", "read_returns"]
