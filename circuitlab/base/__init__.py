"""Errors, limits, array types, files and printed tables. Nothing here knows biology."""
