"""Opens a strategy up: its stages as mathematics, one day's trades and binding rules, and the literal model."""
