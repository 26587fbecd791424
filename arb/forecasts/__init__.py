"""What was known at a time, to prices."""
