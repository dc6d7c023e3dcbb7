"""A repeating pulse, a single pulse and a scan: the figure that the README shows."""

import sys

import numpy as np
from matplotlib.figure import Figure

import circuitlab as cl


def demo():
    """The figure, and the results that it shows."""
    hal, iffl = cl.load("hal"), cl.load("iffl")
    phases = cl.Phases().analyze(hal)
    pulse = cl.Response().analyze(iffl)
    grid = cl.Grid(mu_B=np.geomspace(5, 1000, 30), omega=np.geomspace(1e-3, 1, 30))
    table = cl.scan(hal, grid)

    figure = Figure(figsize=(12, 5.4), layout="constrained")
    panels = figure.subfigures(1, 3, width_ratios=[1, 1, 1.1])
    for panel, circuit, report in zip(panels, (hal, iffl), (phases, pulse), strict=False):
        above, below = panel.subplots(2, height_ratios=[2, 3])
        circuit.draw(above).get_legend().remove()
        report.plot(ax=below)
    table.plot("period", ax=panels[2].subplots())
    titles = "Does it pulse?", "How does it answer a stimulus?", "For which rates, and how fast?"
    for panel, title in zip(panels, titles, strict=True):
        panel.suptitle(title, fontweight="bold")
    return figure, (phases, pulse, table)


if __name__ == "__main__":
    path = sys.argv[1] if len(sys.argv) > 1 else "demo.png"
    figure, results = demo()
    figure.savefig(path, dpi=100)
    print(*results, f"Saved {path}", sep="\n\n")
