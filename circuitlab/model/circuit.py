"""The Circuit class."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import attrs

from ..errors import CircuitLabError, quoted, unknown
from .elements import Event, Reaction, Species
from .expression import names_in
from .notation import Statements, as_reactions
from .validation import validate
from .values import FrozenMapping, Value, as_names, as_value, named_values

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

    from ..arrays import Floats
    from .graphs import FeedbackLoop
    from .inputs import Input
    from .structure import ConservedTotal

T = TypeVar("T")
Reactions = Reaction | str | Iterable[Any]


@attrs.frozen(init=False, repr=False, eq=False, getstate_setstate=False)
class Circuit:
    """A reaction network and its parameters. It never changes: `with_...` gives a new one.

    Without `species`, they are those that the reactions name. `phases` names the species
    whose dominance defines the phases, and `time_scale` is an expression that reports also
    give durations in. Two circuits are equal if they differ at most in the order of their
    species and reactions, and in name, notes, time unit and presets.
    """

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
    # Shared by circuits that differ only in numbers, so that a structure is compiled once.
    _cache: dict[Hashable, Any] = attrs.field(init=False, factory=dict)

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
    ) -> None:
        steps = as_reactions(reactions)
        events = (events,) if isinstance(events, Event) else tuple(events)
        if not all(isinstance(event, Event) for event in events):
            raise CircuitLabError(f"events must be Event objects, not {quoted(events)}.")
        listed = species_in(steps) if species is None else species
        members = [s if isinstance(s, Species) else Species(s) for s in _listed(listed)]
        self.__attrs_init__(
            _started_at(members, named_values(initial, "species")),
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
        )
        validate(self)

    @classmethod
    def parse(
        cls,
        text: str,
        parameters: Mapping[str, Value] | None = None,
        initial: Mapping[str, Value] | None = None,
        *,
        constant: Iterable[str] | str = (),
        **settings: Any,
    ) -> "Circuit":
        """Build a circuit from the reaction notation. `settings` go to the constructor."""
        return assemble(Statements().read(text), parameters, initial, as_names(constant), settings)

    @property
    def species_names(self) -> tuple[str, ...]:
        return self._cached("names", lambda: tuple(species.name for species in self.species))

    @property
    def initial(self) -> Mapping[str, Value]:
        return FrozenMapping((species.name, species.initial) for species in self.species)

    def evolve(self, **changes: Any) -> "Circuit":
        """A copy with some of the constructor's arguments replaced."""
        fields = self._arguments()
        for key in changes.keys() - {*fields, "initial"}:
            raise unknown("setting", key, fields)
        return Circuit(**{**fields, **changes})

    def with_parameters(
        self, values: Mapping[str, Value] | None = None, /, **more: Value
    ) -> "Circuit":
        changes = {**named_values(values, "parameter"), **named_values(more, "parameter")}
        for name in changes:
            if name in self.species_names:
                raise CircuitLabError(f"{name!r} is a species. Set it with with_initial.")
            if name not in self.parameters:
                raise unknown("parameter", name, self.parameters)
        updated = FrozenMapping({**self.parameters, **changes})
        return self._with_values("parameters", updated, self.parameters, changes)

    def with_initial(
        self, values: Mapping[str, Value] | None = None, /, **more: Value
    ) -> "Circuit":
        changes = {**named_values(values, "species"), **named_values(more, "species")}
        return self._with_values(
            "species", _started_at(self.species, changes), self.initial, changes
        )

    def with_preset(self, preset: str) -> "Circuit":
        if preset not in self.presets:
            raise unknown(f"preset of {self.name}", preset, self.presets)
        return self._with_settings(self.presets[preset])

    def with_input(self, parameter: str, signal: "Input") -> "Circuit":
        """Drive a parameter by a Step, Pulse or PulseTrain. At other times it is as before."""
        from .inputs import driven

        if parameter not in self.parameters:
            raise unknown("parameter", parameter, self.parameters)
        return self.with_parameters({parameter: driven(self.parameters[parameter], signal)})

    def with_events(self, *events: Event) -> "Circuit":
        return self.evolve(events=(*self.events, *events))

    def with_observables(
        self, expressions: Mapping[str, Value] | None = None, /, **more: Value
    ) -> "Circuit":
        return self.evolve(observables={**self.observables, **(expressions or {}), **more})

    def with_reactions(
        self,
        reactions: Reactions,
        parameters: Mapping[str, Value] | None = None,
        initial: Mapping[str, Value] | None = None,
    ) -> "Circuit":
        """Add reactions, with the parameters and initial values of whatever is new in them."""
        from .composition import edited

        return edited(self, [], as_reactions(reactions), parameters or {}, initial or {})

    def without_reactions(self, *reactions: Reaction | str) -> "Circuit":
        """Remove reactions, each given by its name, its equation or itself."""
        from .composition import edited

        return edited(self, reactions, [], {}, {})

    def replace_reaction(
        self, old: Reaction | str, new: Reactions, parameters: Mapping[str, Value] | None = None
    ) -> "Circuit":
        from .composition import edited

        return edited(self, [old], as_reactions(new), parameters or {}, {})

    def renamed(self, names: Mapping[str, str]) -> "Circuit":
        from .composition import renamed

        return renamed(self, names)

    def prefixed(self, prefix: str, *, keep: Iterable[str] | str = ()) -> "Circuit":
        """Put `prefix` before every name but those in `keep`."""
        from .composition import prefixed

        return prefixed(self, prefix, as_names(keep))

    def value(self, expression: Value) -> float:
        """The number that a name or an expression has at time 0, before any event."""
        from ..compiler.readout import start_values

        return float(start_values(self, [as_value(expression)])[0, 0])

    def rhs(self) -> Callable[[float, "Floats"], "Floats"]:
        """The rates of change as f(t, y), in the order of `species`. Events are left out."""
        from ..compiler.field import callables

        return callables(self)[0]

    def jacobian(self) -> Callable[[float, "Floats"], "Floats"]:
        """The exact Jacobian of `rhs`, as J(t, y)."""
        from ..compiler.field import callables

        return callables(self)[1]

    def initial_state(self) -> "Floats":
        from ..compiler.readout import start_values

        state: Floats = start_values(self, self.species_names)[0]
        return state

    def stoichiometry(self) -> "Floats":
        """Net changes, with a row for each species and a column for each reaction."""
        from .structure import stoichiometry

        return stoichiometry(self)

    def conserved_totals(self) -> list["ConservedTotal"]:
        """A basis of the weighted sums of species that no reaction changes."""
        from .structure import conserved_totals

        return conserved_totals(self)

    def graph(self) -> "nx.DiGraph[str]":
        """Species and reactions as nodes; each edge's `role` is reactant, product or modifier."""
        from .graphs import reaction_graph

        return reaction_graph(self)

    def feedback_loops(self, max_length: int = 8) -> list["FeedbackLoop"]:
        """The loops of influence among species, shortest first."""
        from .graphs import feedback_loops

        return feedback_loops(self, max_length)

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        from ..plots.network import draw_network
        from ..plots.style import species_colors

        return draw_network(self.graph(), species_colors(self), ax)

    def equations(self) -> str:
        from .equations import as_text

        return as_text(self)

    def latex(self) -> str:
        from .equations import as_latex

        return as_latex(self)

    def _arguments(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in attrs.fields(Circuit) if f.init}

    def _cached(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, which must not depend on the numbers in parameters or initial."""
        if key not in self._cache:
            self._cache[key] = make()
        result: T = self._cache[key]
        return result

    def _with_values(
        self, field: str, updated: object, old: Mapping[str, Value], new: Mapping[str, Value]
    ) -> "Circuit":
        if any(isinstance(new[name], str) or isinstance(old[name], str) for name in new):
            return self.evolve(**{field: updated})
        copy = object.__new__(Circuit)
        for name, value in {**self._arguments(), field: updated, "_cache": self._cache}.items():
            object.__setattr__(copy, name, value)
        return copy

    def _with_settings(self, values: Mapping[str, Value]) -> "Circuit":
        """Set parameters and initial values alike."""
        initial = {name: value for name, value in values.items() if name not in self.parameters}
        for name in initial:
            if name not in self.species_names:
                raise unknown("parameter or species", name, [*self.parameters, *self.species_names])
        changed = self.with_parameters({k: v for k, v in values.items() if k not in initial})
        return changed.with_initial(initial) if initial else changed

    def _identity(self) -> Hashable:
        reactions = frozenset(Counter(self.reactions).items())
        rest = (self.parameters, self.observables, self.events, self.phases, self.time_scale)
        return frozenset(self.species), reactions, rest

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Circuit) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Circuit, **self._arguments()), ()

    def __repr__(self) -> str:
        return (
            f"<Circuit {self.name!r}: {len(self.species)} species, {len(self.reactions)} reactions>"
        )

    def __str__(self) -> str:
        from .equations import as_notation

        return as_notation(self)

    def _repr_markdown_(self) -> str:
        from .equations import as_markdown

        return as_markdown(self)


def _listed(species: Iterable[Species | str]) -> Iterable[Species | str]:
    if isinstance(species, str | Mapping) or not isinstance(species, Iterable):
        raise CircuitLabError(
            f"species must be a list of Species or names, not {quoted(species)}. "
            "Starting values go in initial=, and reactions as text in Circuit.parse."
        )
    return species


def species_in(reactions: Iterable[Reaction]) -> list[str]:
    return list(dict.fromkeys(name for r in reactions for name in (*r.reactants, *r.products)))


def _started_at(species: Iterable[Species], initial: Mapping[str, Value]) -> tuple[Species, ...]:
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
) -> Circuit:
    """A circuit whose species are whatever the statements use as such."""
    start, held = named_values(initial, "species"), dict.fromkeys(constant)
    settings = dict(settings)
    observables = {
        **read.observables,
        **named_values(settings.pop("observables", None), "observable"),
    }
    events = [*read.events, *settings.pop("events", ())]
    for key in settings.keys() - {"phases", "time_scale", "time_unit", "name", "notes", "presets"}:
        raise unknown("setting", key, ["constant", *(f.name for f in attrs.fields(Circuit)[2:-1])])
    expressions = [
        *(reaction._kinetics for reaction in read.reactions),
        *(text for event in events for text in (event.when, *event.assign, *event.assign.values())),
        *(*observables.values(), *read.rates.values(), *start.values()),
    ]
    mentioned = {name for expression in expressions for name in names_in(expression)}
    names = dict.fromkeys([*species_in(read.reactions), *read.rates])
    names.update(dict.fromkeys(name for name in (*start, *held) if name in mentioned))
    for name in held.keys() - names:
        raise unknown("species", name, names)
    species = [Species(name, constant=name in held, rate=read.rates.get(name)) for name in names]
    return Circuit(
        species,
        read.reactions,
        parameters,
        initial=start,
        observables=observables,
        events=events,
        **settings,
    )
