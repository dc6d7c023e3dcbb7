"""Options that commands share, and turning their text into objects."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ..base.errors import CircuitLabError, unknown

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


def settings_of(analyzer: type[Any]) -> Mapping[str, inspect.Parameter]:
    listed = inspect.signature(analyzer).parameters.items()
    return {
        name: each
        for name, each in listed
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


def make_analyzer(name: str, words: Sequence[str] = (), **shared: object) -> Any:
    """`words` are its settings, as --name VALUE or in order. It takes what it can of `shared`."""
    from ..plugins.registry import find_analyzer

    analyzer = find_analyzer(name)
    settings, queue, given = settings_of(analyzer), list(words), dict[str, str]()
    while queue:
        word = queue.pop(0)
        if word.startswith("--"):
            key, equals, value = word[2:].partition("=")
            key = key.replace("-", "_")
            if key not in settings:
                raise unknown(f"option of {name}", f"--{key}", [f"--{each}" for each in settings])
            takes_next = not equals and queue and not queue[0].startswith("--")
            given[key] = queue.pop(0) if takes_next else value if equals else "true"
        elif free := [
            k for k, each in settings.items() if k not in given and each.kind != each.KEYWORD_ONLY
        ]:
            given[free[0]] = word
        else:
            raise CircuitLabError(
                f"{name} has no use for {word!r}. Write a setting as --name VALUE."
            )
    arguments = {
        key: value for key, value in shared.items() if key in settings and value is not None
    }
    arguments |= {key: _typed(text, str(settings[key].annotation)) for key, text in given.items()}
    if missing := [
        f"--{k}"
        for k, each in settings.items()
        if each.default is each.empty and k not in arguments
    ]:
        raise CircuitLabError(f"{name} needs {', '.join(missing)}.")
    return analyzer(**arguments)


def _typed(text: str, annotation: str) -> object:
    if "Analyzer" in annotation:
        return make_analyzer(text)
    if any(kind in annotation for kind in ("tuple", "list", "Sequence")):
        return tuple(_typed(part, "str" * ("str" in annotation)) for part in names([text]))
    if "str" in annotation:
        return text
    for convert in (int, number):
        with suppress(ValueError, CircuitLabError):
            return convert(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)
