"""The public Circuit: the model, with the conveniences that need the compiler or plots."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from .base.arrays import Floats
from .base.errors import CircuitLabError, quoted, unknown
from .compiler.effects import effects_of
from .compiler.field import callables
from .compiler.readout import start_values
from .compiler.totals import ConservedTotal, conserved_totals
from .model.composition import combined, edited, prefixes, renamed
from .model.delays import in_two_steps
from .model.elements import Event, Reaction, Species
from .model.equations import as_latex, as_markdown, as_notation, as_text
from .model.inputs import Input, baseline_of, driven, with_baseline
from .model.labels import species_colors
from .model.model import Model, Reactions, arguments_of, assemble, renumbered, started_at
from .model.notation import Statements, as_reactions
from .model.structure import stoichiometry
from .model.validation import validate
from .model.values import Driven, FrozenMapping, Value, as_names, as_value, named_values

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

    from .model.graphs import FeedbackLoop


class Circuit(Model):
    """A reaction network and its parameters. It never changes: `with_...` gives a new one.

    Without `species`, they are those that the reactions name. `phases` names the species
    whose dominance defines the phases, and `time_scale` is an expression that reports also
    give durations in. `output` is the signal that Response measures, and `stimulus` holds its
    `input`, `to` and `duration`. `constraints` maps conditions to messages, which `simulate` gives
    as warnings if they fail. Two circuits are equal if they differ at most in the order of
    their species and reactions, and in name, notes, time unit, presets and messages.
    """

    __slots__ = ()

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
        super().__init__(
            species,
            reactions,
            parameters,
            initial=initial,
            observables=observables,
            events=events,
            phases=phases,
            time_scale=time_scale,
            time_unit=time_unit,
            name=name,
            notes=notes,
            presets=presets,
            output=output,
            stimulus=stimulus,
            constraints=constraints,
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
        read = Statements().read(text)
        return Circuit(**assemble(read, parameters, initial, as_names(constant), settings))

    def evolve(self, **changes: Any) -> "Circuit":
        """A copy with some of the constructor's arguments replaced."""
        fields = arguments_of(self)
        for key in changes.keys() - {*fields, "initial"}:
            raise unknown("setting", key, fields)
        return Circuit(**{**fields, **changes})

    def with_parameters(
        self, values: Mapping[str, Value] | None = None, /, **more: Value
    ) -> "Circuit":
        """New numbers or expressions. Of a parameter with inputs, they set the baseline."""
        changes = {**named_values(values, "parameter"), **named_values(more, "parameter")}
        for name in changes:
            if name in self.species_names:
                raise CircuitLabError(f"{name!r} is a species. Set it with with_initial.")
            if name not in self.parameters:
                raise unknown("parameter", name, self.parameters)
        updated = FrozenMapping(
            {
                **self.parameters,
                **{k: with_baseline(self.parameters[k], v) for k, v in changes.items()},
            }
        )
        return self._with_values("parameters", updated, self.parameters, changes)

    def with_initial(
        self, values: Mapping[str, Value] | None = None, /, **more: Value
    ) -> "Circuit":
        changes = {**named_values(values, "species"), **named_values(more, "species")}
        return self._with_values(
            "species", started_at(self.species, changes), self.initial, changes
        )

    def with_preset(self, preset: str) -> "Circuit":
        if preset not in self.presets:
            raise unknown(f"preset of {self.name}", preset, self.presets)
        return with_settings(self, self.presets[preset])

    def with_input(self, parameter: str, signal: Input) -> "Circuit":
        """Drive a parameter by a Step, Pulse or PulseTrain. At other times it is as before."""
        if parameter in self.species_names:
            raise CircuitLabError(
                f"{parameter!r} is a species, and an input drives a parameter. Set it with an "
                f"event, as in with_events(Event.at(10, {{{parameter!r}: 1}}))."
            )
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
        return self.evolve(
            **edited(self, [], as_reactions(reactions), parameters or {}, initial or {})
        )

    def without_reactions(self, *reactions: Reaction | str) -> "Circuit":
        """Remove reactions, each given by its name, its equation or itself."""
        return self.evolve(**edited(self, reactions, [], {}, {}))

    def replace_reaction(
        self, old: Reaction | str, new: Reactions, parameters: Mapping[str, Value] | None = None
    ) -> "Circuit":
        return self.evolve(**edited(self, [old], as_reactions(new), parameters or {}, {}))

    def renamed(self, names: Mapping[str, str]) -> "Circuit":
        return self.evolve(**renamed(self, names))

    def prefixed(self, prefix: str, *, keep: Iterable[str] | str = ()) -> "Circuit":
        """Put `prefix` before every name but those in `keep`."""
        return self.renamed(prefixes(self, prefix, as_names(keep)))

    def value(self, expression: Value) -> float:
        """The number that a name or an expression has at time 0, before any event."""
        return float(start_values(self, [as_value(expression)])[0, 0])

    def rhs(self) -> Callable[[float, Floats], Floats]:
        """The rates of change as f(t, y), in the order of `species`. Events are left out."""
        return callables(self)[0]

    def jacobian(self) -> Callable[[float, Floats], Floats]:
        """The exact Jacobian of `rhs`, as J(t, y)."""
        return callables(self)[1]

    def initial_state(self) -> Floats:
        state: Floats = start_values(self, self.species_names)[0]
        return state

    def stoichiometry(self) -> Floats:
        """Net changes, with a row for each species and a column for each reaction."""
        return stoichiometry(self)

    def conserved_totals(self) -> list[ConservedTotal]:
        """A basis of the weighted sums of species that no reaction changes."""
        return conserved_totals(in_two_steps(self))

    def graph(self) -> "nx.DiGraph[str]":
        """Species and reactions as nodes; each edge's `role` is reactant, product or modifier."""
        from .model.graphs import reaction_graph

        return reaction_graph(self, effects_of(self))

    def feedback_loops(self, max_length: int = 8) -> list["FeedbackLoop"]:
        """The loops of influence among species, shortest first."""
        from .model.graphs import feedback_loops

        return feedback_loops(self, effects_of(self), max_length)

    def draw(self, ax: "Axes | None" = None, *, reactions: bool = False) -> "Axes":
        """A diagram of who makes, represses and binds whom, with inputs and delays.

        It leaves out plain synthesis and decay, and shows the states of a promoter as one gene.
        With `reactions`, it is the full graph instead, with a node for every reaction.
        """
        from .model.diagram import diagram, inputs_as_species
        from .plots.diagram import draw_diagram
        from .plots.network import draw_network

        if reactions:
            return draw_network(self.graph(), species_colors(self), ax)
        exposed = inputs_as_species(self)
        sketch = diagram(self, exposed, effects_of(exposed), self.value)
        return draw_diagram(sketch, species_colors(self), ax)

    def equations(self) -> str:
        return as_text(self)

    def latex(self) -> str:
        return as_latex(self)

    def _with_values(
        self, field: str, updated: object, old: Mapping[str, Value], new: Mapping[str, Value]
    ) -> "Circuit":
        if any(
            isinstance(new[name], str) or isinstance(baseline_of(old[name]), str) for name in new
        ):
            return self.evolve(**{field: updated})
        return renumbered(Circuit, self, **{field: updated})

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Circuit, **arguments_of(self)), ()

    def __repr__(self) -> str:
        return (
            f"<Circuit {self.name!r}: {len(self.species)} species, {len(self.reactions)} reactions>"
        )

    def __str__(self) -> str:
        return as_notation(self)

    def _repr_markdown_(self) -> str:
        return as_markdown(self)


def combine(*circuits: Circuit, shared: Iterable[str] | str = (), name: str = "") -> Circuit:
    """One circuit with the reactions of all.

    A name may occur in several only if it is `shared`, and then its values must agree; a
    species that one of them leaves at 0 takes the other's initial value. Phases, time
    scale, output and stimulus come from the first circuit that has them. Presets are not
    carried over.
    """
    if not circuits or not all(isinstance(circuit, Circuit) for circuit in circuits):
        raise CircuitLabError("combine takes one or more circuits, as separate arguments.")
    return Circuit(**combined(circuits, as_names(shared), name))


def require_circuit(circuit: object) -> None:
    if not isinstance(circuit, Circuit):
        raise CircuitLabError(f"Expected a Circuit, not {quoted(circuit)}. Get one with load().")


def with_settings(circuit: Circuit, values: Mapping[str, Value]) -> Circuit:
    """Set parameters and initial values alike."""
    initial = {name: value for name, value in values.items() if name not in circuit.parameters}
    for name in initial:
        if name not in circuit.species_names:
            raise unknown(
                "parameter or species", name, [*circuit.parameters, *circuit.species_names]
            )
    changed = circuit.with_parameters({k: v for k, v in values.items() if k not in initial})
    return changed.with_initial(initial) if initial else changed


def setting_of(circuit: Circuit, name: str) -> float:
    """The number that `with_settings` would replace: under inputs, the baseline at time 0."""
    value = circuit.parameters.get(name)
    return circuit.value(baseline_of(value) if isinstance(value, Driven) else name)


def freed(circuit: Circuit, names: Iterable[str]) -> Circuit:
    """The circuit with plain numbers for these names, so that settings can vary them."""
    values = {**circuit.parameters, **circuit.initial}
    loose = [name for name in names if not isinstance(baseline_of(values.get(name, "")), float)]
    return with_settings(circuit, dict.fromkeys(loose, 1.0)) if loose else circuit
