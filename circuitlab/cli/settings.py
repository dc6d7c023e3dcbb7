"""An analyzer's settings on the command line, and their help."""

import inspect
import shlex
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import click

from ..base.errors import CircuitLabError, unknown, warn
from .options import names, number


def settings_of(analyzer: type[Any]) -> Mapping[str, inspect.Parameter]:
    listed = inspect.signature(analyzer).parameters.items()
    return {
        name: each
        for name, each in listed
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


def split_words(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """The plain words, and the options, each joined to its value as --name=VALUE."""
    plain, options, queue = [], [], list(words)
    while queue:
        word = queue.pop(0)
        if not word.startswith("--"):
            plain.append(word)
        elif "=" in word:
            options.append(word)
        else:
            has_value = queue and not queue[0].startswith("--")
            options.append(f"{word}={queue.pop(0) if has_value else 'true'}")
    return plain, options


def make_analyzer(text: str, words: Sequence[str] = (), **shared: object) -> Any:
    """`text` is its name and `words` its settings, as --name VALUE or in order.

    Settings may also follow the name in `text`. Options that it does not take go to the analyzer
    inside it. It takes what it can of `shared`.
    """
    from ..plugins.registry import find_analyzer

    try:
        name, *own = shlex.split(text) or [""]
    except ValueError as error:
        raise CircuitLabError(f"Cannot read the analyzer {text!r}: {error}.") from None
    analyzer = find_analyzer(name)
    settings, (plain, options) = settings_of(analyzer), split_words([*own, *words])
    inner = next((k for k, each in settings.items() if _is_analyzer(each)), None)
    given, passed_on = dict[str, str](), []
    for option in options:
        key, _, value = option[2:].partition("=")
        key = key.replace("-", "_")
        if inner and key != inner and (key in given or not _takes(analyzer, key, value)):
            passed_on.append(option)
        elif key in settings:
            given[key] = value
        else:
            raise unknown(f"option of {name}", f"--{key}", [f"--{each}" for each in settings])
    free = [k for k, each in settings.items() if k not in given and each.kind != each.KEYWORD_ONLY]
    for word in plain[len(free) :]:
        raise CircuitLabError(f"{name} has no use for {word!r}. Write a setting as --name VALUE.")
    given |= dict(zip(free, plain, strict=False))
    arguments = {k: _typed(v, str(settings[k].annotation)) for k, v in given.items() if k != inner}
    if inner and (passed_on or inner in given):
        try:
            arguments[inner] = make_analyzer(given.get(inner, "phases"), passed_on)
        except CircuitLabError as error:
            flags = ", ".join(f"--{each}" for each in settings)
            raise CircuitLabError(f"{error} {name} itself takes {flags}.") from None
    if missing := [
        f"--{k}"
        for k, each in settings.items()
        if each.default is each.empty and k not in arguments and shared.get(k) is None
    ]:
        raise CircuitLabError(f"{name} needs {', '.join(missing)}.")
    filled = {k: v for k, v in shared.items() if k in settings and v is not None}
    if not filled:
        return analyzer(**arguments)
    with suppress(TypeError):
        analyzer(**arguments)  # warns of the user's own settings, and of no shared one
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return analyzer(**filled | arguments)


def warn_of_unused_seed(seed: int | None, *users: object) -> None:
    from ..scans.settings import is_random

    if seed is not None and not any(map(is_random, users)):
        warn("--seed is ignored, since nothing here is random. For noise, add --method ssa.")


def _is_analyzer(setting: inspect.Parameter) -> bool:
    return "Analyzer" in str(setting.annotation) and setting.name != "phases"


def _takes(analyzer: type[Any], key: str, value: str) -> bool:
    """Both analyzers may have a --method, but not the same ones."""
    settings = settings_of(analyzer)
    if key != "method" or key not in settings:
        return key in settings
    try:
        with suppress(TypeError):
            analyzer(method=value)
    except CircuitLabError:
        return False
    return True


def _typed(text: str, annotation: str) -> object:
    if "Analyzer" in annotation and "str" not in annotation:
        return make_analyzer(text)
    if any(kind in annotation for kind in ("tuple", "list", "Sequence")):
        return tuple(_typed(part, "str" * ("str" in annotation)) for part in names([text]))
    if "str" in annotation:
        return text
    for convert in (int, number):
        with suppress(ValueError, CircuitLabError):
            return convert(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


class WithAnalyzer(click.Command):
    """Passes unknown options on, and adds to --help the settings of each analyzer named."""

    ignore_unknown_options = True

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["words"] = [arg.removeprefix("--analyzer=").partition(" ")[0] for arg in args]
        return super().parse_args(ctx, args)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        from ..plugins.registry import find_analyzer

        named: dict[str, type[Any]] = {}
        for word in ctx.meta.get("words", ()):
            with suppress(CircuitLabError):
                named |= {} if word.startswith("-") else {word: find_analyzer(word)}
        if not named and self.name != "analyze":
            named["phases"] = find_analyzer("phases")
        for name, analyzer in named.items():
            with formatter.section(f"Settings of {name}"):
                formatter.write_text(inspect.getdoc(analyzer) or "")
                formatter.write_paragraph()
                formatter.write_dl(
                    [
                        (f"--{key.replace('_', '-')} VALUE", _default(each))
                        for key, each in settings_of(analyzer).items()
                    ]
                    or [("It has no settings.", "")]
                )


def _default(setting: inspect.Parameter) -> str:
    if setting.default is setting.empty:
        return "Required."
    if _is_analyzer(setting):
        return "An analyzer's name. Its settings follow, or go in quotes with it."
    return (
        f"By default {setting.default}." if isinstance(setting.default, str | float | int) else ""
    )
