"""What must change neither a verdict nor a duration, on random small circuits."""

import re
from functools import cache

import numpy as np
import pytest
from helpers import parse

import circuitlab as cl

SEEDS = [*range(24), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(24, 200))]


def random_reactions(seed):
    """A ring of genes with a few more links, and perhaps a dimer, a promoter or a light cycle."""
    generator = np.random.default_rng(seed)
    size = int(generator.integers(3, 6))

    def number(low, high):
        return f"{np.exp(generator.uniform(np.log(low), np.log(high))):.4g}"

    def hill(source, represses):
        power = f"(X{source} / {number(0.5, 2)})^{number(2, 6)}"
        return f"1 / (1 + {power})" if represses else f"(0.01 + {power}) / (1 + {power})"

    signs = generator.random(size) < 0.5
    signs[0] ^= signs.sum() % 2 == 0 and generator.random() < 0.85  # mostly a negative loop
    lines = []
    for i in range(size):
        law = f"{number(3, 30)} * {hill((i - 1) % size, signs[i])}"
        if generator.random() < 0.25:
            law += f" * {hill(int(generator.integers(size)), generator.random() < 0.5)}"
        lines += [(f"0 -> X{i}", law), (f"X{i} -> 0", f"{number(0.4, 2.5)} * X{i}")]
    extras = generator.random(3)
    if extras[0] < 0.3:
        lines += [
            ("X0 + X1 -> D", f"{number(1, 1000)} * X0 * X1"),
            ("D -> X0 + X1", f"{number(10, 1000)} * D"),
        ]
    if extras[1] < 0.3:
        lines += [
            ("G + X2 -> H", f"{number(1, 100)} * G * X2"),
            ("H -> G + X2", f"{number(1, 100)} * H"),
            ("H -> H + X0", f"{number(0.05, 1)} * H"),
        ]
    if extras[2] < 0.15:
        lines.append(("0 -> X1", f"{number(2, 10)} * (1 + sin({number(0.5, 2)} * time))"))
    return lines, {f"X{i}": float(number(0.1, 10)) for i in range(size)} | (
        {"G": 1} if extras[1] < 0.3 else {}
    )


def built(lines, initial):
    return parse(
        "\n".join(f"{equation}; {law}" for equation, law in lines), initial=initial, phases="X0"
    )


def verdict(circuit, name="X0", **settings):
    report = cl.Phases(name, max_steps=200_000, **settings).analyze(circuit)
    return (
        report.regime,
        np.array([report.period, report.duration[name]]),
        np.array([report.peak[name], report.level[name]]),
    )


@cache
def original(seed):
    return verdict(built(*random_reactions(seed)))


def with_time_rescaled(lines, initial, factor):
    lines = [
        (equation, f"{factor} * ({law.replace('time', f'({factor} * time)')})")
        for equation, law in lines
    ]
    regime, times, heights = verdict(built(lines, initial))
    return regime, times * factor, heights


def with_a_species_rescaled(lines, initial, factor, name):
    """In a compartment of the inverse size, so that the reactions stay as they are."""
    circuit = built(
        [
            (equation, re.sub(rf"\b{name}\b", f"({name} / {factor})", law))
            for equation, law in lines
        ],
        initial,
    )
    own = cl.Species(name, initial[name] * factor, compartment="room")
    regime, times, heights = verdict(
        circuit.evolve(
            species=[own if s.name == name else s for s in circuit.species],
            parameters={"room": 1 / factor},
        )
    )
    return regime, times, heights / (factor if name == "X0" else 1)


def started_later(circuit):
    if "time" in str(circuit):  # it has to keep the phase of its input
        delay = 2 * np.pi / float(re.search(r"sin\((\S+)", str(circuit))[1])
    else:
        delay = 7.3
    run = cl.simulate(circuit, delay)
    return circuit.with_initial({name: run[name][-1] for name in circuit.species_names})


def variants(seed):
    lines, initial = random_reactions(seed)
    circuit, factor = built(lines, initial), 10.0 ** (-1) ** seed
    yield "time", with_time_rescaled(lines, initial, factor**7)
    yield "species", with_a_species_rescaled(lines, initial, factor**13, f"X{seed % 3}")
    yield "names", verdict(circuit.renamed({"X0": "zeta", "X1": "E"}), "zeta")
    yield (
        "order",
        verdict(circuit.evolve(species=circuit.species[::-1], reactions=circuit.reactions[::-1])),
    )
    yield (
        "inert",
        verdict(circuit.with_reactions("W -> 0 @ 1e-3\nX0 -> X0 + Total @ 1", initial={"W": 1e9})),
    )
    yield "tolerance", verdict(circuit, tolerance=1e-8)
    yield "later", verdict(started_later(circuit))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_verdict_is_the_circuits_own(seed):
    regime, times, heights = original(seed)
    for change, found in variants(seed):
        assert found[0] == regime, change
        np.testing.assert_allclose(found[1], times, rtol=2e-4, err_msg=change)
        np.testing.assert_allclose(found[2], heights, rtol=2e-4, err_msg=change)


def test_the_random_circuits_are_of_both_kinds():
    regimes = [original(seed)[0] for seed in range(24)]
    assert min(regimes.count("pulsing"), regimes.count("steady")) >= 6
