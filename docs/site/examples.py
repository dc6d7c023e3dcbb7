"""Runs the examples of a page in order, for the tests and for the site.

They are `python` blocks, and `console` lines that call circuitlab. A `yaml` block whose first line
is a comment with a file name is saved under that name. A picture right after a `python` block is
the last figure that the block draws.
"""

import io
import re
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from click.testing import CliRunner
from matplotlib import pyplot
from matplotlib.figure import Figure

from circuitlab.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^```(?P<language>python|console|yaml)\n(?P<code>(?s:.*?))^```\n"
    r"(?=\n!\[.*\]\((?P<picture>.*)\)|)",
    re.M,
)


class Example(NamedTuple):
    """What a `python` block gave, and where in the page it ends."""

    end: int
    printed: str
    figures: list[Figure]
    picture: Path | None


def run_examples(page: Path, *, without: str = "") -> Iterator[Example]:
    """They write into the current folder. A block that mentions `without` is passed over."""
    names = {"__name__": __name__}
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        code = block["code"]
        if without and without in code:
            continue
        if block["language"] == "yaml":
            Path(code.split("\n")[0].removeprefix("# ")).write_text(code, encoding="utf-8")
        elif block["language"] == "console":
            # reproduce takes minutes, and has a smaller test of its own
            for command in re.findall(r"^\$ circuitlab (?!reproduce)(.*)", code, re.M):
                result = CliRunner().invoke(main, command, catch_exceptions=False)
                assert result.exit_code == 0, f"{page.name}: {command}\n{result.output}"
        else:
            with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
                exec(compile(code, str(page), "exec"), names)
            figures = [pyplot.figure(number) for number in pyplot.get_fignums()]
            picture = page.parent / block["picture"] if block["picture"] else None
            assert figures or not picture, f"{page.name}: no example draws {picture}"
            yield Example(block.end(), printed.getvalue(), figures, picture)
        pyplot.close("all")
