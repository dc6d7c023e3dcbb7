import errno
import multiprocessing
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from helpers import TESTS, FinalCount, Formula, Numbers, assert_same_table, parse, refused, ssa

import circuitlab as cl

SMALL = parse("0 <-> X @ k, d", {"k": 10, "d": 1, "off": 0, "ratio": "k / d"})


def test_around():
    table = cl.scan(SMALL, cl.Around(factor=4, samples=2000, seed=1), cl.Phases())
    assert list(table.parameters) == ["k", "d"]
    assert np.percentile(np.log2(table["k"] / 10), [0, 25, 75, 100]) == pytest.approx(
        [-2, -1, 1, 2], abs=0.2
    )
    np.testing.assert_allclose(table["level_X"], table["ratio"], rtol=1e-6)


@pytest.mark.parametrize("sampler", ["latin-hypercube", "sobol"])
@pytest.mark.parametrize("scale", ["log", "linear"])
def test_stratified_ranges(sampler, scale):
    values = cl.Ranges({"k": (1, 100), "d": (1, 2)}, 64, 1, scale=scale, sampler=sampler).sets(
        SMALL
    )["k"]
    edges = (np.geomspace if scale == "log" else np.linspace)(1, 100, 65)
    assert (np.histogram(values, edges)[0] == 1).all()


def test_grids_and_tables():
    assert list(cl.scan(SMALL, cl.Grid(k=[1, 2], d=[1, 4]), Formula("ratio"))["value"]) == [
        1,
        0.25,
        2,
        0.5,
    ]
    for analyzer, metric in ((Formula("made"), "value"), (cl.Phases(), "level_X")):
        derived = parse("0 <-> X @ made, 1", {"k": 1, "made": "2 * k"})
        assert cl.scan(derived, cl.Table({"made": [3, 5], "X": [1, 2]}), analyzer)[
            metric
        ] == pytest.approx([3, 5])


def test_initial_values_follow_a_scanned_parameter():
    circuit = parse("A -> 0 @ 0", {"dose": 7}, {"A": "2 * dose"})
    for analyzer, metric in ((FinalCount("A", 1), "count"), (cl.Phases(), "level_A")):
        assert list(cl.scan(circuit, cl.Table({"dose": [1, 5, 1]}), analyzer)[metric]) == [2, 10, 2]
    assert circuit.value("A") == 14


def test_a_runaway_fails_alone():
    circuit = parse("X -> 2 X @ k", {"k": 1}, {"X": 1})
    table = cl.scan(circuit, cl.Table({"k": [0.01, 1, 0, -1]}), FinalCount("X", 100, 1), budget=1e6)
    assert list(table.failed) == [False, True, False, True]
    assert (
        "budget" in table["reason"][1],
        "negative" in table["reason"][3],
        table["count"][2],
    ) == (True, True, 1)


def test_the_budget_holds_in_batches_too(hal):
    table = cl.scan(hal, cl.Table({"mu_B": [2, 66, 2]}), cl.Phases(), budget=25_000)
    assert (list(table["regime"]), "budget" in table["reason"][1]) == (
        ["steady", "failed", "steady"],
        True,
    )


class Fragile:
    def analyze(self, circuit):
        return Numbers(
            {
                "inverse": 1 / circuit.parameters["k"],
                "word": "=high" if circuit.parameters["k"] > 1 else None,
            }
        )


def test_any_object_with_analyze_works_and_its_bugs_become_rows():
    table = cl.scan(SMALL, cl.Table({"k": [1, 0, 2]}), Fragile())
    assert table["reason"][1].startswith("ZeroDivisionError")
    assert list(table["word"]) == ["", "", "=high"]


def test_a_parameter_may_share_its_name_with_a_metric():
    table = cl.scan(
        parse("0 -> X @ value", {"value": 1}), cl.Grid(value=[1, 2]), Formula("10 * value")
    )
    assert (list(table["value"]), list(table["parameter_value"])) == ([10, 20], [1, 2])


def test_mistakes_that_concern_every_set_are_raised(hal):
    for design, analyzer, message in [
        (cl.Grid(muB=[1]), cl.Phases(), "Did you mean 'mu_B'"),
        (cl.Grid(mu_B=[1]), cl.Phases("X"), "Unknown species"),
        (cl.Grid(mu_B=[1]), cl.Phases, "Expected an analyzer"),
        ({"mu_B": [1]}, cl.Phases(), "A design is"),
    ]:
        with refused(message):
            cl.scan(hal, design, analyzer)


def test_an_unseeded_scan_replays():
    first = cl.scan(SMALL, cl.Around(samples=20), FinalCount("X", 5))
    assert_same_table(
        first,
        cl.scan(
            SMALL, cl.Around(samples=20, seed=first.seed), FinalCount("X", 5, first.seed), workers=1
        ),
    )


def test_progress_goes_to_stderr(capsys):
    cl.scan(SMALL, cl.Grid(k=[1, 2]), Formula("k"), progress=True)
    printed = capsys.readouterr()
    assert (printed.out, "2/2" in printed.err) == ("", True)


def resumable(folder, **options):
    return cl.scan(SMALL, cl.Around(samples=300), FinalCount("X", 5), checkpoint=folder, **options)


def uninterrupted(seed):
    return cl.scan(SMALL, cl.Around(samples=300, seed=seed), FinalCount("X", 5, seed))


@pytest.mark.parametrize(
    "fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")]
)
def test_a_scan_resumes_after_a_fault(tmp_path, monkeypatch, fault):
    syncs, counted = iter(range(10**6)), []

    def failing_sync(_):
        if next(syncs) > 20:
            raise fault

    with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, cl.CircuitLabError)):
        patch.setattr(os, "fsync", failing_sync)
        resumable(tmp_path, workers=2)
    chunks = sorted(tmp_path.glob("chunk-*"))
    chunks[3].write_bytes(chunks[3].read_bytes()[:100])
    analyze = FinalCount.analyze
    monkeypatch.setattr(FinalCount, "analyze", lambda *args: counted.append(1) or analyze(*args))
    table = resumable(tmp_path, workers=1)
    assert len(counted) == 300 - 19 * 4
    assert_same_table(table, uninterrupted(table.seed))


@pytest.mark.slow
def test_a_scan_resumes_after_kill_9(tmp_path):
    script = f"""
import os
from scans import test_scans
real, calls = os.replace, iter(range(10**6))
os.replace = lambda *paths: os.kill(os.getpid(), 9) if next(calls) > 10 else real(*paths)
test_scans.resumable({str(tmp_path)!r})
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=TESTS).returncode == -9
    assert len(list(tmp_path.glob("chunk-*"))) == 10
    table = resumable(tmp_path)
    assert_same_table(table, uninterrupted(table.seed))
    assert not list(tmp_path.glob(".*"))


def test_another_scans_checkpoint_is_refused_and_kept(tmp_path):
    scan = {
        "circuit": SMALL,
        "design": cl.Grid(k=range(1, 200)),
        "analyzer": cl.Phases(),
        "checkpoint": tmp_path,
    }
    cl.scan(**scan)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for part, other in {
        "circuit": SMALL.with_parameters(d=2),
        "design": cl.Grid(k=range(2, 201)),
        "analyzer": cl.Phases("X"),
    }.items():
        with refused(f"different scan: it has another {part}"):
            cl.scan(**{**scan, part: other})
    with refused("other files"):
        cl.scan(**{**scan, "checkpoint": tmp_path.parent})
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize(
    "make",
    [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))],
)
def test_executors_give_the_same_bits(hal, make):
    with make(2) as pool:
        table = cl.scan(hal, cl.Around(samples=100, seed=1), cl.Phases(), executor=pool)
    assert_same_table(table, cl.scan(hal, cl.Around(samples=100, seed=1), cl.Phases(), workers=1))


def test_the_circuit_is_sent_once_and_few_chunks_fly():
    class Watched:
        _max_workers, shipments, flying, most = 1, 0, 0, 0

        def submit(self, function, token, shipment, chunk):
            self.shipments += shipment is not None
            self.flying += 1
            self.most = max(self.most, self.flying)
            future = pool.submit(function, token, shipment, chunk)
            result = future.result
            future.result = lambda: (setattr(self, "flying", self.flying - 1), result())[1]
            return future

    with ThreadPoolExecutor(1) as pool:
        cl.scan(
            SMALL, cl.Around(samples=200, seed=1), Formula("k"), executor=(watched := Watched())
        )
    assert (watched.shipments, watched.most) == (1, 3)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(processes=True, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_bits(hal, client, run_cli):
    design = cl.Around(samples=200, seed=1)
    local = cl.scan(hal, design, cl.Phases())
    assert_same_table(cl.scan(hal, design, cl.Phases(), executor=client), local)
    np.testing.assert_array_equal(
        ssa(hal, 20, runs=70, executor=client)["A"], ssa(hal, 20, runs=70)["A"]
    )
    run_cli(f"scan hal --samples 200 --seed 1 --scheduler {client.scheduler.address} --out far.npz")
    assert_same_table(cl.load_result("far.npz"), local)


@pytest.mark.slow
def test_a_dask_worker_may_die_midway(client, tmp_path):
    @attrs.frozen
    class Fatal(cl.Analyzer):
        parent: int = os.getpid()

        def analyze(self, circuit):
            if (
                circuit.parameters["k"] == 60
                and os.getpid() != self.parent
                and not (tmp_path / "died").exists()
            ):
                (tmp_path / "died").touch()
                os.kill(os.getpid(), 9)
            time.sleep(0.002)
            return cl.Phases().analyze(circuit)

    table = cl.scan(SMALL, cl.Grid(k=range(1, 150)), Fatal(), executor=client)
    assert (tmp_path / "died").exists()
    assert_same_table(table, cl.scan(SMALL, cl.Grid(k=range(1, 150)), Fatal()))


def test_chunks_that_lost_an_input_are_made_again(tmp_path):
    driven = parse("0 <-> X @ v, 1", {"v": 1}).with_input("v", cl.Step(50, 9))
    plain = driven.evolve(parameters={"v": "".join(driven.parameters["v"])})
    assert cl.scan(plain, cl.Grid(v=[3]), checkpoint=tmp_path)["level_X"] == pytest.approx([3])
    with pytest.warns(UserWarning, match="made again"):
        assert cl.scan(driven, cl.Grid(v=[3]), checkpoint=tmp_path)["level_X"] == pytest.approx([9])
