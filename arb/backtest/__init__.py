"""Runs stages, clears orders, settles and audits."""
