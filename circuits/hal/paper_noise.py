"""The paper's stochastic results."""

import numpy as np

import circuitlab as cl

from .circuit import HAL
from .paper_report import COLORS, SCALED, Report, figure
from .theory import BETA

_PULSES, _MARGIN = 5000, 20
# The supplement's table: β, then for each phase the SSA's mean and CV, the ODE and the theory.
_PRINTED = {
    "low-beta": (
        "0.21",
        {"A": ("1.47", "0.49", "1.30", "1.70"), "B": ("1.68", "0.60", "1.48", "10.00")},
    ),
    "high-beta": (
        "1.91",
        {"A": ("1.71", "0.44", "1.44", "1.98"), "B": ("0.51", "0.83", "0.35", "0.50")},
    ),
}


def traces(report: Report) -> None:
    picture = figure(8, 5)
    for preset, ax in zip(
        ("noisy-slow", "noisy-fast"), picture.subplots(2, sharex=True), strict=True
    ):
        hal = HAL.with_preset(preset)
        cl.simulate(hal, 2000, points=4001, method="ssa", seed=report.seed).plot(ax=ax)
        ax.set_ylabel("Protein (molecules)")
        ax.set_title(f"{preset}, β = {hal.value(BETA):.2f}", loc="right")
    report.section(
        "Stochastic traces (Fig. 5)",
        "One Gillespie run each, with one gene copy.",
        picture,
        "traces",
    )


def histograms(report: Report) -> None:
    noisy = cl.Phases(
        method="ssa", seed=report.seed, pulses=_PULSES, margin=_MARGIN, workers=report.workers
    )
    found = {preset: noisy.analyze(HAL.with_preset(preset)) for preset in _PRINTED}
    picture = figure(8, 5.5)
    for (preset, phases), row in zip(found.items(), picture.subplots(2, 2), strict=True):
        hal = HAL.with_preset(preset)
        for name, ax in zip("AB", row, strict=True):
            scaled = phases.durations[name] * hal.value("delta_M")
            ax.hist(
                scaled,
                np.linspace(0, np.percentile(scaled, 99.5), 40),
                density=True,
                color=COLORS[name],
            )
            ax.set(xlabel=f"$T_{name.lower()}$ {SCALED}", ylabel="Probability density")
            ax.set_title(f"β = {hal.value(BETA):.2f}")
    text = (
        f"{_PULSES:,} pulses for each β. A phase starts when its protein leads by {_MARGIN} "
        "molecules; the paper does not say how it treats flicker. A stochastic mean agrees if it "
        "is within three of our standard errors, and a CV if it is within 0.03."
    )
    report.section("Stochastic durations (supplement)", text, picture, "histograms")
    for preset, (beta, printed) in _PRINTED.items():
        hal, phases = HAL.with_preset(preset), found[preset]
        theory = cl.Theory().analyze(hal)
        report.compare(f"β of {preset}", beta, hal.value(BETA))
        for name, (mean, cv, ode, predicted) in printed.items():
            label, metric = f"T{name.lower()} at β = {beta}", f"scaled_duration_{name}"
            error = phases.standard_error[name] * hal.value("delta_M")
            report.compare(
                f"{label}, stochastic mean", mean, phases.scaled_duration[name], 3 * error
            )
            report.compare(f"{label}, stochastic CV", cv, phases.cv[name], 0.03)
            report.compare(f"{label}, ODE", ode, float(theory.measured[metric] or np.nan))
            report.compare(f"{label}, theory", predicted, float(theory.predicted[metric] or np.nan))
    report.remark(
        "Most of this table does not follow from the paper's equations and parameters, even in "
        "its deterministic and analytical columns. The cause is not known."
    )
