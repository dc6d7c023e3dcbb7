"""What a release stored opens in every later one."""

import numpy as np
import pytest
from helpers import STORED, everything

import circuitlab as cl


def test_files_of_format_1_still_open(tmp_path):
    circuit = cl.load(STORED / "circuit-1.yaml")
    assert circuit == everything()
    assert cl.load(STORED / "circuit-1.xml").phases == ("X", "total")
    run, table = (cl.load_result(STORED / f"{kind}-1.npz") for kind in ("trajectory", "scan"))
    assert (run.seed, run["X"].shape, run["twice"][0, 0], run.circuit.parameters["k"]) == (
        1,
        (2, 3),
        8,
        10,
    )
    assert (list(table["regime"]), table["level_X"][1]) == (["failed", "steady"], pytest.approx(2))


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    for path in (STORED / "checkpoint-1").iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    table = cl.scan(
        cl.load_result(STORED / "scan-1.npz").circuit,
        cl.Around(samples=40),
        cl.Phases(),
        checkpoint=tmp_path,
    )
    np.testing.assert_allclose(table["level_X"], table["k"], rtol=1e-6)
    np.testing.assert_array_equal(
        table["k"], np.load(STORED / "checkpoint-1" / "plan.npz")["array_0"]
    )
