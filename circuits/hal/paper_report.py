"""The report that sets the paper's numbers beside ours."""

from pathlib import Path

import attrs
from matplotlib.figure import Figure

import circuitlab as cl

from .circuit import HAL

COLORS = cl.species_colors(HAL)
SCALED = r"($1/\delta_M$)"
_HEADER = ["| Quantity | Paper | circuitlab | Verdict |", "|---|---|---|---|"]


def figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


@attrs.define
class Report:
    folder: Path
    seed: int
    workers: int | None
    _lines: list[str] = attrs.Factory(list)
    _differences: list[str] = attrs.Factory(list)
    _compared: int = 0

    def section(self, title: str, text: str, picture: Figure, name: str) -> None:
        picture.savefig(self.folder / f"{name}.png", dpi=150)
        picture.savefig(self.folder / f"{name}.pdf")
        self._lines += ["", f"## {title}", "", text, "", f"![{title}]({name}.png)"]

    def compare(
        self, quantity: str, printed: str, ours: float, within: float | None = None
    ) -> None:
        """They agree within `within`; by default 1%, or the rounding of the paper's figure."""
        theirs = float(printed)
        rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
        self.claim(
            quantity,
            printed,
            f"{ours:.4g}",
            abs(ours - theirs) <= (within or max(0.01 * theirs, rounding)),
        )

    def claim(self, quantity: str, theirs: str, ours: str, agrees: bool) -> None:
        row = f"| {quantity} | {theirs} | {ours} | {'agrees' if agrees else '**differs**'} |"
        self._lines += [row] if self._lines[-1].startswith("|") else ["", *_HEADER, row]
        self._differences += [] if agrees else [row]
        self._compared += 1

    def remark(self, text: str) -> None:
        self._lines += ["", text]

    def write(self) -> Path:
        opening = [
            "# The HAL paper, recomputed",
            "",
            "Lannoo, Carlon and Lefranc, Phys. Rev. Lett. 117, 018102 (2016), with its supplement. "
            f"Computed by circuitlab {cl.__version__} with seed {self.seed}, from the paper's "
            "equations and parameters, none of which was adjusted. Ta and Tb are the durations of "
            "the A and B phases in units of the mRNA lifetime, 1/delta_M.",
            "",
            "## Where the two differ",
            "",
            f"{len(self._differences)} of the {self._compared} comparisons differ. Unless a "
            "section says otherwise, numbers agree within 1%, or within the paper's rounding.",
            "",
            *_HEADER,
            *self._differences,
        ]
        path = self.folder / "report.md"
        path.write_text("\n".join([*opening, *self._lines, ""]), encoding="utf-8")
        return path
