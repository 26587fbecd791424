"""Puts events in order and runs them: a backtest, its label, and the test of that label."""
