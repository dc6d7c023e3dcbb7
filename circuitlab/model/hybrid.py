"""A circuit whose discrete species jump, written as an ODE with events.

A hazard adds up the propensities of the reactions that change a discrete species. When it reaches
an exponential draw, an event fires one of them. The solver supplies two fresh uniform numbers at
every stop.
"""

from collections.abc import Collection
from typing import Any

import attrs

from ..base.errors import CircuitLabError, quoted
from .elements import Event, Reaction, Species, changes_of, kinetics_of, size_of
from .model import Model
from .validation import kinds_of
from .values import value_text

_NEGATIVE_RATE = -1e-9  # firings in a unit of time; flowing species are only so exact


@attrs.frozen(eq=False)
class Jumping:
    """`arguments` make the circuit. `faults` says what each added event means if it fails."""

    arguments: dict[str, Any]
    draws: tuple[str, str]
    faults: list[str]


def _per_unit(species: Species, volume: float) -> str:
    return f"({volume!r} * {size_of(species) or 1})"


def _law(reaction: Reaction, counted: dict[str, Species], volume: float) -> str:
    """As in the SSA, a discrete molecule does not meet itself."""
    factors = [f"({value_text(kinetics_of(reaction))})"]
    for name, order in reaction.reactants.items() if reaction.law is None else ():
        if name in counted and order % 1 == 0:
            step = _per_unit(counted[name], volume)
            factors += [name, *(f"({name} - {taken} / {step})" for taken in range(1, int(order)))]
        else:
            factors += [f"{name}^{order!r}"]
    return " * ".join(factors)


def _check(reaction: Reaction, counted: Collection[str]) -> None:
    whole = all(change % 1 == 0 for name, change in changes_of(reaction).items() if name in counted)
    if reaction.after is not None or not whole:
        cause = "it has a delay" if whole else "its stoichiometry is not whole"
        raise CircuitLabError(
            f"The hybrid method cannot fire {quoted(str(reaction))}: {cause}. "
            "Leave its species out of discrete=, or use another method."
        )


def with_jumps(circuit: Model, discrete: Collection[str], volume: float) -> Jumping:
    prefix = "jump_"
    while any(name.startswith(prefix) for name in kinds_of(circuit)):
        prefix += "_"
    hazard, limit, wait, pick = (prefix + role for role in ("hazard", "limit", "wait", "pick"))
    species = {each.name: each for each in circuit.species if not each.constant}
    counted = {name: species[name] for name in discrete}
    flowing, rates, moves = [], list[str](), dict[str, list[str]]()
    observables, checks, faults = dict(circuit.observables), [], []
    for reaction in circuit.reactions:
        law = _law(reaction, counted, volume)
        if counted.keys().isdisjoint(changes_of(reaction)):
            meets_itself = any(reaction.reactants.get(name, 0) > 1 for name in counted)
            flowing += [attrs.evolve(reaction, rate=None, law=law) if meets_itself else reaction]
            continue
        _check(reaction, counted)
        rates += [rate := reaction.name or f"{prefix}rate_{len(rates)}"]
        below, upto = (f"{prefix}sum_{n}" for n in (len(rates) - 1, len(rates)))
        observables |= {rate: law, upto: f"{below} + {rate}"}
        for name, change in changes_of(reaction).items():
            moves.setdefault(name, []).append(f"{change!r} * ({below} <= {prefix}aim < {upto})")
        if reaction.law is not None:
            checks += [Event(f"{rate} < {_NEGATIVE_RATE / volume!r}", {hazard: "nan"})]
            faults += [f"the rate of {quoted(str(reaction))} is negative"]
    # The first stop, at time 0, only draws the first limit.
    aim = f"piecewise({pick} * {prefix}sum_{len(rates)}, {limit} > 0, -1)"
    observables |= {f"{prefix}sum_0": 0.0, f"{prefix}aim": aim}
    jump: dict[str, float | str] = {hazard: 1.0, limit: f"1 + max(-ln({wait}), 1e-12)"}
    for name in (each for each in moves if each in species):
        scale, moved = _per_unit(species[name], volume), " + ".join(moves[name])
        count = f"floor({name} * {scale} + 0.5) + {moved}"
        jump[name] = (
            f"piecewise(({count}) / {scale}, {count} >= 0, nan)"
            if name in counted
            else f"max({name} + ({moved}) / {scale}, min({name}, 0))"
        )
    total = f"{volume!r} * ({' + '.join(rates) or 0})"
    return Jumping(
        {
            "species": [*circuit.species, Species(hazard, 1, rate=total)],
            "reactions": flowing,
            "parameters": {**circuit.parameters, limit: 0.0, wait: 0.5, pick: 0.5},
            "observables": observables,
            "events": [*circuit.events, *checks, Event(f"{hazard} >= {limit}", jump)],
        },
        (wait, pick),
        [*faults, "a rate law fires with nothing left to consume"],
    )
