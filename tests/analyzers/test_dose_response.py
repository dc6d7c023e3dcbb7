import numpy as np
import pytest
from helpers import parse, refused

import circuitlab as cl


def doses(law, low, high):
    circuit = parse(f"x' = {law} - x", {"u": 0})
    return cl.DoseResponse("x", input="u", low=low, high=high).analyze(circuit)


@pytest.mark.parametrize(("power", "kind"), [(1, "graded"), (4, "graded"), (60, "all-or-none")])
def test_a_hill_curve(power, kind):
    report = doses(f"u^{power} / (3^{power} + u^{power})", 0.5, 100)
    top = 1 / (1 + 0.03**power)
    assert (report.kind, report.largest_amplitude) == (kind, pytest.approx(top))
    assert report.threshold == pytest.approx(3 * (top / (2 - top)) ** (1 / power), rel=1e-6)
    assert report.steepness == pytest.approx(power, rel=0.04)


def test_the_largest_amplitude_may_lie_between_doses():
    report = doses("-u * (4.1 - u)", 0, 4)
    assert (report.largest_amplitude, report.threshold) == pytest.approx(
        (-(2.05**2), 2.05 * (1 - 0.5**0.5)), rel=1e-5
    )
    assert "2 thresholds" in report.reason


def test_a_switch_flips_at_its_fold():
    """From rest at x = -1, x' = u + x - x^3 loses its lower state at u = 2 / sqrt(27)."""
    circuit = parse("x' = u + x - x^3", {"u": 0}, {"x": -1})
    report = cl.DoseResponse(input="u", low=0.1, high=1).analyze(circuit)
    assert (report.kind, report.threshold) == ("all-or-none", pytest.approx(2 / 27**0.5, rel=1e-5))


def test_the_table_and_the_plot(tmp_path):
    report = cl.DoseResponse(low=0.1, high=10, points=3).analyze(cl.load("iffl"))
    assert report.table["dose"].tolist() == pytest.approx([0.1, 1, 10])
    assert report.table["width"][1] == pytest.approx(cl.Response().analyze(cl.load("iffl")).width)
    report.table.save(tmp_path / "doses.npz")
    np.testing.assert_array_equal(
        cl.load_result(tmp_path / "doses.npz")["peak"], report.table["peak"]
    )
    assert report.plot("width").get_ylabel() == "Width of Z (min)"


def test_a_threshold_outside_the_range_is_undecided():
    report = doses("u / (1 + u)", 10, 100)
    assert (report.kind, np.isnan(report.threshold), "outside" in report.reason) == (
        "undecided",
        True,
        True,
    )


def test_a_range_without_a_response():
    with refused("no response to any dose of 'u' from 1 to 2"):
        doses("max(u - 5, 0)", 1, 2)
    with refused("no response to any dose of 'K' from 100 to 300"):
        cl.DoseResponse(low=100, high=300).analyze(cl.load("competence"))
    with refused("oscillates"):
        cl.DoseResponse(input="mu_B", low=1, high=2, points=3).analyze(cl.load("hal"))
    with refused("Unknown input"):
        cl.DoseResponse("Z", input="v", low=1, high=2).analyze(cl.load("iffl"))


def test_doses_without_a_value_are_marked_in_the_plot():
    text = "0 -> X @ 1\nX -> Y @ b\n2 X + Y -> 3 X @ 1\nX -> 0 @ 1"  # it cycles from b = 2
    doses = cl.DoseResponse("Y", input="b", low=1.2, high=3, points=5)
    ax = doses.analyze(parse(text, {"b": 1})).plot()
    (marks,) = (line for line in ax.lines if line.get_label() == "oscillating: no value")
    assert 2 < min(marks.get_xdata()) < max(marks.get_xdata()) == pytest.approx(3)
