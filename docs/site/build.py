"""Runs the manual's examples, redraws docs/figures, and builds the site in build/site.

The site also shows what each example prints, and the figures that the repository does not keep.
"""

import inspect
import io
import re
import runpy
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import matplotlib
from examples import PAGES, ROOT, run_examples
from matplotlib.figure import Figure
from PIL import Image
from sphinx.cmd.build import build_main

import circuitlab as cl

SOURCE, SITE = ROOT / "build" / "site-source", ROOT / "build" / "site"


def save_small(figure: Figure, path: Path) -> None:
    """With a palette, which takes about a third of the bytes."""
    figure.savefig(drawn := io.BytesIO(), dpi=100)
    image = Image.open(drawn).convert("RGB")
    image.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def with_results(page: Path, folder: Path) -> str:
    """The text of a page, with each example's results after it."""
    text, parts, done = page.read_text(encoding="utf-8"), [], 0
    for example in run_examples(page, without="SLURM"):
        parts.append(text[done : example.end])
        done, figures = example.end, example.figures
        if example.printed:
            parts.append(f"\n```{{code-block}} text\n:class: printed\n\n{example.printed}```\n")
        if example.picture:
            save_small(figures.pop(), example.picture)
        for number, figure in enumerate(figures):
            name = f"{page.stem}-{len(parts)}-{number}.png"
            save_small(figure, folder / name)
            parts.append(f"\n![The figure that the example draws]({name})\n")
    return "".join([*parts, text[done:]])


def contents(readme: str) -> str:
    """The side bar follows the README's tables of pages."""
    trees = []
    for caption, rows in re.findall(r"^\| (.*?) \|.*\n\|-.*\n((?:\| \[.*\n)+)", readme, re.M):
        pages = re.findall(r"\]\((.*?)\.md\)", rows)
        if "docs/reference" in pages:
            pages.insert(pages.index("docs/reference") + 1, "docs/details")
        trees.append("\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]))
    return "\n\n".join(trees)


def details() -> str:
    """Every public name from its docstring, and after it the kind of result that it gives."""
    lines = ["Reference in detail", "=" * 19, ""]
    public = {name: getattr(cl, name) for name in sorted(cl.__all__, key=str.lower)}
    for name, thing in public.items():
        kind = "class" if inspect.isclass(thing) else "function" if callable(thing) else "module"
        lines += [f".. auto{kind}:: circuitlab.{name}", ""]
        call = getattr(thing, "analyze", thing)
        result = call.__annotations__.get("return") if inspect.isfunction(call) else None
        if str(result).startswith("<class 'circuitlab.") and result not in public.values():
            lines += [f".. autoclass:: {result.__module__}.{result.__name__}()", ""]
    return "\n".join(lines)


def main() -> int:
    matplotlib.use("agg")
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    (SOURCE / "docs").mkdir(parents=True)
    demo = runpy.run_path(str(ROOT / "docs" / "demo.py"))["demo"]
    save_small(demo()[0], ROOT / "docs" / "figures" / "demo.png")
    for page in PAGES:
        print("Running", page.name, flush=True)
        target = SOURCE / str(page.relative_to(ROOT)).replace("README", "index")
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            text = with_results(page, target.parent).replace("README.md", "index.md")
        text += f"\n{contents(text)}\n" * (page.name == "README.md")
        target.write_text(text, encoding="utf-8")
    shutil.copytree(ROOT / "docs" / "figures", SOURCE / "docs" / "figures")
    (SOURCE / "docs" / "details.rst").write_text(details(), encoding="utf-8")
    status = build_main(["-q", "-W", "-c", str(Path(__file__).parent), str(SOURCE), str(SITE)])
    if not status:
        print("Open", SITE / "index.html")
    return status


if __name__ == "__main__":
    sys.exit(main())
