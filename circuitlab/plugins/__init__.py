"""What analyzers and circuits derive from, and how they are found."""
