"""The Python API, which the commands call. Its public names are those of the `arb` package."""
