"""The paper's scans of parameter space."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

import circuitlab as cl

from . import pulses
from .circuit import HAL
from .paper_report import COLORS, SCALED, Report, figure
from .paper_theory import draw_durations
from .theory import BETA

# Table I, as reciprocals in minutes.
_LIFETIMES = {
    "mu_M": (0.1, 100),
    "delta_M": (3, 60),
    "mu_A": (1e-4, 10),
    "mu_B": (1e-3, 100),
    **dict.fromkeys(["delta_A", "delta_B", "delta_AB"], (4, 2000)),
    "omega": (1, 60),
    "gamma_AB": (0.02, 20),
}
_SLICE_AXES = ("alpha", "omega", "mu_M", "mu_A", "mu_B", "delta_A")
_SLICE_POINTS = 40
_RANGE_SAMPLES = 20_000


def _with_parameters(**added: float | str) -> cl.Circuit:
    return HAL.evolve(parameters={**HAL.parameters, **added})


def _scan(report: Report, hal: cl.Circuit, design: cl.Around | cl.Ranges | cl.Grid) -> cl.ScanTable:
    return cl.scan(hal, design, cl.Phases(), workers=report.workers, progress=False)


def around_default(report: Report) -> None:
    table = _scan(report, _with_parameters(beta=BETA), cl.Around(2, 1000, report.seed))
    table.to_csv(report.folder / "scan.csv")
    pulsing = table["regime"] == "pulsing"
    beta, ta, tb = (
        table[name][pulsing] for name in ("beta", "scaled_duration_A", "scaled_duration_B")
    )
    picture, curve = figure(10, 4), np.geomspace(beta.min() / 1.2, beta.max() * 1.2, 200)
    phases, total = picture.subplots(1, 2, sharey=True)
    for ax, values, color, label in (
        (phases, tb, COLORS["B"], "$T_b$"),
        (phases, ta, COLORS["A"], "$T_a$"),
        (total, ta + tb, "0.4", "$T_a + T_b$"),
    ):
        ax.plot(
            beta, values, "o", color=color, markersize=2.5, alpha=0.3, label=f"{label}, full model"
        )
    draw_durations(phases, curve[0], curve[-1])
    total.loglog(curve, np.add(*pulses.durations(curve)), color="0.1", label="theory")
    total.set(xlabel="β (dimensionless)", ylabel=f"Period {SCALED}", xlim=phases.get_xlim())
    for ax in (phases, total):
        ax.legend(frameon=False, markerscale=2)
    text = (
        "All twelve rates are log-uniform between half and twice their values in Fig. 2; the sets "
        "are in scan.csv. The shares agree if they are within two standard errors of our sample."
    )
    report.section("1,000 sets against the theory (Fig. 4)", text, picture, "scan")
    share = float(pulsing.mean())
    report.compare(
        "Sets that pulse (%)", "98", 100 * share, 200 * np.sqrt(share * (1 - share) / len(table))
    )
    errors = [
        np.median(np.abs(theory / ours - 1))
        for theory, ours in zip(pulses.durations(beta), (ta, tb), strict=True)
    ]
    report.remark(
        f"The theory's median error is {errors[0]:.1%} for Ta and {errors[1]:.1%} for Tb. "
        f"The CV is {ta.std() / ta.mean():.2f} for Ta and {tb.std() / tb.mean():.2f} for Tb, "
        f"and the mean period is {table['period'][pulsing].mean():.0f} min. "
        "A run that is cut off after a fixed time misses the slowest cycles, "
        "which lowers the share; Phases waits for them."
    )


def biological_ranges(report: Report) -> None:
    bounds = {name: (1 / long, 1 / short) for name, (short, long) in _LIFETIMES.items()}
    design = cl.Ranges({**bounds, "A0": (1, 100)}, _RANGE_SAMPLES, report.seed)
    table = _scan(report, _with_parameters(A0=1, alpha="omega / A0"), design)
    pulsing = table["regime"] == "pulsing"
    balance = table["mu_A"] * table["mu_M"] / (table["delta_M"] * table["mu_B"])
    picture = figure(12, 3.6)
    panels = picture.subplots(1, 3)

    def draw_share(index: int, values: NDArray[np.float64], label: str) -> None:
        edges = np.geomspace(values.min(), values.max(), 25)
        counts = np.histogram(values, edges)[0]
        shares = 100 * np.histogram(values[pulsing], edges)[0] / np.maximum(counts, 1)
        panels[index].stairs(shares, edges, fill=True, color="0.4")
        panels[index].set(xscale="log", xlabel=label, ylabel="Sets that pulse (%)")

    draw_share(0, balance, r"$\mu_A \mu_M / (\delta_M \mu_B)$ (dimensionless)")
    draw_share(1, table["gamma_AB"], r"$\gamma_{AB}$ (1/min)")
    periods = table["period"][pulsing]
    panels[2].hist(periods, np.geomspace(periods.min(), periods.max(), 30), color="0.4")
    panels[2].set(xscale="log", xlabel="Period (min)", ylabel="Parameter sets")
    text = (
        f"{len(table):,} sets, log-uniform over Table I, which bounds A0 = omega/alpha; the paper "
        f"does not name its distribution. {pulsing.mean():.1%} pulse, and "
        f"{np.isin(table['regime'], ['undecided', 'failed']).sum()} had no verdict. "
        "A rough figure agrees if it is within a quarter."
    )
    report.section("The biological ranges (Table I)", text, picture, "ranges")
    report.compare("Mean period over Table I (min, approximate)", "100", periods.mean(), 25)
    balanced = float((balance[pulsing] > 1).mean())
    report.claim(
        "Pulsing sets with mu_B < mu_A mu_M / delta_M",
        "as a rule",
        f"{balanced:.1%}",
        balanced > 0.9,
    )
    report.remark(f"The median period is {np.median(periods):.0f} min.")


def slices(report: Report) -> None:
    hal = HAL.with_preset("phase-diagram").with_parameters(delta_B="delta_A")
    picture, handles = figure(14, 8.6), dict[str, Any]()
    for pair, ax in zip(combinations(_SLICE_AXES, 2), picture.subplots(3, 5).flat, strict=True):
        grid = cl.Grid(
            {name: hal.value(name) * np.geomspace(0.1, 10, _SLICE_POINTS) for name in pair}
        )
        _scan(report, hal, grid).plot(ax=ax)
        legend = ax.get_legend()
        handles |= {
            text.get_text(): patch
            for text, patch in zip(legend.texts, legend.legend_handles, strict=True)
        }
        legend.remove()
        ax.set_ylabel(ax.get_ylabel().replace("delta_A", "delta_A = delta_B"))
        ax.plot(*map(hal.value, pair), "+", color="white")
    picture.legend(
        handles.values(),
        list(handles),
        loc="outside upper center",
        ncols=len(handles),
        frameon=False,
    )
    text = (
        f"Fifteen slices of {_SLICE_POINTS} × {_SLICE_POINTS} sets, each over two decades "
        "around the cross. The paper speaks of six parameters but lists seven; "
        "delta_A and delta_B are one axis here."
    )
    report.section("Phase diagrams (supplement)", text, picture, "phase-diagrams")
    regime = cl.Phases().analyze(hal).regime
    report.claim("Regime at the centre of the slices", "pulsing", regime, regime == "pulsing")
