from functools import partial
from itertools import product

import numpy as np
from peers import roadrunner_model

import circuitlab as cl

PEER_SETS = 100  # the peer's loop takes the first of the 1,000, and is charged per set
MEASURES = ("peak", "time_to_peak", "width", "area", "final")


def crossing(x, y, at):
    """The x at which y is 0, near the sample `at`: Lagrange's formula through six."""
    x, y = x[at - 2 : at + 4], y[at - 2 : at + 4]
    gaps = y[:, None] - y + np.eye(6)
    return x @ (np.where(np.eye(6), 1, -y / gaps).prod(axis=1))


def measured(time, values, slopes):
    """On the solver's own steps, which is several times faster than a fine grid or a spline."""
    top = values.argmax()
    at = crossing(time, slopes, top - (slopes[top] < 0))
    peak = values[top] + slopes[top] * (at - time[top]) / 2
    halves = np.flatnonzero(np.diff(values > peak / 2))
    ends = [crossing(time, values - peak / 2, each) for each in halves] + [np.nan]
    steps, excess = np.diff(time), values - values[-1]
    area = steps @ ((excess[1:] + excess[:-1]) / 2 - steps * np.diff(slopes) / 12)
    return peak, at, ends[1] - ends[0], area, values[-1]


def test_response_scan_against_roadrunner(race):
    """The peer is spared the way to rest, which is known here, and is told a fitting end time."""
    iffl = cl.load("iffl")
    ours = partial(cl.scan, iffl, cl.Around(2, 1000, seed=1), cl.Response(), workers=1)
    table, model = ours(), roadrunner_model(iffl, 1e-6, 1e-6)
    sets = {name: table[name][:PEER_SETS].tolist() for name in table.parameters}
    ends = 20 / np.minimum(table["delta_Y"], table["delta_Z"])

    model.timeCourseSelections = ["time", "[Z]", "Z'"]
    model.integrator.variable_step_size = True

    def theirs(rtol, stiff):
        model.integrator.stiff = stiff
        model.integrator.relative_tolerance = model.integrator.absolute_tolerance = rtol
        found = []
        for row in range(PEER_SETS):
            model.reset()
            for name, values in sets.items():
                model[name] = values[row]
            model["u"] = 1
            found.append(measured(*np.array(model.simulate(0, ends[row])).T))
        return np.array(found)

    exact = theirs(1e-12, True)
    scale = np.abs(exact)
    scale[:, 3:] = exact[:, :1] * np.column_stack([exact[:, 1], np.ones(PEER_SETS)]) + scale[:, 3:]

    def error(found):
        return np.nanmax(np.abs(found - exact) / scale)

    our_error = error(np.column_stack([table[name][:PEER_SETS] for name in MEASURES]))
    assert our_error < 1e-5
    settings = product(10 ** np.arange(-6, -11, -0.5), (False, True))
    good = [partial(theirs, *each) for each in settings if error(theirs(*each)) < 1e-5]
    note = f"error: ours at most {our_error:.0e}, theirs within 1e-05"
    race(ours, good[:4], unit="µs a set", per=(1000, PEER_SETS), note=note)
