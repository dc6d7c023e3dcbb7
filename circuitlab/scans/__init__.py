"""Running an analyzer over many parameter sets."""
