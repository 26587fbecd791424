"""Runs a spec for every combination of some keys' values: grid → inputs → store or workers → table."""
