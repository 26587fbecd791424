"""The policy of a stage with `value`: work out what stored energy is worth, and bid that as a curve."""
