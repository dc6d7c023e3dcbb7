"""The circuits that are kept as YAML."""

from pathlib import Path

import circuitlab as cl


def _load(name: str) -> cl.Circuit:
    return cl.load(Path(__file__).with_name(f"{name}.yaml"))


def repressilator() -> cl.Circuit:
    return _load("repressilator")


def vilar() -> cl.Circuit:
    return _load("vilar")


def iffl() -> cl.Circuit:
    return _load("iffl")


def fold_change() -> cl.Circuit:
    return _load("fold-change")


def competence() -> cl.Circuit:
    return _load("competence")


def hes1() -> cl.Circuit:
    return _load("hes1")
