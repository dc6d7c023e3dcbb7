"""The colours and labels that a circuit's names have in plots."""

from collections.abc import Iterable

from ..base.display import with_unit
from ..plots.style import INK, palette
from .model import Model


def species_colors(circuit: Model) -> dict[str, str]:
    """The colour that each species and observable has in every plot of this circuit."""
    return palette([*circuit.phases, *circuit.species_names, *circuit.observables])


def metric_colors(metrics: Iterable[str], circuit: Model) -> dict[str, str]:
    """A metric of a species takes its colour."""
    colors = species_colors(circuit)
    owners = sorted(colors, key=len, reverse=True)
    return {m: next((colors[s] for s in owners if m.endswith(f"_{s}")), INK) for m in metrics}


def metric_label(metric: str, circuit: Model) -> str:
    if metric.startswith("scaled_"):
        return f"{metric} (units of {circuit.time_scale})"
    is_time = metric.startswith(("duration", "period", "interval", "width", "time_to_peak"))
    return with_unit("Duration" if metric == "duration" else metric, circuit.time_unit * is_time)


def parameter_label(name: str, circuit: Model) -> str:
    """A mass-action constant gets the unit that its reaction's order implies."""
    orders = {sum(each.reactants.values()) for each in circuit.reactions if each.rate == name}
    if len(orders) != 1 or not circuit.time_unit:
        return name
    time = circuit.time_unit
    units = {0.0: f"conc./{time}", 1.0: f"1/{time}", 2.0: f"1/(conc. {time})"}
    return with_unit(name, units.get(orders.pop(), ""))
