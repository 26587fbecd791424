"""A battery that is run day after day: its journal on disk, and the clock that runs on from it."""
