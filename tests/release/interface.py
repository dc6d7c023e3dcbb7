"""Describes the public interface as plain data. Run as a script, it prints that of the release."""

import inspect
import json

from circuitlab.circuits.hal import pulses

import circuitlab as cl
from circuitlab.cli.main import main


def _arguments(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def functions():
    """Each function, constructor and method, with the name, kind and default of its arguments."""
    found = {name: getattr(cl, name) for name in cl.__all__}
    found |= {f"parts.{name}": getattr(cl.parts, name) for name in cl.parts.__all__}
    for name, owner in list(found.items()):
        members = inspect.getmembers(owner, inspect.isroutine) if inspect.isclass(owner) else ()
        found |= {f"{name}.{key}": each for key, each in members if not key.startswith("_")}
    found |= {
        f"pulses.{name}": each
        for name, each in inspect.getmembers(pulses, inspect.isfunction)
        if not name.startswith("_") and each.__module__ == pulses.__name__
    }
    # Users get a ScanTable from scan, and an error's methods are Python's own.
    return {
        name: _arguments(each)
        for name, each in found.items()
        if callable(each) and name != "ScanTable" and not name.startswith("CircuitLabError")
    }


def flags():
    return {
        name: sorted(flag for each in command.params for flag in each.opts if flag[0] == "-")
        for name, command in main.commands.items()
    }


if __name__ == "__main__":
    rows = [
        f"{json.dumps(section)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in each.items())
        + "\n}"
        for section, each in (("functions", functions()), ("flags", flags()))
    ]
    print("{" + ", ".join(rows) + "}")
