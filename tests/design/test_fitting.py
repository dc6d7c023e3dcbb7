"""Fits to traces, against closed forms and scipy."""

import csv
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from helpers import parse, refused
from scipy import optimize, stats

import circuitlab as cl
from circuitlab.design.fitting.from_traces import Observation, study_of
from circuitlab.design.fitting.lanes import in_lanes
from circuitlab.design.fitting.likelihood import Likelihood
from circuitlab.dynamics.sensitivities import Effort

RISE = parse("0 -> X @ k\nX -> 0 @ d", {"k": 5, "d": 0.2}, time_unit="min")
TIMES = np.linspace(0.5, 10, 20)


def rise(times, k=2, d=0.5, start=0):
    return k / d + (start - k / d) * np.exp(-d * times)


def noisy(values, noise=0.1, seed=1):
    return values + noise * np.random.default_rng(seed).normal(size=len(values))


def trace_of(times=TIMES, **columns):
    return cl.Trajectory(times, columns)


def fit(circuit, data, vary, **options):
    return cl.fit(circuit, data, vary, **{"starts": 3, "seed": 1, **options})


DATA = noisy(rise(TIMES))
TRACE = trace_of(X=DATA)


@pytest.fixture(scope="module")
def fitted():
    return fit(RISE, TRACE, ["k", "d"])


def test_values_and_likelihood_are_those_of_the_closed_form(fitted):
    best = optimize.curve_fit(rise, TIMES, DATA, (2, 0.5), xtol=1e-13, ftol=1e-13)[0]
    noise = np.sqrt(np.mean((rise(TIMES, *best) - DATA) ** 2))
    assert fitted.values == pytest.approx({"k": best[0], "d": best[1]}, rel=1e-5)
    assert fitted.estimates["noise(X)"].value == pytest.approx(noise, rel=1e-5)
    assert fitted.nllh == pytest.approx(-stats.norm.logpdf(DATA, rise(TIMES, *best), noise).sum())
    assert fitted.circuit == RISE.with_parameters(fitted.values)
    assert (fitted.unidentified, fitted.found, fitted.failed, fitted.notes) == ((), 3, 0, [])


@pytest.mark.parametrize("known", [None, 0.1])
def test_intervals_of_a_linear_model_are_exact(known):
    times = TIMES[:7]
    data = noisy(2 * times)
    found = fit(parse("X' = k", {"k": 1}), trace_of(times, X=data), "k", noise=known)
    slope = times @ data / (times @ times)
    total = ((data - slope * times) ** 2).sum()
    law = stats.norm(0, known) if known else stats.t(6, 0, np.sqrt(total / 6))
    expected = np.array(law.interval(0.95)) / np.linalg.norm(times)
    np.testing.assert_allclose(np.array(found.interval["k"]) - slope, expected, rtol=2e-3)
    if not known:
        noise = found.estimates["noise(X)"]
        expected = np.sqrt(total / stats.chi2(6).ppf([0.975, 0.025]))
        np.testing.assert_allclose([noise.low, noise.high], expected, rtol=1e-3)


def test_a_profile_is_the_least_nllh_at_each_value(fitted):
    profile = fitted.profile("d")
    for d, nllh in zip(profile.values, profile.nllh, strict=True):
        shape = rise(TIMES, 1, d)
        misses = DATA - shape * (shape @ DATA) / (shape @ shape)
        expected = -stats.norm.logpdf(misses, 0, np.sqrt(np.mean(misses**2))).sum()
        assert nllh == pytest.approx(expected, abs=2e-3)
    crossings = np.interp(fitted.interval["d"], profile.values, profile.nllh)
    np.testing.assert_allclose(crossings, profile.threshold, atol=0.05)
    assert len(profile.values) > 10


def test_plots_show_the_data_the_fit_and_the_profile(fitted):
    from matplotlib import pyplot

    assert len(fitted.plot().figure.axes) == 3
    dots, line, _ = fitted.plot(pyplot.subplots()[1]).lines
    np.testing.assert_array_equal(dots.get_ydata(), DATA)
    np.testing.assert_allclose(line.get_ydata(), rise(line.get_xdata(), **fitted.values), atol=1e-5)
    assert fitted.profile("k").plot().get_xlabel() == "k"


EXPRESSION = "0 -> M @ a\nM -> M + X @ b\nM -> 0 @ 2\nX -> 0 @ d"


@pytest.mark.parametrize(
    ("text", "combination", "value"),
    [
        (EXPRESSION, "a * b", 6),
        ("0 -> X; a / b^2\nX -> 0 @ d", "a / b^2", 2 / 9),
        ("0 -> X @ a\n0 -> X @ b\nX -> 0 @ d", "a + b", 5),
    ],
)
def test_what_the_data_do_not_determine_is_named(text, combination, value):
    circuit = parse(text, {"a": 2, "b": 3, "d": 0.5})
    course = cl.simulate(circuit, times=TIMES)["X"]
    found = fit(circuit, trace_of(X=noisy(course, 0.01 * course.max())), ["a", "b", "d"], starts=1)
    assert found.unidentified == ("a", "b")
    assert found.interval["a"][0] == 0
    ((name, estimate),) = found.combinations.items()
    ratio = {"b^2 / a": 1 / value, "b / a^0.5": value**-0.5}
    assert name in (combination, *ratio)
    assert estimate.value == pytest.approx(ratio.get(name, value), rel=0.05)
    assert estimate.high < 1.2 * estimate.low
    assert name in str(found)


def test_two_answers_that_fit_alike_are_both_inside_the_interval():
    chain = parse("0 -> M @ 1\nM -> 0 @ a\nM -> M + X @ 1\nX -> 0 @ b", {"a": 2, "b": 0.3})
    trace = trace_of(X=noisy(cl.simulate(chain, times=TIMES)["X"], 0.005))
    found = fit(chain, trace, ["a", "b"], starts=[{}, {"a": 0.3, "b": 2}])
    assert found.unidentified == ("a", "b")
    assert found.interval["a"][0] < 0.31 < 1.95 < found.interval["a"][1] < 3
    assert "fits too" in found.estimates["a"].doubt


def test_a_value_that_a_bound_holds_back_is_not_passed_off_as_determined():
    found = fit(RISE, TRACE, (), bounds={"k": (0.1, 1), "d": (0.01, 10)})
    assert found.values["k"] == pytest.approx(1)
    assert (found.estimates["k"].doubt, found.interval["k"][1]) == ("at its upper bound", np.inf)


def test_a_bound_on_the_noise_does_not_narrow_the_intervals(fitted):
    found = fit(RISE, TRACE, "k, d", bounds={"noise(X)": (0.001, 0.005)})
    assert found.unidentified == ("noise(X)",)
    assert np.ptp(found.interval["k"]) == pytest.approx(np.ptp(fitted.interval["k"]), rel=0.1)


def test_experiments_with_their_own_values_inputs_and_columns():
    gapped = noisy(rise(TIMES, k=4, start=1), 0.01, 2)
    gapped[3:9] = np.nan
    stepped = np.where(TIMES < 4, rise(TIMES), rise(TIMES - 4, 0, start=rise(4)))
    experiments = [
        cl.Experiment(trace_of(X=gapped), {"dose": 2}, initial={"X": 1}),
        cl.Experiment(trace_of(X=noisy(stepped, 0.01)), inputs={"dose": cl.Step("off", 0)}),
        cl.Experiment(
            trace_of(GFP=noisy(300 * 2 * rise(TIMES) + 50, 1, 3), well=TIMES),
            measures={"GFP": "2 * X", "well": None},
        ),
    ]
    circuit = parse("0 -> X; k * dose\nX -> 0 @ d", {"k": 5, "d": 0.2, "dose": 1, "off": 3})
    found = fit(circuit, experiments, ["k", "d", "off"], scale="GFP", offset=["GFP"])
    assert found.values == pytest.approx({"k": 2, "d": 0.5, "off": 4}, rel=0.01)
    assert found.estimates["scale(GFP)"].value == pytest.approx(300, rel=0.01)
    assert found.estimates["offset(GFP)"].value == pytest.approx(50, abs=10)


def test_an_initial_value_of_zero_can_be_varied_and_noise_can_be_relative():
    data = np.exp(noisy(np.log(rise(TIMES, start=20)), 0.02))
    found = fit(RISE, trace_of(X=data), ["k", "d", "X"], noise="relative")
    best = optimize.curve_fit(lambda t, *p: np.log(rise(t, *p)), TIMES, np.log(data), (2, 1, 20))[0]
    np.testing.assert_allclose(list(found.values.values()), best, rtol=1e-4)
    assert found.circuit.initial["X"] == found.values["X"]
    model = stats.lognorm(found.estimates["noise(X)"].value, scale=rise(TIMES, *best))
    assert found.nllh == pytest.approx(-model.logpdf(data).sum(), abs=1e-4)


def test_data_without_noise_give_the_values_back():
    found = fit(RISE, trace_of(X=rise(TIMES)), ["k", "d"])
    assert found.values == pytest.approx({"k": 2, "d": 0.5}, rel=1e-7)
    assert found.interval["k"][0] < 2 < found.interval["k"][1]
    assert (found.unidentified, found.notes) == ((), [])


def test_a_circuit_that_misses_the_data_is_said_to():
    times = np.linspace(0.1, 10, 60)
    found = fit(RISE, trace_of(times, X=noisy(times * np.exp(-times / 3), 0.01)), ["k", "d"])
    assert "come in runs" in " ".join(found.notes)
    assert "times the noise that was given" in " ".join(fit(RISE, TRACE, "k, d", noise=0.02).notes)


@pytest.mark.parametrize(
    "text",
    [
        "X' = k * sqrt(Y) - X * initial(X + q)\nY' = piecewise(q, time > k, 0)",
        "X' = k - X\nY' = X\nwhen X > q: X = 0\nwhen X > q: Y = Y + X * k",
        "X' = piecewise(k, time > q, 0)\nY' = piecewise(1, time > 1.1, 0) - Y",
    ],
    ids=["root and captured start", "events of one instant", "tied switches"],
)
def test_gradients_are_those_of_the_likelihood(text):
    circuit = parse(text, {"k": 1.7, "q": 1.1}, {"X": "q / 2"})
    experiment = cl.Experiment(trace_of(Z=DATA), measures={"Z": "X + q * Y"})
    study = study_of(circuit, [experiment], ["k", "q"], {}, Observation(True, True))
    likelihood, effort = Likelihood(study), Effort(1e-10)
    at, steps = study.unknowns.guess, 1e-5 * np.eye(5)
    above, below = (
        likelihood.compare(at + s, effort, derivatives=False).nllh for s in (steps, -steps)
    )
    found = likelihood.points(at[None], effort)[0].gradient
    np.testing.assert_allclose(found, (above - below) / 2e-5, rtol=1e-4, atol=1e-5)


def test_a_start_that_fails_is_counted():
    times = np.linspace(0.1, 2, 10)
    runaway, trace = (
        parse("X' = k * X^2", {"k": 1}, {"X": 1}),
        trace_of(times, X=noisy(1 / (1 - 0.2 * times), 0.01)),
    )
    found = fit(runaway, trace, "k", starts=[{"k": 5}, {"k": 0.1}])
    assert (found.failed, found.final_nllh[1]) == (1, np.inf)
    assert found.values["k"] == pytest.approx(0.2, rel=0.02)
    with refused("All 3 starts failed. .*'X' has grown without bound"):
        fit(runaway, trace, "k", bounds={"k": (1, 10)})


def test_the_result_depends_on_the_seed_alone():
    one, two = (fit(RISE, TRACE, "k, d", starts=18, workers=n) for n in (1, 2))
    np.testing.assert_array_equal(one.final_nllh, two.final_nllh)
    assert one.values == two.values
    unseeded = fit(RISE, TRACE, "k, d", seed=None, starts=2)
    again = fit(RISE, TRACE, "k, d", seed=unseeded.seed, starts=2)
    np.testing.assert_array_equal(unseeded.final_nllh, again.final_nllh)


@pytest.mark.slow
def test_processes_give_the_same_result_and_the_result_outlives_them():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        remote = fit(RISE, TRACE, "k, d", starts=40, executor=pool)
    local = fit(RISE, TRACE, "k, d", starts=40, workers=1)
    np.testing.assert_array_equal(remote.final_nllh, local.final_nllh)
    assert pickle.loads(pickle.dumps(remote)).metrics() == local.metrics()


def test_an_interrupted_search_leaves_no_threads():
    def interrupt(_):
        raise KeyboardInterrupt

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        in_lanes([lambda ask: ask(np.zeros(1))] * 5, interrupt, 4)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (trace_of(x=DATA), {}, "column 'x' matches nothing in the circuit.*Did you mean 'X'"),
        (cl.Trajectory(TIMES, {"X": DATA}, time_unit="hours"), {}, "time units differ.*by 60,"),
        (trace_of([1, 2, 3], X=[1, np.nan, 2]), {}, "fewer points than unknowns: 2 for 3"),
        (trace_of(TIMES - 1, X=DATA), {}, "begins at time -0.5"),
        (trace_of(X=DATA * np.nan), {}, "only gaps"),
        (trace_of(X=DATA - 3), {"noise": "relative"}, "needs data above 0"),
        (cl.Experiment(TRACE, {"k": 1}), {}, "Every experiment sets 'k'"),
        ([TRACE, cl.Experiment(TRACE, {"K": 1})], {}, "experiment 2: Unknown parameter.*'k'"),
        (cl.Experiment(TRACE, measures={"X": "X + Q"}), {}, "column 'X': Unknown name 'Q'"),
        (cl.Experiment(TRACE, measures={"GFP": "X"}), {}, "Unknown column in measures 'GFP'"),
        ("trace.csv", {}, "load_trace"),
        (None, {}, "Give fit a trace"),
        (TRACE, {"bounds": {"q": (1, 2)}}, "Unknown varied name in bounds 'q'"),
        (TRACE, {"bounds": {"k": (2, 1)}}, "reversed"),
        (TRACE, {"scale": ["Y"]}, "Unknown fitted column 'Y'"),
        (TRACE, {"starts": 0}, "starts must be"),
        (TRACE, {"free_phase": True}, "two cycles or more"),
    ],
)
def test_bad_input_is_refused(data, options, message):
    with refused(message):
        fit(RISE, data, ["k", "d"], **options)


def test_the_command_writes_the_circuit_the_table_and_the_plot(run_cli, tmp_path, fitted):
    cl.save(RISE, "rise.yaml")
    rows = "".join(f"{t},{x},1\n" for t, x in zip(TIMES, DATA, strict=True))
    (tmp_path / "data.csv").write_text(f"Time (minutes),=$x$,well\n{rows}".replace("=$x$", "$x$"))
    line = "fit rise.yaml data.csv --vary k,d --starts 3 --seed 1 --measure '$x$=X' --ignore well"
    assert "95% from" in run_cli(f"{line} --out fit.yaml --table fit.csv --plot fit.svg").output
    assert cl.load("fit.yaml").parameters == pytest.approx(fitted.values)
    table = list(csv.DictReader((tmp_path / "fit.csv").read_text().splitlines()))
    assert [row["name"] for row in table] == ["k", "d", "noise($x$)"]
    assert float(table[0]["low"]) == pytest.approx(fitted.interval["k"][0])
    assert "<!-- $x$ -->" in (tmp_path / "fit.svg").read_text().replace("\\$", "$")
    assert "would overwrite" in run_cli(f"{line} --table data.csv", 1).output
    assert "must end in" in run_cli(f"{line} --out fit.csv", 1).output
    assert "matches nothing" in run_cli("fit rise.yaml data.csv --vary k", 1).output
    assert "no PEtab problem" in run_cli("fit rise.yaml", 1).output


@pytest.mark.slow
@pytest.mark.parametrize("uneven", [False, True])
def test_intervals_cover_the_truth(uneven):
    """Of 100, a method that covers 95% covers fewer than 86 on one seed in 7,000."""
    times = np.linspace(0.1, 10, 60) if uneven else TIMES[::2]
    course, covered = rise(times, 0.2, 0.5, 10), np.zeros(3)
    circuit = RISE.with_parameters(k=0.2, d=0.5).with_initial(X=10)
    for seed in range(100):
        data = noisy(course, 0.05 * course if uneven else 0.1, seed)
        found = fit(circuit, trace_of(times, X=data), ["k", "d", "X"], starts=1).interval
        covered += [found[n][0] <= circuit.value(n) <= found[n][1] for n in ("k", "d", "X")]
    assert covered.min() >= 86


def test_no_delay_is_ignored():
    late = parse("0 -> X @ k after 2\nX -> 0 @ 1", {"k": 1})
    prompt = parse("0 -> X @ k\nX -> 0 @ 1", {"k": 1})
    trace = cl.Trajectory(np.arange(1.0, 9), {"X": np.linspace(0, 1, 8)})
    with refused("fit cannot treat a delay"):
        fit(late, trace, "k")
    with refused("cannot treat a delay"):
        fit(prompt, cl.Experiment(trace, measures={"X": "delay(X, 2)"}), "k")
