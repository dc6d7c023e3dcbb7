import gc
import weakref

from helpers import parse

from circuitlab.compiler.deterministic import equations_of


def test_new_numbers_reuse_the_tables_and_new_expressions_do_not():
    circuit = parse("0 <-> X @ k, 1", {"k": 1})
    assert equations_of(circuit.with_parameters(k=2).with_initial(X=3)) is equations_of(circuit)
    assert equations_of(circuit.with_parameters(k="time")) is not equations_of(circuit)


def test_tables_go_with_the_last_circuit_that_has_their_structure():
    circuit = parse("0 <-> X @ 2, 1")
    circuit.rhs(), circuit.conserved_totals()
    tables = weakref.ref(equations_of(circuit))
    del circuit
    gc.collect()
    assert tables() is None
