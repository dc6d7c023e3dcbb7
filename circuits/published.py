"""The circuits that are kept as YAML."""

from pathlib import Path

import circuitlab as cl


def repressilator() -> cl.Circuit:
    return cl.load(Path(__file__).with_name("repressilator.yaml"))


def vilar() -> cl.Circuit:
    return cl.load(Path(__file__).with_name("vilar.yaml"))
