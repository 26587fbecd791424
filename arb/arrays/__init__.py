"""Expressions as plain arrays over the time axis: true `max`, no big-M, no solver."""
