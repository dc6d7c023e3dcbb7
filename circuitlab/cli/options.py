"""Options that commands share, and turning their text into objects."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ..base.errors import CircuitLabError, warn

if TYPE_CHECKING:
    from ..circuit import Circuit

F = TypeVar("F", bound=Callable[..., Any])


def _together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


circuit_options = _together(
    click.option("--preset", help="Start from this preset."),
    click.option(
        "--set",
        "changes",
        multiple=True,
        metavar="NAME=VALUE",
        help="Set a parameter or an initial value.",
    ),
    click.option("--phases", metavar="A,B", help="The species that define the phases."),
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
plot_option = click.option("--plot", metavar="FILE", help="Save a figure: .png, .pdf or .svg.")
output_options = _together(
    click.option(
        "--out", metavar="FILE", help="Save the result: .csv, .tsv, .json or .npz; - prints CSV."
    ),
    plot_option,
    json_option,
)
run_options = _together(
    click.option("--seed", type=int, help="Makes random results repeatable."),
    click.option("--workers", type=int, help="Threads to use; by default all cores."),
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this dask scheduler."
)


def pairs(texts: Iterable[str], form: str = "NAME=VALUE") -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise CircuitLabError(f"Write {text!r} as {form}.")
        if name in found:
            raise CircuitLabError(f"{name!r} is given twice.")
        found[name] = value
    return found


def number(text: str) -> float:
    from ..model.values import as_value

    value = as_value(text)
    if isinstance(value, str):
        raise CircuitLabError(f"{text!r} is not a number.")
    return value


def ranges(texts: Iterable[str]) -> dict[str, tuple[float, float]]:
    found = {}
    for name, text in pairs(texts, "NAME=LOW:HIGH").items():
        if text.count(":") != 1:
            raise CircuitLabError(f"Write the range of {name!r} as {name}=LOW:HIGH.")
        low, high = map(number, text.split(":"))
        found[name] = low, high
    return found


def names(texts: Iterable[str]) -> list[str]:
    return [name.strip() for text in texts for name in text.split(",")]


def open_circuit(
    source: str, preset: str | None, changes: Iterable[str], phases: str | None
) -> "Circuit":
    from ..circuit import with_settings
    from ..plugins.loading import load

    circuit = with_settings(load(source, preset), pairs(changes))
    return circuit if phases is None else circuit.evolve(phases=phases)


def connect(address: str | None) -> Any:
    """A dask client that closes with the command, or None."""
    if address is None:
        return None
    try:
        from distributed import Client
    except ImportError:
        raise CircuitLabError(
            "--scheduler needs circuitlab's 'dask' extra: pip install distributed"
        ) from None
    try:
        return click.get_current_context().with_resource(Client(address, timeout=10))
    except (OSError, ValueError) as error:
        raise CircuitLabError(f"Cannot reach a dask scheduler at {address}: {error}") from None


def warn_ignored(given: Mapping[str, object], because: str) -> None:
    """Of the flags in `given` that have a value."""
    flags = [
        f"--{key.replace('_', '-')}".replace("--changes", "--set")
        for key, value in given.items()
        if value is not None and value is not False and value != ()
    ]
    if flags:
        warn(f"{', '.join(flags)} {'is' if len(flags) == 1 else 'are'} ignored {because}")
