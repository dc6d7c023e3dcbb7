"""The figures of the closed-form theory."""

import numpy as np
from matplotlib.axes import Axes

from . import pulses
from .paper_report import COLORS, SCALED, Report, figure


def draw_durations(ax: Axes, low: float, high: float) -> None:
    beta = np.geomspace(low, high, 300)
    ta, tb = pulses.durations(beta)
    ax.loglog(beta, ta, "--", color=COLORS["A"], label="$T_a$, theory")
    ax.loglog(beta, tb, "-.", color=COLORS["B"], label="$T_b$, theory")
    ax.set(xlabel="β (dimensionless)", ylabel=f"Duration {SCALED}", xlim=(low, high))


def durations(report: Report) -> None:
    picture, beta = figure(5.6, 4), np.geomspace(0.01, 100, 300)
    ax = picture.subplots()
    draw_durations(ax, 0.01, 100)
    ax.loglog(beta, np.add(*pulses.durations(beta)), color="0.15", label="$T_a + T_b$")
    ax.legend(frameon=False)
    text = "The solutions of the paper's two transcendental equations."
    report.section("Ta and Tb against β (Fig. 3)", text, picture, "durations")
    ta, tb = pulses.durations([0.1, 100, 2])
    report.compare("Ta at β = 0.1", "1.67", ta[0])
    report.compare("Ta at β = 100", "2.13", ta[1])
    report.compare("Ta at β = 2", "2.00", ta[2])
    report.compare("Tb at β = 2", "2.00", tb[2])
    for limit, printed, value in zip(("0", "∞"), ("1.594", "2.149"), pulses.limits(), strict=True):
        report.compare(f"Ta as β → {limit}", printed, value)
    for limit, printed, value in zip(
        ("0", "∞"), ("2.0", "2.4"), pulses.mrna_levels([1e-12, 1e12])[0], strict=True
    ):
        report.compare(f"c as β → {limit}", printed, value)


def f2(report: Report) -> None:
    picture, x = figure(5.6, 4), np.linspace(1e-3, 6, 600)
    ax = picture.subplots()
    ax.axhspan(0, 1, color="0.9", label="range of $f_1$")
    for beta, style in ((0.5, "-"), (5, "--")):
        values = (beta * (x - x**2 / 2) + x) / -np.expm1(-x) - beta
        ax.plot(x, values, style, color="0.15", label=f"β = {beta:g}")
        ta, tb = pulses.durations(beta)
        ax.plot(
            tb, ta / np.expm1(ta), "o", color=COLORS["B"], label="$x = T_b$" if beta > 1 else None
        )
    ax.set(xlabel=f"x {SCALED}", ylabel="$f_2(x, β)$ (dimensionless)", xlim=(0, 6), ylim=(-1, 2.5))
    ax.legend(frameon=False, loc="upper right")
    text = (
        "Tb lies where f2 is between 0 and 1. The paper's text does not give its two values of β."
    )
    report.section("The function f2 (supplement)", text, picture, "f2")
