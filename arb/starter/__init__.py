"""What a new project starts from: a commented spec and synthetic prices."""
