"""Drawing arrays on an Axes."""
