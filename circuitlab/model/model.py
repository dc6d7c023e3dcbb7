"""What a circuit is, as plain frozen values."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeVar

import attrs

from ..base.errors import CircuitLabError, quoted, unknown
from .elements import Event, Reaction, Species, formulas_of, kinetics_of
from .expression import check_name, names_in
from .notation import Statements, as_reactions
from .values import FrozenMapping, Value, as_names, as_value, named_values, value_text

M = TypeVar("M", bound="Model")
Reactions = Reaction | str | Iterable[Any]
ARGUMENTS = (
    *("species", "reactions", "parameters", "observables", "events", "phases", "time_scale"),
    *("time_unit", "name", "notes", "presets", "output", "stimulus", "constraints"),
)


class Structure:
    """An identity, shared by the models that were made from each other by changing numbers."""


@attrs.frozen(init=False, repr=False, eq=False, getstate_setstate=False)
class Model:
    """The values that make up a circuit. Circuit adds checks and conveniences to them."""

    species: tuple[Species, ...]
    reactions: tuple[Reaction, ...]
    parameters: Mapping[str, Value]
    observables: Mapping[str, Value]
    events: tuple[Event, ...]
    phases: tuple[str, ...]
    time_scale: Value | None
    time_unit: str
    name: str
    notes: str
    presets: Mapping[str, Mapping[str, Value]]
    output: str
    stimulus: Mapping[str, Value]
    constraints: Mapping[str, str]
    species_names: tuple[str, ...]
    _structure: Structure

    def __init__(
        self,
        species: Iterable[Species | str] | None = None,
        reactions: Reactions = (),
        parameters: Mapping[str, Value] | None = None,
        *,
        initial: Mapping[str, Value] | None = None,
        observables: Mapping[str, Value] | None = None,
        events: Iterable[Event] = (),
        phases: Iterable[str] | str = (),
        time_scale: Value | None = None,
        time_unit: str = "",
        name: str = "circuit",
        notes: str = "",
        presets: Mapping[str, Mapping[str, Value]] | None = None,
        output: str = "",
        stimulus: Mapping[str, Value] | None = None,
        constraints: Mapping[str, str] | None = None,
    ) -> None:
        steps = as_reactions(reactions)
        events = (events,) if isinstance(events, Event) else tuple(events)
        if not all(isinstance(event, Event) for event in events):
            raise CircuitLabError(f"events must be Event objects, not {quoted(events)}.")
        listed = species_in(steps) if species is None else species
        members = [s if isinstance(s, Species) else Species(s) for s in _listed(listed)]
        values = (
            started_at(members, named_values(initial, "species")),
            tuple(steps),
            named_values(parameters, "parameter"),
            named_values(observables, "observable"),
            events,
            as_names(phases),
            None if time_scale is None else as_value(time_scale),
            str(time_unit),
            str(name),
            str(notes),
            FrozenMapping((str(k), named_values(v, "setting")) for k, v in (presets or {}).items()),
            output and check_name(output, "output"),
            named_values(stimulus, "stimulus"),
            _as_constraints(constraints or {}),
        )
        names = tuple(member.name for member in members)
        for field, value in zip(
            attrs.fields_dict(Model), (*values, names, Structure()), strict=True
        ):
            object.__setattr__(self, field, value)

    @property
    def initial(self) -> Mapping[str, Value]:
        return FrozenMapping((species.name, species.initial) for species in self.species)

    def _identity(self) -> Hashable:
        reactions = frozenset(Counter(self.reactions).items())
        rest = (self.parameters, self.observables, self.events, self.phases, self.time_scale)
        aims = (self.output, self.stimulus, frozenset(self.constraints))
        return frozenset(self.species), reactions, rest, aims

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())


def structure_of(model: Model) -> Structure:
    return model._structure


def arguments_of(model: Model) -> dict[str, Any]:
    return {name: getattr(model, name) for name in ARGUMENTS}


def renumbered(kind: type[M], model: Model, **fields: object) -> M:
    """A copy with fields that differ only in plain numbers, and so need no checking."""
    copy = object.__new__(kind)
    for name in attrs.fields_dict(Model):
        object.__setattr__(copy, name, fields.get(name, getattr(model, name)))
    return copy


def _as_constraints(given: Mapping[str, str]) -> FrozenMapping[str]:
    if not isinstance(given, Mapping):
        raise CircuitLabError(
            f"Give constraints as a mapping from conditions to messages, not {quoted(given)}."
        )
    return FrozenMapping((value_text(as_value(k)), str(v or "")) for k, v in given.items())


def _listed(species: Iterable[Species | str]) -> Iterable[Species | str]:
    if isinstance(species, str | Mapping) or not isinstance(species, Iterable):
        raise CircuitLabError(
            f"species must be a list of Species or names, not {quoted(species)}. "
            "Starting values go in initial=, and reactions as text in Circuit.parse."
        )
    return species


def species_in(reactions: Iterable[Reaction]) -> list[str]:
    return list(dict.fromkeys(name for r in reactions for name in (*r.reactants, *r.products)))


def started_at(species: Iterable[Species], initial: Mapping[str, Value]) -> tuple[Species, ...]:
    species = tuple(species)
    for name in initial.keys() - {each.name for each in species}:
        raise unknown("species", name, [each.name for each in species])
    return tuple(
        attrs.evolve(s, initial=initial[s.name]) if s.name in initial else s for s in species
    )


def assemble(
    read: Statements,
    parameters: Mapping[str, Value] | None,
    initial: Mapping[str, Value] | None,
    constant: Iterable[str],
    settings: Mapping[str, Any],
) -> dict[str, Any]:
    """The arguments of a model whose species are whatever the statements use as such."""
    start, held = named_values(initial, "species"), dict.fromkeys(constant)
    settings = dict(settings)
    observables = {
        **read.observables,
        **named_values(settings.pop("observables", None), "observable"),
    }
    events = [*read.events, *settings.pop("events", ())]
    for key in settings.keys() - set(ARGUMENTS[5:]):
        raise unknown("setting", key, ["constant", *ARGUMENTS[2:]])
    expressions = [
        *(value for r in read.reactions for value in (kinetics_of(r), r.after)),
        *(text for event in events for text in (*event.assign, *formulas_of(event))),
        *(*observables.values(), *read.rates.values(), *start.values()),
        *_as_constraints(settings.get("constraints") or {}),
    ]
    mentioned = {name for expression in expressions for name in names_in(expression)}
    names = dict.fromkeys([*species_in(read.reactions), *read.rates])
    names.update(dict.fromkeys(name for name in (*start, *held) if name in mentioned))
    for name in held.keys() - names:
        raise unknown("species", name, names)
    species = [Species(name, constant=name in held, rate=read.rates.get(name)) for name in names]
    return {
        "species": species,
        "reactions": read.reactions,
        "parameters": parameters,
        "initial": start,
        "observables": observables,
        "events": events,
        **settings,
    }
