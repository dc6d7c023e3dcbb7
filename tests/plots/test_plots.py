import numpy as np
import pytest

import circuitlab as cl


def test_scan_plots(hal):
    grid = cl.scan(
        hal, cl.Grid(mu_B=np.geomspace(2, 2000, 5), omega=[0.01, 0.02, 0.04]), cl.Phases()
    )
    ax = grid.plot()
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "pulsing",
        "steady, A high",
        "steady, B high",
    ]
    assert (ax.get_xscale(), grid.plot("period").figure.axes[1].get_ylabel()) == (
        "log",
        "period (min)",
    )
    curves = cl.scan(hal, cl.Grid(mu_B=[30, 60]), cl.Phases()).plot()
    assert [line.get_color() for line in curves.lines] == [
        cl.species_colors(hal)[name] for name in "AB"
    ]


def shaded(ax):
    """The lengths of the shaded stretches that the edges of the plot do not cut."""
    low, high = np.add(ax.get_xlim(), [1e-6, -1e-6])  # an edge is met only to within rounding
    whole = [p for p in ax.patches if low < p.get_x() and p.get_x() + p.get_width() < high]
    return [patch.get_width() for patch in whole]


def test_phases_are_shaded_for_as_long_as_they_last(hal):
    report = cl.Phases().analyze(hal)
    a, b = report.duration.values()
    assert shaded(report.plot()) == pytest.approx([a] * 3 + [b] * 2, rel=2e-3)


@pytest.mark.parametrize("threshold", [None, 8])
def test_one_species_is_shaded_above_its_threshold(hal, threshold):
    report = cl.Phases("M", threshold=threshold).analyze(hal)
    ax = report.plot()
    (line,) = (each for each in ax.lines if each.get_label() == "threshold")
    assert line.get_ydata()[0] == (threshold or (report.peak["M"] + report.trough["M"]) / 2)
    assert np.array(shaded(ax)) == pytest.approx(report.duration["M"], rel=2e-3)
    assert len(shaded(ax)) >= 2


def test_a_scan_without_cycles_shows_its_levels():
    gene = cl.Circuit.parse("0 <-> X @ k, d", {"k": 1, "d": 2})
    table = cl.scan(gene, cl.Grid(k=[1, 3, 5]))
    assert "level_X" in str(table) and "2.5" in str(table) and "period" not in str(table)
    assert table.plot().lines[0].get_ydata() == pytest.approx([0.5, 1.5, 2.5])
    mesh = cl.scan(gene, cl.Grid(k=[1, 3], d=[1, 2])).plot().collections[-1]
    assert mesh.get_array().ravel().tolist() == pytest.approx([1, 3, 0.5, 1.5])
    spread = cl.Robustness(samples=20, seed=1).analyze(gene)
    assert "level_X" in str(spread) and spread.plot().get_xlabel() == "Level at rest"


def test_many_species_leave_room_for_their_curves_and_can_be_told_apart():
    text = "\n".join(f"0 -> a_long_name_{i} @ {i + 1}" for i in range(25))
    ax = cl.simulate(cl.Circuit.parse(text), 1).plot()
    ax.figure.draw_without_rendering()
    assert min(ax.get_position().size) > 0.6
    assert len({(line.get_color(), line.get_linestyle()) for line in ax.lines}) == 25
