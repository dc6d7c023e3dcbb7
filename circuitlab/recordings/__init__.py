"""Measured series, and finding pulses in their noise."""
