"""Results to the terminal, files and HTML."""
