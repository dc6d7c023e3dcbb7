"""Times each case beside its yardstick, and prints the ratios at the end."""

import ctypes
import re
import statistics
import time
from contextlib import suppress
from pathlib import Path

import pytest

ROUNDS = 5
rows = []


def resident(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def peak_growth(work):
    """Megabytes by which the resident memory rises during one call; NaN except on Linux."""
    with suppress(OSError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)  # or memory freed earlier would hide the growth
        Path("/proc/self/clear_refs").write_text("5")
        before = resident("VmRSS")
        work()
        return resident("VmHWM") - before
    return float("nan")


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def fastest(works):
    """By the best of several turns, so that one disturbed timing cannot choose a slow setting."""
    return min(works * 4, key=seconds) if len(works) > 1 else works[0]


@pytest.fixture
def race(benchmark, request):
    """The two sides take turns, so that a drift in the machine's speed hits both alike.

    Of several `others`, the fastest counts. Times are divided by `per`, ours and then theirs.
    """

    def race(ours, others, *, unit, per=(1, 1), slowdown=False, note="", rounds=ROUNDS):
        other = fastest(others)
        memory, theirs = (peak_growth(ours), peak_growth(other)), []
        benchmark.pedantic(ours, setup=lambda: theirs.append(seconds(other)), rounds=rounds)
        scale = {"ns": 1e9, "µs": 1e6, "ms": 1e3}[unit.split()[0]]
        pair = (
            statistics.median(benchmark.stats.stats.data) / per[0],
            statistics.median(theirs) / per[1],
        )
        ratio = pair[0] / pair[1] if slowdown else pair[1] / pair[0]
        benchmark.extra_info["ratio"] = ratio
        times = f"{pair[0] * scale:.3g} / {pair[1] * scale:.3g} {unit}"
        verdict = f"{ratio:.2f}× the cost" if slowdown else f"{ratio:.1f}× as fast"
        rows.append(
            (
                request.node.name.removeprefix("test_"),
                verdict,
                times,
                "{:.1f} / {:.1f} MB".format(*memory),
                note,
            )
        )

    return race


@pytest.fixture
def report():
    return lambda *cells: rows.append(cells)


def pytest_terminal_summary(terminalreporter):
    table = [("benchmark", "ratio", "ours / yardstick", "peak memory growth", ""), *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    terminalreporter.section("ratios")
    for row in table:
        terminalreporter.line(
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )
