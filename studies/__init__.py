"""What a user asks for: cases, plans, what-ifs, backtests and the paper's tables."""
