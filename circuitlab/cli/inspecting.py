"""The commands list, show and convert."""

import inspect
from typing import TYPE_CHECKING, Any

import click

from ..base.display import Sheet, cell_text
from ..base.errors import CircuitLabError
from .options import circuit_options, json_option, open_circuit, output_options, warn_ignored
from .output import Output, print_json, print_tables
from .settings import settings_of

if TYPE_CHECKING:
    from ..circuit import Circuit


def _entry(kind: str, name: str) -> dict[str, Any]:
    from ..plugins import registry

    try:
        if kind == "circuit":
            circuit = registry.find_plugin(name).circuit
            return {
                "name": name,
                "about": circuit.notes.split("\n")[0],
                "presets": list(circuit.presets),
            }
        analyzer = registry.find_analyzer(name)
    except CircuitLabError as error:
        return {"name": name, "about": str(error)}
    options = [f"--{setting.replace('_', '-')}" for setting in settings_of(analyzer)]
    return {
        "name": name,
        "about": (inspect.getdoc(analyzer) or "").split("\n")[0],
        "options": options,
    }


@click.command("list")
@json_option
def list_plugins(as_json: bool) -> None:
    """List the installed circuits and analyzers."""
    from ..plugins import registry

    found = {
        f"{kind}s": [_entry(kind, name) for name in registry.names(kind)]
        for kind in ("circuit", "analyzer")
    }
    if as_json:
        print_json(found)
        return
    print_tables(
        *(
            Sheet(
                kind.title(),
                ("name", "about", extra),
                [(e["name"], e["about"], " ".join(e.get(extra, ()))) for e in found[kind]],
            )
            for kind, extra in (("circuits", "presets"), ("analyzers", "options"))
        )
    )


def _description(circuit: "Circuit") -> dict[str, Any]:
    return {
        **{
            key: getattr(circuit, key)
            for key in ("name", "notes", "time_unit", "time_scale", "phases", "output")
        },
        "reactions": list(map(str, circuit.reactions)),
        "events": list(map(str, circuit.events)),
        "equations": circuit.equations().split("\n"),
        **{
            key: getattr(circuit, key)
            for key in (
                "initial",
                "parameters",
                "observables",
                "presets",
                "stimulus",
                "constraints",
            )
        },
        "conserved_totals": list(map(str, circuit.conserved_totals())),
    }


@click.command()
@click.argument("source", metavar="CIRCUIT")
@circuit_options
@click.option("--latex", is_flag=True, help="Print only the equations, as LaTeX.")
@click.option("--loops", is_flag=True, help="List the feedback loops too.")
@output_options
def show(
    source: str,
    latex: bool,
    loops: bool,
    out: str | None,
    plot: str | None,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Show a circuit, or a saved result (.npz). --plot draws it."""
    output = Output(out, plot, as_json)
    if source.lower().endswith(".npz"):
        from ..scans.loading import load_result

        warn_ignored({**chosen, "latex": latex, "loops": loops}, "for a saved result.")
        output.deliver(load_result(source))
        return
    if out:
        raise CircuitLabError("To write a circuit to a file, use 'circuitlab convert'.")
    circuit = open_circuit(source, **chosen)
    if plot:
        output.draw(circuit.draw)
    facts = _description(circuit) | (
        {"feedback_loops": list(map(str, circuit.feedback_loops()))} if loops else {}
    )
    if as_json:
        warn_ignored({"latex": latex}, "with --json.")
        print_json(facts)
    elif latex:
        warn_ignored({"loops": loops}, "with --latex.")
        click.echo(circuit.latex())
    else:
        facts["stimulus"] = [f"{k} {cell_text(v)}" for k, v in circuit.stimulus.items()]
        labels = (
            "phases",
            "output",
            "stimulus",
            "time_scale",
            "time_unit",
            "presets",
            "conserved_totals",
            "constraints",
        )
        summary = [
            (
                k.replace("_", " "),
                facts[k] if isinstance(facts[k], str | float) else ", ".join(facts[k]),
            )
            for k in labels
            if facts[k]
        ]
        print_tables(
            Sheet(circuit.name, notes=[circuit.notes]),
            *(
                Sheet(k.replace("_", " ").capitalize(), notes=facts[k])
                for k in ("reactions", "equations", "feedback_loops")
                if facts.get(k)
            ),
            Sheet("", ("parameter", "value"), list(circuit.parameters.items())),
            Sheet("", ("species", "initial value"), list(circuit.initial.items())),
            Sheet("", ("", ""), summary),
        )


@click.command()
@click.argument("source", metavar="CIRCUIT")
@click.argument("target", required=False)
@circuit_options
@click.option("--out", metavar="FILE", help="The same as TARGET.")
def convert(source: str, target: str | None, out: str | None, **chosen: Any) -> None:
    """Write a circuit to TARGET, as YAML (.yaml), SBML (.xml, .sbml) or Antimony (.ant)."""
    from ..formats.circuits import save

    if not (path := target or out):
        raise CircuitLabError("Name the file to write, as in: circuitlab convert hal hal.xml")
    warn_ignored({"out": out if target else None}, "beside TARGET.")
    save(open_circuit(source, **chosen), path)
