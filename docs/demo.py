"""A repeating pulse, a single pulse and a scan: the figure that the README shows."""

import sys

import numpy as np
from matplotlib.figure import Figure

import circuitlab as cl

hal, iffl = cl.load("hal"), cl.load("iffl")
phases = cl.Phases().analyze(hal)
pulse = cl.Response().analyze(iffl)
grid = cl.Grid(mu_B=np.geomspace(5, 1000, 30), omega=np.geomspace(1e-3, 1, 30))
table = cl.scan(hal, grid)
print(phases, pulse, table, sep="\n\n")

figure = Figure(figsize=(12, 3.7), layout="constrained")
repeating, single, scanned = figure.subfigures(1, 3, width_ratios=[1, 1, 1.1])
repeating.suptitle("Does it pulse?", fontweight="bold")
phases.plot(ax=repeating.subplots())
single.suptitle("How does it answer a stimulus?", fontweight="bold")
pulse.plot(ax=single.subplots())
scanned.suptitle("For which rates, and how fast?", fontweight="bold")
table.plot("period", ax=scanned.subplots())
path = sys.argv[1] if len(sys.argv) > 1 else "demo.png"
figure.savefig(path, dpi=100)
print(f"\nSaved {path}")
