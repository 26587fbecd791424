"""A compiled model to its optimum, block by block."""
