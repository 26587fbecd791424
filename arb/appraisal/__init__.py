"""What results are worth to an investor."""
