"""A checked stage and arrays to a linopy model."""
