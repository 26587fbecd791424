"""A market's order book: which orders rested when, kept on disk a delivery day at a time."""
