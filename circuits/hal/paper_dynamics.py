"""The circuit and its time courses."""

import numpy as np
from matplotlib.axes import Axes

import circuitlab as cl

from .circuit import HAL
from .paper_report import SCALED, Report, figure


def _draw_course(hal: cl.Circuit, proteins: Axes, mrna: Axes) -> None:
    """Fifteen mRNA lifetimes from the start of an A phase, once the transient is over."""
    lifetime = hal.value("1 / delta_M")
    run = cl.simulate(hal, times=lifetime * np.linspace(50, 75, 5001))
    changes = np.flatnonzero(np.diff(run["A"] > run["B"])) + 1
    first = next(index for index in changes if run["A"][index] > run["B"][index])
    shown = slice(first, first + 3001)
    scaled = (run.time - run.time[first]) / lifetime
    colors = cl.species_colors(hal)
    for ax, names in ((proteins, "AB"), (mrna, "M")):
        for name in names:
            ax.plot(scaled[shown], run[name][shown], color=colors[name], label=name)
        for index in changes[changes > first]:
            ax.axvline(scaled[index], color="0.6", linestyle="--", linewidth=0.6)
        ax.set_xlim(0, 15)
    proteins.set_ylabel("Protein (molecules)")
    mrna.set(xlabel=f"Time {SCALED}", ylabel="mRNA (molecules)")


def circuit(report: Report) -> None:
    picture = figure(7, 5.5)
    HAL.draw(picture.subplots())
    report.section("The circuit (Fig. 1)", f"```text\n{HAL.equations()}\n```", picture, "circuit")


def time_course(report: Report) -> None:
    picture = figure(6.4, 4.6)
    _draw_course(HAL, *picture.subplots(2, sharex=True))
    picture.legend(loc="outside upper center", ncols=3, frameon=False)
    report.section(
        "The time course (Fig. 2)",
        "Dashed lines mark the changes of phase.",
        picture,
        "time-course",
    )
    report.compare("Period of Fig. 2 (min)", "64", cl.Phases().analyze(HAL).period)
    report.remark("The paper's own Ta + Tb = 4.14, at 20 min each, makes 82.8 min and not 64.")


def variations(report: Report) -> None:
    cases = {
        "(a) default": (HAL, "2.01", "2.13"),
        "(b) mu_B doubled": (HAL.with_parameters(mu_B=1 / 0.0075), "1.71", "3.81"),
        "(c) omega halved": (HAL.with_parameters(omega=1 / 200), "1.93", "3.48"),
        "(d) mu_A halved": (HAL.with_parameters(mu_A=1 / 0.1333), "1.76", "3.76"),
    }
    picture = figure(13, 4.6)
    panels = picture.subplots(2, 4, sharex=True, sharey="row")
    for (title, (hal, _, _)), (proteins, mrna) in zip(cases.items(), panels.T, strict=True):
        _draw_course(hal, proteins, mrna)
        proteins.set_title(title)
    picture.legend(
        handles=[*panels[0, 0].lines[:2], panels[1, 0].lines[0]],
        loc="outside upper center",
        ncols=3,
        frameon=False,
    )
    text = "One rate changes at a time. When omega is halved, alpha is kept."
    report.section("Four variations (supplement)", text, picture, "variations")
    for title, (hal, *printed) in cases.items():
        scaled = cl.Phases().analyze(hal).scaled_duration
        report.compare(f"Ta, {title}", printed[0], scaled["A"])
        report.compare(f"Tb, {title}", printed[1], scaled["B"])
    regime = cl.Phases().analyze(HAL.with_parameters(mu_B=1 / 0.00075)).regime
    report.claim("Regime at the printed 1/mu_B = 0.00075", "pulsing", regime, regime == "pulsing")
    report.remark("Doubling mu_B gives 1/mu_B = 0.0075, which is what (b) uses here.")
