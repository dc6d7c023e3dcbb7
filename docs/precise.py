"""Recomputes the figure and table of precise.md, and checks them with rebop if it is installed."""

import sys
from importlib.util import find_spec

import numpy as np
from matplotlib.figure import Figure

import circuitlab as cl

CIRCUITS = {"HAL": cl.load("hal", "high-beta"), "with A + M → A": cl.load("hal-precise")}
MARGIN = 20


def durations_by_rebop(circuit, runs=20, end=50_000):
    """A phases from another simulator, timed on a fine grid without any of our code."""
    import rebop

    model, found = rebop.Gillespie(), []
    for reaction in circuit.reactions:
        sides = (
            [n for n, c in s.items() for _ in range(int(c))]
            for s in (reaction.reactants, reaction.products)
        )
        model.add_reaction(circuit.value(reaction.rate), *sides)
    for seed in range(runs):
        run = model.run({"G": 1}, end, 10 * end, rng=seed, var_names=["A", "B"])
        lead = run["A"].to_numpy() - run["B"].to_numpy()
        clear = np.flatnonzero(np.abs(lead) >= MARGIN)
        changes = clear[1:][np.diff(lead[clear] > 0)]
        found += np.diff(run["time"].to_numpy()[changes])[lead[changes[:-1]] > 0][2:].tolist()
    return np.array(found)


figure = Figure(figsize=(10, 3.2), layout="constrained")
panels = figure.subplot_mosaic(
    [["HAL", "spread"], ["with A + M → A", "spread"]], width_ratios=[3, 2]
)
for (label, circuit), color in zip(CIRCUITS.items(), ("#999999", "#D55E00"), strict=True):
    noisy = cl.Phases(method="ssa", margin=MARGIN, pulses=5000, seed=1).analyze(circuit)
    spread = cl.Robustness(seed=1).analyze(circuit)
    tuning = cl.scan(circuit, cl.Grid({"omega": [0.0025, 0.04]}))
    print(label, noisy, spread, tuning, sep="\n", end="\n\n")
    if find_spec("rebop"):
        other = durations_by_rebop(circuit)
        mean, cv = other.mean(), other.std() / other.mean()
        print(f"rebop: {len(other)} pulses of {mean:.1f} min, CV {cv:.3f}\n")
    run, ax = cl.simulate(circuit, 2500, points=2501, method="ssa", seed=2), panels[label]
    ax.plot(run.time, run["A"], color=color, linewidth=1)
    ax.set(ylabel="A (molecules)", xlim=(0, 2500))
    ax.set_title(label, loc="right", fontsize="medium")
    relative = noisy.durations["A"] / noisy.duration["A"]
    shown = f"{label}: CV {noisy.cv['A']:.2f}"
    panels["spread"].hist(relative, np.linspace(0, 2.2, 45), color=color, alpha=0.7, label=shown)
ax.set_xlabel("Time (min)")
panels["spread"].set(xlabel="A phase / its mean", ylabel="Pulses")
panels["spread"].legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
for ax in panels.values():
    ax.spines[["top", "right"]].set_visible(False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "precise.png", dpi=90)
