"""Circuits and checks that several test files use."""

from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import OdeSolution, solve_ivp

import circuitlab as cl

TESTS = Path(__file__).parent
ROOT, STORED = TESTS.parent, TESTS / "stored"
parse = cl.Circuit.parse
GOODWIN = parse(
    "0 -> M; 10 / (1 + (R / 20)^n)\nM -> M + P @ 0.5\nP -> P + R @ 0.5\nM -> 0 @ d\nP -> 0 @ d\nR -> 0 @ d",
    {"n": 12, "d": 0.2},
    {"M": 1},
)


def refused(match):
    return pytest.raises(cl.CircuitLabError, match=match)


def ssa(circuit, end=None, **options):
    return cl.simulate(circuit, end, **{"method": "ssa", "seed": 1, **options})


def assert_distributed(samples, probabilities):
    """A chi-squared test that a correct sampler fails on one seed in 100,000."""
    expected = np.asarray(probabilities) * len(samples)
    observed = np.bincount(np.rint(samples).astype(int), minlength=len(expected))[: len(expected)]
    common = expected >= 10
    rest = max(len(samples) - expected[common].sum(), 10)
    statistic = ((observed[common] - expected[common]) ** 2 / expected[common]).sum()
    statistic += max(len(samples) - observed[common].sum() - rest, 0) ** 2 / rest
    assert stats.chi2.sf(statistic, common.sum()) > 1e-5


def assert_poisson(samples, mean):
    assert_distributed(samples, stats.poisson.pmf(np.arange(int(3 * mean + 30)), mean))


def assert_same_table(first, second):
    assert first.names == second.names
    for name in first.names:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def hopf_oscillator(mu, start=1.0):
    """Its cycle has radius sqrt(mu) and period 2 pi. For mu < 0 it is a dying spiral."""
    return parse(
        "x' = mu * x - y - c * x * (x^2 + y^2)\ny' = x + mu * y - c * y * (x^2 + y^2)",
        {"mu": mu, "c": 1},
        {"x": start},
        phases=["x", "y"],
    )


def ring_of_three(size):
    """Three repressors of about this size, beside a gene of 1. Its period is 6.50401."""
    laws = (
        f"G -> G + {a}; G * s * 20 / (1 + ({b} / s)^3)\n{a} -> 0 @ 1" for a, b in ("AB", "BC", "CA")
    )
    return parse("\n".join(laws), {"s": size}, {"G": 1, "A": "s"})


def roessler(c):
    return parse("x' = -y - z\ny' = x + 0.2 * y\nz' = 0.2 + z * (x - c)", {"c": c}, {"x": 1})


def forced_brusselator(amplitude):
    text = "0 -> X; 0.4 + a * cos(0.8 * time)\nX -> Y @ 1.2\n2 X + Y -> 3 X @ 1\nX -> 0 @ 1"
    return parse(text, {"a": amplitude}, {"X": 0.5, "Y": 2.5})


def everything():
    """A circuit with one of each feature."""
    return cl.Circuit(
        [
            cl.Species("S", 10, constant=True),
            cl.Species("X", "2 * dose", compartment="nucleus"),
            cl.Species("ON", 1, compartment="nucleus", is_amount=True),
            cl.Species("μ", 0.5, rate="-μ / 3 + sin(time)^2"),
            cl.Species("D"),
        ],
        """
        make: S -> S + X; k * ON / (1 + (D / 3)^2.5) + μ
        2 X <-> D @ 0.1, twice
        D -> 0.5 X @ pulsed
        """,
        {"dose": 1.5, "k": 2, "nucleus": 0.5, "twice": "2 * k", "pulsed": 0.1, "X0": "initial(X)"},
        observables={
            "total": "X + 2 * D",
            "share": "concentration(X / X0, nucleus)",
            "net": "make - mod(initial(D + 7), 4)",
        },
        events=[
            cl.Event.at(2, {"X": "X + 5", "k": 3}),
            cl.Event("D > 0.4", {"ON": 2}, at_start=False, persistent=False),
        ],
        phases=["X", "total"],
        time_scale="1 / k",
        time_unit="min",
        name='=1+1 <b>$x$_y & "z"',
        notes="Two lines,\nwith: #signs\u00a0and 'quotes'.",
        presets={"no: 1": {"k": 1, "D": 2}},
    ).with_input("pulsed", cl.PulseTrain(1, 0.25, 1, 4, count=3))


@attrs.frozen
class Numbers(cl.Report):
    values: dict

    def metrics(self):
        return self.values


@attrs.frozen
class Formula(cl.Analyzer):
    expression: str

    def analyze(self, circuit):
        return Numbers({"value": circuit.value(self.expression)})


@attrs.frozen
class FinalCount(cl.Analyzer):
    species: str
    end: float
    seed: int | None = None

    def analyze(self, circuit):
        return Numbers(
            {"count": ssa(circuit, self.end, points=2, seed=self.seed)[self.species][-1]}
        )


def delayed_course(rates, start, tau, turns):
    """One lag at a time, each reading scipy's solution of the one before."""
    past, state, pieces = lambda _: np.array(start), start, []
    for turn in range(turns):
        found = solve_ivp(
            lambda t, y, past=past: rates(y, past(t - tau)),
            (turn * tau, (turn + 1) * tau),
            state,
            "DOP853",
            dense_output=True,
            rtol=1e-12,
            atol=1e-14,
        )
        past, state = found.sol, found.y[:, -1]
        pieces.append(past)
    return OdeSolution(tau * np.arange(turns + 1), pieces)
