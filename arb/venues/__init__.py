"""Where orders go: what is open, what a plan may count on, and what fills."""
