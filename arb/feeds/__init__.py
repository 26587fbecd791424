"""Prices and series on one timeline, each value with the time at which it became known."""
