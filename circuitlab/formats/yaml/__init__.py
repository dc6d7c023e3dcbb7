"""circuitlab's own circuit files."""
