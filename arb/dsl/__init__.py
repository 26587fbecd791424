"""Spec text to a checked tree. No solver, no data."""
