"""Telling the user of settings that will change nothing."""

from collections.abc import Iterable

import attrs

from ..base.errors import warn


def warn_ignored(analyzer: attrs.AttrsInstance, names: Iterable[str], because: str) -> None:
    """Of those among `names` that are not at their defaults."""
    fields = attrs.fields_dict(type(analyzer))
    if given := [name for name in names if getattr(analyzer, name) != fields[name].default]:
        warn(f"{type(analyzer).__name__} ignores {', '.join(given)} {because}")
