"""Orders, their clearing, and the audit and settlement of what was delivered."""
