import numpy as np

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
