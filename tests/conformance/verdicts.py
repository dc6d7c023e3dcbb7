"""Checks the verdict of Phases on each model of an archive against long libRoadRunner runs.

Usage: verdicts.py ARCHIVE [NUMBER ...]
"""

import multiprocessing
import sys
import tarfile
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import roadrunner

import circuitlab as cl
from circuitlab.dynamics.cycles import find_cycles
from circuitlab.dynamics.signals import choose_signals

# Models on which the two differ, each with what a closer look showed.
_MISSED_DOSES = "libRoadRunner steps over doses that are due when a remainder of the time is 0."
_MISSED_EVENTS = "libRoadRunner steps over triggers with ==, and agrees once they are windows."
EXPLAINED = {
    518: "It starts on an unstable steady state, which libRoadRunner does not leave.",
    544: "The rounding of libRoadRunner moves a species that is exactly 0 by 2e-9, to either side.",
    570: _MISSED_EVENTS,
    718: _MISSED_EVENTS,
    808: "The tumour regrows from 1e-30, far below libRoadRunner's atol.",
    814: _MISSED_DOSES,
    828: _MISSED_DOSES,
}


class Peer:
    def __init__(self, path, circuit, names):
        roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
        self.model, self.deadline = roadrunner.RoadRunner(str(path)), time.process_time() + 20
        known = {each.strip("[]") for each in self.model.getIds()}
        species = {each.name: each for each in circuit.species}
        self.ids = []
        for name in names:
            own = name if name in known else name.removesuffix("_")
            is_concentration = species[name].compartment and not species[name].is_amount
            self.ids.append(f"[{own}]" if is_concentration else own)
        starts = np.abs(circuit.initial_state())
        self.atol = (
            1e-12 * min(1, starts.max() or 1) * min(1, *self.model.model.getCompartmentVolumes(), 1)
        )

    def course(self, times, longest_step=0.0):
        """A row for each species; None if it fails."""
        self.model.resetAll()
        solver = self.model.integrator
        solver.relative_tolerance, solver.absolute_tolerance = 1e-9, self.atol
        solver.maximum_time_step, solver.maximum_num_steps = longest_step, 300_000
        try:
            values = np.array(
                self.model.simulate(times=[0.0, *map(float, times)], selections=self.ids)
            ).T
        except RuntimeError:
            return None
        return values if np.isfinite(values).all() else None

    def has_time(self):
        return time.process_time() < self.deadline


def rests_there(peer, levels, end):
    """Whether, over the last half of a run, each species stays within 1% of its range of our level."""
    outcome = None
    for horizon in (min(end, 1e5), min(end, 1e8), end, 10 * end, 1000 * end):
        times = np.append(np.geomspace(1e-9, 0.49, 300), np.linspace(0.5, 1, 97)) * horizon
        if not peer.has_time() or (course := peer.course(times)) is None:
            break
        allowed = 0.01 * np.maximum(np.ptp(course, axis=1), 0.1 * np.abs(levels)) + 1e3 * peer.atol
        if outcome := bool((np.abs(course[:, -97:].T - levels) <= allowed).all()):
            break
    return outcome


def cycles_so(peer, verdict, end):
    """Whether it comes back after our period and no sooner, between our peaks and troughs."""
    peaks, troughs = (np.array(list(each.values())) for each in (verdict.peak, verdict.trough))
    outcome, period = None, verdict.period
    allowed = 0.01 * (peaks - troughs) + 1e-5 * np.abs(peaks) + 1e3 * peer.atol
    for turns in (100, 1000, 10_000):
        start = end + turns * period
        times = np.append(
            np.linspace(0, start, turns, endpoint=False)[1:], start + np.linspace(0, period, 30_001)
        )
        if not peer.has_time() or (course := peer.course(times, period / 50)) is None:
            break
        turn = course[:, -30_001:]
        shifted = [
            np.abs(turn[:, 30_000 // parts :] - turn[:, : -(30_000 // parts)]).max(axis=1)
            for parts in (2, 3, 5)
        ]
        if outcome := bool(
            (np.abs(turn[:, -1] - turn[:, 0]) <= allowed + np.abs(turn[:, 1] - turn[:, 0])).all()
            and (
                np.abs([turn.max(axis=1) - peaks, turn.min(axis=1) - troughs]) <= 2 * allowed
            ).all()
            and all((each > allowed).any() for each in shifted)
        ):
            break
    return outcome


def finds_neither(peer, end):
    """Whether it fails too, or still moves at the end and does not go over the same range twice."""
    if (course := peer.course(np.linspace(0, min(1.1 * end, 1e9), 20_001)[1:])) is None:
        return True
    halves = course[:, -10_000:].reshape(len(course), 2, -1)
    ranges = np.array([halves.min(axis=2), halves.max(axis=2)])
    allowed = 1e-4 * np.abs(halves).max(axis=(1, 2)) + 1e3 * peer.atol
    return bool((np.abs(ranges[..., 1] - ranges[..., 0]) > allowed).any())


def check(path):
    warnings.simplefilter("ignore")
    number = int(path.stem[5:])
    try:
        circuit = cl.load(path)
        signals, started = choose_signals(circuit, (), None), time.process_time()
        cycles = find_cycles(circuit, signals, {}, 1e-5, 10**6)
    except cl.CircuitLabError as error:
        return number, "refused", None, 0, str(error)
    seconds, verdict, end = time.process_time() - started, cycles.verdict(0), cycles.final[0, 0]
    try:
        peer = Peer(path, circuit, signals.names)
        if verdict.regime == "steady":
            agrees = rests_there(peer, np.array(list(verdict.level.values())), end)
        elif verdict.regime == "oscillating":
            agrees = cycles_so(peer, verdict, end)
        else:
            agrees = finds_neither(peer, end or 1)
    except RuntimeError:
        agrees = None
    return number, verdict.regime, agrees, seconds, verdict.reason


def main(archive, numbers):
    counts, wrong = Counter(), []
    words = {True: "agrees", False: "differs", None: "no answer from libRoadRunner"}
    with tempfile.TemporaryDirectory() as folder, tarfile.open(archive) as models:
        models.extractall(folder, filter="data")
        paths = [
            p
            for p in sorted(Path(folder).rglob("*.xml"))
            if not numbers or int(p.stem[5:]) in numbers
        ]
        with multiprocessing.Pool(maxtasksperchild=20) as pool:
            for number, regime, agrees, seconds, reason in pool.imap_unordered(check, paths):
                counts[regime if regime == "refused" else f"{regime}: {words[agrees]}"] += 1
                wrong += [number] * (agrees is False and number not in EXPLAINED)
                if regime != "refused" and (not agrees or seconds > 5 or reason):
                    print(
                        f"{number}: {regime}, {words[agrees]}, {seconds:.1f} s. {EXPLAINED.get(number, reason)}",
                        flush=True,
                    )
    for outcome, count in sorted(counts.items()):
        print(f"{count:4} {outcome}")
    print(f"Differences that are not explained: {sorted(wrong) or 'none'}")
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], set(map(int, sys.argv[2:]))))
