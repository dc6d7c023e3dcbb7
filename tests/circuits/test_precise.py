import pytest

import circuitlab as cl

NOISY = cl.Phases(method="ssa", margin=20, pulses=1000, seed=1)


def test_one_more_reaction_halves_the_fluctuations():
    precise, plain = cl.load("hal-precise"), cl.load("hal", "high-beta")
    assert precise.reactions[:-1] == plain.reactions and "not in the paper" in precise.notes
    ours, theirs = NOISY.analyze(precise), NOISY.analyze(plain)
    assert ours.cv["A"] < 0.18 < 0.27 < theirs.cv["A"]
    assert 300 < ours.peak["A"] < 1200


@pytest.mark.slow
def test_improve_finds_it_among_the_losses_of_mrna():
    moves = [f"{name} + M -> {name} @ k" for name in ("A", "B", "G", "GA")]
    found = cl.improve(
        cl.load("hal", "high-beta"),
        minimize="cv_A",
        keep={"peak_A": (300, 1200)},
        moves=moves,
        analyzer=cl.Phases(method="ssa", margin=20, pulses=250),
        budget=70,
        seed=1,
    )
    best = found.candidates[0]
    assert (best.added, best.meets_bounds) == (["A + M -> A @ k"], True)
    assert best.metrics["cv_A"] < 0.19
