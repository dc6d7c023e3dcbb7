import os
import subprocess
import sys
from functools import partial

import pytest
from models import ring

import circuitlab as cl


def python(code):
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}  # as an installed package has it
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, env=environment
    ).stdout


@pytest.mark.parametrize(
    "code",
    ["import circuitlab", "import circuitlab as cl; cl.simulate(cl.load('hal'), 1)"],
    ids=["import", "first_run"],
)
def test_start_up_against_numpy(race, code):
    race(
        partial(python, code),
        [partial(python, "import numpy")],
        unit="ms",
        slowdown=True,
        rounds=11,
    )


@pytest.mark.parametrize("ending", ["yaml", "xml"])
def test_loading_8000_reactions_against_800(race, tmp_path, ending):
    pytest.importorskip("libsbml")
    paths = [tmp_path / f"{size}.{ending}" for size in (2000, 200)]
    for path in paths:
        cl.save(ring(int(path.stem)), path)
    large, small = (partial(cl.load, path) for path in paths)
    race(large, [small], unit="µs a reaction", per=(8000, 800), slowdown=True, rounds=3)


SCAN = """
import circuitlab as cl, re
table = cl.scan(cl.load("mfl"), cl.Around(1.5, {}, 1), cl.Phases(tolerance=1e-4))
peak = 1024 * int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1])
print(peak, sum(8 * len(table) for name in table.names if table[name].dtype.kind == "f"))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_from_10000_to_100000_sets(benchmark, report):
    small = map(int, python(SCAN.format(10_000)).split())
    large = map(int, benchmark.pedantic(python, [SCAN.format(100_000)]).split())
    peak, table = ((after - before) / 2**20 for before, after in zip(small, large, strict=True))
    report(
        "memory_from_10000_to_100000_sets",
        f"{peak / table:.2f}× the table",
        "",
        f"{peak:.1f} / {table:.1f} MB",
        "",
    )
