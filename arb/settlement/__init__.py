"""The audit and the cash of what was filled and delivered."""
