"""Warnings about a run that goes through, but is probably not what was meant."""

from collections.abc import Container, Mapping

import numpy as np

from ..base.arrays import Column, Floats
from ..base.errors import warn
from ..circuit import Circuit
from ..compiler.cache import cached
from ..model.model import species_in
from ..model.slips import never_made
from .driver import current_scope

_MOST_NAMED = 5


def warn_of_ignored(method: str, settings: Mapping[str, object]) -> None:
    """`settings` are those that the method has no use for; None stands for one not given."""
    if given := [name for name, value in settings.items() if value is not None]:
        them = "it" if len(given) == 1 else "them"
        warn(f"method={method!r} ignores {', '.join(given)}. Drop {them}, or change the method.")


def warn_of_unmade(circuit: Circuit, varied: Container[str] = ()) -> None:
    """Of species that stay at 0 and look misspelt. `varied` ones get their start from a scan."""
    suspects = cached(circuit, "never made", lambda: never_made(circuit))
    initial = circuit.initial if suspects else {}
    names = [name for name in suspects if initial[name] == 0 and name not in varied]
    for name in not_yet_told(circuit, "unmade", names[:_MOST_NAMED]):
        hint = f"Did you mean {suspects[name]!r}?" if suspects[name] else "Is it misspelt?"
        warn(
            f"The species {name!r} starts at 0 and nothing makes it, so it stays at 0. {hint} "
            "If not, give it an initial value, or declare it constant."
        )


def below_zero(circuit: Circuit, values: Floats, rtol: float, atol: float = 0) -> Column:
    """Which species of reactions are negative by more than the solver's error.

    `values` has a row for each species, from its start on. The largest in a row is its scale.
    """
    if not (negative := (values < 0).any(axis=1)).any():
        return np.asarray(negative)
    reacting = set(species_in(circuit.reactions))
    counted = np.array([s.name in reacting and s.rate is None for s in circuit.species])
    error = 10 * (rtol * np.abs(values).max(axis=1) + atol)
    return np.asarray(counted & ((values[:, 0] < 0) | (values.min(axis=1) < -error)))


def warn_of_negative(circuit: Circuit, values: Floats, which: Column) -> None:
    """`which` is what `below_zero` gave for these values."""
    rows = {circuit.species_names[i]: values[i] for i in np.flatnonzero(which)}
    if names := not_yet_told(circuit, "negative", list(rows)):
        told = [
            f"{name!r} starts at {rows[name][0]:.3g}"
            if rows[name][0] < 0
            else f"{name!r} falls to {rows[name].min():.3g}"
            for name in names[:_MOST_NAMED]
        ]
        more = f", and {len(names) - len(told)} more" * (len(names) > len(told))
        warn(
            f"A concentration is negative: {', '.join(told)}{more}. Check the initial values and "
            "events, and that each rate law vanishes when its reactants run out."
        )


def not_yet_told(circuit: Circuit, kind: str, names: list[str]) -> list[str]:
    """Among the sets of a scan, only the first to meet a fault tells of it."""
    if not names or (limits := current_scope.get()) is None:
        return names
    if limits.quiet:
        return []
    mine = object()
    return [name for name in names if limits.told.setdefault((kind, name), mine) is mine]
