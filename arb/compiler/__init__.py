"""A checked tree and arrays to a linopy model, and on to its solution."""
