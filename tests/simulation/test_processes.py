import multiprocessing
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from helpers import ssa


def test_a_spawned_process_gives_the_same_path(hal):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_array_equal(
            ssa(hal, 20, runs=3, executor=pool)["A"], ssa(hal, 20, runs=3)["A"]
        )


@pytest.mark.parametrize("options", ["", "runs=64, workers=2"])
def test_ctrl_c_stops_a_runaway_and_the_interpreter_lives(options):
    script = f"""
import circuitlab as cl, os, threading
circuit = cl.Circuit.parse("X -> 2 X @ 1", initial={{"X": 1}})
cl.simulate(circuit, 1, method="ssa")
threading.Timer(0.5, os.kill, (os.getpid(), {int(signal.SIGINT)})).start()
try:
    cl.simulate(circuit, 100, method="ssa", {options})
except KeyboardInterrupt:
    print(cl.simulate(circuit, 1, method="ssa")["X"][0])
"""
    prelude = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    done = subprocess.run(
        [sys.executable, "-c", prelude + script], capture_output=True, text=True, timeout=60
    )
    assert done.stdout == "1.0\n"
