"""Numerics without reports: equilibria, cycles, continuation and noisy phases."""
