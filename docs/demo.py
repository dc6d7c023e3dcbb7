"""Simulates HAL both ways, scans its robustness, and saves the figure that the README shows."""

import sys

from matplotlib.figure import Figure

import circuitlab as cl

hal = cl.load("hal")
robustness = cl.Robustness(factor=2, samples=1000, seed=1).analyze(hal)
print(cl.Phases().analyze(hal), robustness, sep="\n\n")

figure = Figure(figsize=(12, 3.3), layout="constrained")
ode, ssa, spread = figure.subplots(1, 3)
cl.simulate(hal, 400).plot(ax=ode)
cl.simulate(hal, 1200, method="ssa", seed=1).plot(ax=ssa)
robustness.plot(ax=spread)
for ax, title in ((ode, "ODE"), (ssa, "Gillespie, one gene"), (spread, "Rates within 2×")):
    ax.set_title(title, loc="right")
for ax in (ode, ssa):
    ax.set_ylabel("Molecules per cell")
path = sys.argv[1] if len(sys.argv) > 1 else "demo.png"
figure.savefig(path, dpi=110)
print(f"\nSaved {path}")
