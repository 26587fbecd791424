"""Runs a strategy's events in order of time, over one ledger."""
