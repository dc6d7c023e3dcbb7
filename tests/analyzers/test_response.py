import re

import numpy as np
import pytest
from helpers import parse, refused
from scipy.integrate import solve_ivp

import circuitlab as cl

LINEAR = parse("x' = u - x\ny' = u - x - 2 * y", {"u": 0})
# y = exp(-t) - exp(-2 t)
EXACT = {
    "amplitude": 1 / 4,
    "time_to_peak": np.log(2),
    "width": np.log(3 + 8**0.5),
    "area": 1 / 2,
    "adaptation": 1,
}


def respond(circuit, *signal, **settings):
    return cl.Response(*signal, **settings).analyze(circuit)


def assert_measures(report, expected, regime="pulse", rel=1e-5):
    assert report.regime == regime
    assert {name: getattr(report, name) for name in expected} == pytest.approx(
        expected, rel=rel, nan_ok=True
    )


@pytest.mark.parametrize(
    ("circuit", "settings"),
    [
        (LINEAR, {"input": "u", "to": 1}),
        (LINEAR.with_parameters(u=5), {"input": "u", "to": "u + 1"}),
        (LINEAR.with_parameters(u="2 * 3^2 - pi"), {"input": "u", "to": "x + 1"}),
        (LINEAR.with_parameters(u=1), {"input": "x", "to": 0}),
        (LINEAR.with_parameters(u=1), {}),
        (LINEAR.with_input("u", cl.Step(10, 1)), {"at": 10}),
        (LINEAR.with_input("u", cl.Step(1e9, 4)), {"input": "u", "to": 5}),
        (LINEAR.with_events(cl.Event.at(3, {"u": 4})), {"input": "u", "to": 5}),
        (LINEAR.evolve(stimulus={"input": "u", "to": 1}), {}),
        (LINEAR.evolve(stimulus={"input": "u", "to": 9}), {"to": 1}),
        (LINEAR, {"input": "u", "to": 1, "duration": 60}),
    ],
)
def test_every_way_to_give_the_same_step(circuit, settings):
    area = {"area": pytest.approx(0, abs=1e-7)} if "duration" in settings else {}
    report = respond(circuit, "y", **settings)
    assert_measures(report, {name: value for name, value in EXACT.items() if name not in area})
    assert all(report.area == value for value in area.values())


@pytest.mark.parametrize("size", [-1, 1e-12, 1e9])
@pytest.mark.parametrize("pace", [1e-7, 1e7])
def test_units_and_sign_do_not_matter(size, pace):
    circuit = parse("x' = k * (u - x)\ny' = k * (u - x - 2 * y)", {"u": 0, "k": pace})
    factors = {
        "amplitude": size,
        "time_to_peak": 1 / pace,
        "width": 1 / pace,
        "area": size / pace,
        "adaptation": 1,
    }
    report = respond(circuit, "y", input="u", to=size)
    assert {name: getattr(report, name) / factors[name] for name in EXACT} == pytest.approx(
        EXACT, rel=1e-5
    )


def test_a_faint_pulse_on_a_high_level():
    circuit = parse("x' = u - x\ny' = u - x - 2 * (y - 1e5)", {"u": 0})
    assert_measures(respond(circuit, "y", input="u", to=1), {**EXACT, "baseline": 1e5})


def test_a_step_and_a_finite_pulse():
    step = {
        "peak": 2,
        "final": 2,
        "adaptation": 0,
        "area": -2,
        "time_to_peak": np.nan,
        "width": np.nan,
    }
    assert_measures(respond(LINEAR, "x", input="u", to=2), step, "step")
    for length in (0.01, 3, 100):
        peak = 1 - np.exp(-length)
        width = length + np.log(2) + np.log(1 - peak / 2)
        expected = {"peak": peak, "time_to_peak": length, "width": width, "area": length}
        assert_measures(respond(LINEAR, "x", input="u", to=1, duration=length), expected)


def test_a_pulse_has_to_come_half_way_back():
    for kept, regime in ((0.49, "pulse"), (0.51, "step")):
        circuit = LINEAR.with_observables(z=f"u - {1 - kept} * x")
        assert_measures(
            respond(circuit, "z", input="u", to=1), {"time_to_peak": 0, "final": kept}, regime
        )


def test_a_delay_only_shifts_the_pulse():
    shifted = {**EXACT, "time_to_peak": 70 + np.log(2)}
    for circuit in (
        LINEAR.with_observables(z="delay(y, 70)"),
        parse("x' = u - x\nz' = delay(u - x, 70) - 2 * z", {"u": 3}),
        parse(
            "0 -> x @ u after 70\nx -> 0 @ 1\n0 -> w @ u after 70\nw -> 0 @ 2\nz := 2 * w - x",
            {"u": 3},
        ),
    ):
        assert_measures(respond(circuit, "z", input="u", to="u + 1"), shifted)


def test_against_scipy_on_a_stiff_circuit():
    hal = cl.load("hal").with_parameters(mu_B=10)
    report = respond(hal, "A", input="mu_B", to=12)
    rest = solve_ivp(
        hal.rhs(),
        (0, 1e6),
        hal.initial_state(),
        "LSODA",
        jac=hal.jacobian(),
        rtol=1e-11,
        atol=1e-13,
    ).y[:, -1]
    after, place = hal.with_parameters(mu_B=12), hal.species_names.index("A")
    time = np.linspace(0, 100, 100_001)
    run = solve_ivp(
        after.rhs(), (0, 100), rest, "LSODA", time, jac=after.jacobian(), rtol=1e-11, atol=1e-13
    ).y[place]
    rise, fall, *_ = time[1:][np.diff(run < (rest[place] + run.min()) / 2)]
    assert_measures(report, {"baseline": rest[place], "peak": run.min()})
    assert_measures(report, {"time_to_peak": time[run.argmin()], "width": fall - rise}, rel=1e-4)


@pytest.mark.parametrize(
    ("circuit", "settings", "regime", "reason"),
    [
        (LINEAR, {"signal": "x", "input": "y", "to": 1}, "none", ""),
        (cl.load("hal"), {"input": "mu_B", "to": 5}, "oscillating", "before the stimulus"),
        (
            cl.load("hal").with_parameters(mu_B=5),
            {"input": "mu_B", "to": 70},
            "oscillating",
            "never settles",
        ),
        (cl.load("hes1", "damped"), {"input": "tau", "to": 30}, "oscillating", "never settles"),
        (
            parse("0 -> X @ u", {"u": 0}),
            {"input": "u", "to": 1},
            "undecided",
            "not settle.*without bound",
        ),
        (parse("0 -> X @ u", {"u": 1}), {"input": "u", "to": 2}, "undecided", "rest before"),
        (parse("X' = u * X^2 + u", {"u": 0}), {"input": "u", "to": 1}, "failed", "At time 1.57"),
        (
            parse("U' = a / (1 + V^2) - U\nV' = a / (1 + U^2) - V", {"a": 0}, phases="U"),
            {"input": "a", "to": 10},
            "undecided",
            "unstable",
        ),
    ],
)
def test_what_is_no_pulse_gets_its_verdict(circuit, settings, regime, reason):
    report = cl.Response(**settings).analyze(circuit)
    assert (report.regime, np.isnan(report.width)) == (regime, True)
    assert re.search(reason, report.reason)
    assert report.plot().has_data()


def test_a_slow_tail_has_no_area():
    report = respond(parse("2 X -> 0 @ 1"), input="X", to=1)
    assert_measures(report, {"width": 0.5, "area": np.nan})
    assert "tail" in report.reason


def test_a_long_ringing_is_followed_to_its_end():
    report = respond(parse("x' = v\nv' = u - x - 0.01 * v", {"u": 0}), "x", input="u", to=1)
    turn = np.pi / np.sqrt(1 - 0.005**2)
    assert_measures(
        report, {"time_to_peak": turn, "peak": 1 + np.exp(-0.005 * turn), "final": 1}, "step"
    )


def test_a_scan_gives_what_single_analyses_give():
    iffl, analyzer = cl.load("iffl"), cl.Response()
    table = cl.scan(iffl, cl.Around(3, 40, 1), analyzer)
    assert set(table["regime"]) == {"pulse", "step"}
    for row in (0, 17, 39):
        alone = analyzer.analyze(
            iffl.with_parameters({k: v[row] for k, v in table.parameters.items()})
        )
        np.testing.assert_equal(
            alone.metrics(), {name: table[name][row] for name in alone.metrics()}
        )


def test_sensitivity_compare_and_tune():
    iffl, analyzer = cl.load("iffl"), cl.Response()
    elasticity = cl.Sensitivity(analyzer).analyze(iffl).elasticity
    assert (elasticity["peak"]["beta_Z"], elasticity["width"]["beta_Z"]) == pytest.approx(
        (1, 0), abs=1e-4
    )
    assert analyzer.analyze(
        cl.tune(iffl, {"width": 30}, "delta_Z", analyzer=analyzer)
    ).width == pytest.approx(30, rel=1e-3)
    assert "CV of width" in str(
        cl.compare([iffl, cl.load("fold-change")], samples=20, seed=1, analyzer=analyzer)
    )


def test_phases_points_here_after_an_excursion():
    stepped = LINEAR.with_parameters(u=1)
    assert "Response" in cl.Phases("y").analyze(stepped).reason
    assert cl.Phases("x").analyze(stepped).reason == ""


def test_the_plot_marks_each_measure():
    ax = respond(LINEAR, "y", input="u", to=1).plot()
    words = " ".join(text.get_text() for text in (*ax.texts, *ax.get_legend().get_texts()))
    for part in (
        "u set to 1",
        "baseline 0",
        "peak 0.25 at 0.693",
        "width 1.76",
        "area 0.5",
        "adaptation 1",
    ):
        assert part in words


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"signal": "y", "input": "U", "to": 1}, "Unknown input 'U'. Did you mean 'u'"),
        ({"signal": "q"}, "Unknown signal 'q'"),
        ({}, "which signal"),
        ({"signal": "y", "input": "u"}, "what 'u' becomes"),
        ({"signal": "y", "to": 1}, "input="),
        ({"signal": "y", "input": "u", "to": "3 * w"}, "Unknown name 'w'"),
        ({"signal": "y", "input": "x", "to": 1, "duration": 2}, "set once"),
        ({"signal": "y", "input": "u", "to": 1, "duration": 0}, "duration must be"),
    ],
)
def test_bad_settings(settings, message):
    with refused(message):
        cl.Response(**settings).analyze(LINEAR)


def test_a_dose_that_no_circuit_can_take():
    with refused("With u at -1.*rate constant"):
        respond(cl.load("fold-change"), to=-1)
    with refused("below zero"):
        respond(cl.load("competence"), to=-1)


def test_many_molecules_answer_as_the_ode_does():
    iffl = cl.load("iffl")
    cells, ode = respond(iffl, method="ssa", seed=1, runs=32, volume=100), respond(iffl)
    assert cells.fired == 1
    assert_measures(
        cells, {k: getattr(ode, k) for k in ("peak", "width", "time_to_peak", "area")}, rel=0.03
    )
    assert cells.standard_error["peak"] == pytest.approx(
        cells.samples["peak"].std(ddof=1) / 32**0.5
    )
    assert cells.plot("width").has_data()


def test_the_share_that_fires_is_that_of_a_branching_process():
    """One X dies before it has multiplied with the chance 1/4."""
    circuit = parse("S + X -> 2 X @ 4 / 300\nX -> 0 @ 1", initial={"S": 300})
    report = respond(circuit, "X", input="X", to=1, method="ssa", seed=1, runs=600)
    assert report.regime == "pulse"
    assert report.fired == pytest.approx(0.75, abs=4 * report.standard_error["fired"])
    assert report.standard_error["fired"] == pytest.approx((0.75 * 0.25 / 600) ** 0.5, rel=0.15)
    assert report.samples["peak"].min() > 50


def test_basal_noise_is_not_firing():
    circuit = parse("0 -> X @ 20\nX -> 0 @ 1\n0 -> Y @ u\nY -> 0 @ 1", {"u": 0})
    report = respond(circuit, "X", input="u", to=5, method="ssa", seed=1)
    assert (report.regime, report.fired < 0.04) == ("none", True)


def test_cells_do_not_depend_on_the_workers():
    one, two = (respond(cl.load("iffl"), method="ssa", seed=3, runs=70, workers=n) for n in (1, 2))
    np.testing.assert_equal(one.metrics(), two.metrics())


def test_what_the_circuit_did_to_itself_before_the_stimulus_is_named():
    circuit = parse("0 -> X; k * u\nX -> 0 @ 1\nat 50: k = k / 2", {"k": 4, "u": 0})
    report = cl.Response("X", input="u", to=1).analyze(circuit)
    assert report.final == pytest.approx(2)
    assert report.reason == "Its own events changed 'k' before the stimulus."
