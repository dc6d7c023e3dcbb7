"""When the caller gives up, the workers are soon free and the pool still works."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import multiprocessing, os, signal, sys, threading, time
from concurrent.futures import ProcessPoolExecutor
import circuitlab as cl

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    kind, runs = sys.argv[1], int(sys.argv[2])
    if kind == "dask":
        from distributed import Client
        pool = Client(n_workers=1, threads_per_worker=2, dashboard_address=None, host="127.0.0.1")
    else:
        pool = ProcessPoolExecutor(2, multiprocessing.get_context("fork"))
    circuit = cl.Circuit.parse("0 <-> X @ 1000, 1")
    options = {"method": "ssa", "points": 2, "seed": 1, "executor": pool}
    with pool:
        before = cl.simulate(circuit, 50, runs=200, **options)["X"]
        kill = os.killpg if kind == "terminal" else os.kill
        threading.Timer(1, kill, (os.getpid(), signal.SIGINT)).start()
        try:
            cl.simulate(circuit, 1e9, runs=runs, **options)
        except KeyboardInterrupt:
            print((cl.simulate(circuit, 50, runs=200, **options)["X"] == before).all())
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends signals to a process group")
@pytest.mark.parametrize(
    ("kind", "runs"),
    [
        ("pool", 9000),
        ("terminal", 9000),
        ("terminal", 1),
        pytest.param("dask", 9000, marks=pytest.mark.slow),
    ],
)
def test_ctrl_c_frees_the_workers(kind, runs, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, str(tmp_path / "script.py"), kind, str(runs)],
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env={**os.environ, "TMPDIR": str(tmp_path)},
    ) as process:
        try:
            assert process.communicate(timeout=60)[0] == "True\n"
        finally:
            if process.poll() is None:
                os.killpg(process.pid, 9)
    assert not list(tmp_path.glob("circuitlab-*"))
