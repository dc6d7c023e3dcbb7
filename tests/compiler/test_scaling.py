"""Work that must not grow faster than the circuit, counted in passes over its program."""

import numpy as np
import pytest
from helpers import parse

import circuitlab as cl
from circuitlab.compiler import layout


@pytest.fixture
def passes(monkeypatch):
    calls, evaluate = [], layout.evaluate
    monkeypatch.setattr(layout, "evaluate", lambda *args: calls.append(1) or evaluate(*args))
    return calls


def test_the_graph_of_a_chain(passes):
    steps = [f"X{i} -> X{i + 1}; X{i} / (1 + X{i + 1})" for i in range(300)]
    graph = parse("\n".join(steps)).graph()
    assert len(passes) < 10
    signs = {edge[:2]: edge[2] for edge in graph.edges(data="sign") if edge[2]}
    assert signs == {(f"X{i}", f"reaction {i}"): -1 for i in range(1, 301)}


def test_reading_many_observables(passes, tmp_path):
    sums = {f"o{i}": f"o{i - 1} + X" if i else "X" for i in range(300)}
    run = cl.simulate(parse("0 -> X @ 1", observables=sums), 1, points=3)
    passes.clear()
    run["o0"][:] = 7  # what a caller does with its array changes no later one
    np.testing.assert_allclose([run[name][-1] for name in sums], range(1, 301))
    run.to_csv(tmp_path / "run.csv")
    assert len(passes) < 10
