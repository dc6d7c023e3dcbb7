"""HAL's reduced models, its predictions in the circuit's units, and when they hold."""

from types import SimpleNamespace

import numpy as np

import circuitlab as cl

from . import pulses
from .circuit import HAL

__all__ = ["BETA", "predict"]

BETA = "omega * mu_M * mu_A / (mu_B * delta_M^2)"

_FAST_GENE = cl.Circuit(
    reactions=[
        "0 -> M; (omega * mu_M + alpha * mu_MA * A) / (omega + alpha * A)",
        [reaction for reaction in HAL.reactions if not {"G", "GA"} & reaction.reactants.keys()],
    ],
    parameters=HAL.parameters,
    phases=HAL.phases,
    time_scale=HAL.time_scale,
    time_unit=HAL.time_unit,
    name="hal-fast-gene",
    notes="HAL with the gene in equilibrium with A, which gives Michaelis-Menten repression.",
)
_REDUCED = cl.Circuit.parse(
    """
    0 -> g; Omega * (1 - g)
    g + a -> a @ sigma
    g -> g + m @ 1
    m -> 0 @ 1
    m -> m + a @ k_a
    0 -> b @ k_b
    a + b -> 0 @ 1
    """,
    parameters=dict.fromkeys(["Omega", "sigma", "k_a", "k_b"], 1),
    phases=["a", "b"],
    name="hal-reduced",
    notes="HAL without leak, protein decay or dissociation. Time is in mRNA lifetimes.",
)


def _models(circuit: cl.Circuit, k: SimpleNamespace) -> dict[str, cl.ReducedModel]:
    start = dict(zip(circuit.species_names, circuit.initial_state().tolist(), strict=True))
    fast = _FAST_GENE.with_parameters(
        vars(k), mu_M=k.mu_M * _genes(circuit), mu_MA=k.mu_MA * _genes(circuit)
    )
    protein = k.delta_M / k.gamma_AB
    units = {
        "G": ("g", _genes(circuit)),
        "M": ("m", _genes(circuit) * k.mu_M / k.delta_M),
        "A": ("a", protein),
        "B": ("b", protein),
    }
    reduced = _REDUCED.with_parameters(
        Omega=k.omega / k.delta_M,
        sigma=k.alpha / k.gamma_AB,
        k_a=_genes(circuit) * k.mu_A * k.mu_M * k.gamma_AB / k.delta_M**3,
        k_b=k.mu_B * k.gamma_AB / k.delta_M**2,
    ).with_initial({name: start[full] / factor for full, (name, factor) in units.items()})
    return {
        "fast_gene": cl.ReducedModel(
            fast.with_initial({name: start[name] for name in fast.species_names})
        ),
        "reduced": cl.ReducedModel(reduced, 1 / k.delta_M, units),
    }


def _genes(circuit: cl.Circuit) -> float:
    return circuit.value("G + GA")


def _warnings(k: SimpleNamespace, v: dict[str, float]) -> list[str]:
    binding = k.gamma_AB * k.delta_AB / (k.delta_AB + k.lambda_AB) if k.lambda_AB else k.gamma_AB
    free_a = k.mu_B / (binding * v["peak_B"]) if binding else np.inf
    # Each assumption, a measure that is small when it holds, and how small.
    checks = [
        (
            "balanced production",
            "mu_B over the fastest synthesis of A",
            1 / v["production_ratio"],
            0.5,
        ),
        ("perfect repression", "the leaky synthesis of A over mu_B", v["leak_ratio"], 0.1),
        (
            "slow unbinding (a gene that reopens linearly)",
            "omega × the B phase",
            k.omega * v["duration_B"],
            1,
        ),
        (
            "a shut gene in the A phase",
            "(omega + delta_M) / (alpha × peak A)",
            (k.omega + k.delta_M) / (k.alpha * v["peak_A"]),
            0.1,
        ),
        (
            "fast, irreversible dimerisation",
            "free A in the B phase over omega/alpha",
            free_a * k.alpha / k.omega,
            0.1,
        ),
        ("no decay of free A", "delta_A × the A phase", k.delta_A * v["duration_A"], 0.3),
        ("no decay of free B", "delta_B × the B phase", k.delta_B * v["duration_B"], 0.3),
    ]
    return [
        f"The assumption of {name} fails: {measure} is {value:.3g}, above {limit:g}."
        for name, measure, value, limit in checks
        if value > limit
    ]


def predict(circuit: cl.Circuit) -> cl.Prediction:
    """Several gene copies act as one that is transcribed so many times faster."""
    k = SimpleNamespace(**{name: circuit.value(name) for name in HAL.parameters})
    for name in ("omega", "alpha", "mu_M", "mu_A", "mu_B", "delta_M", "gamma_AB", "G + GA"):
        if not circuit.value(name) > 0:
            raise cl.CircuitLabError(f"HAL's theory needs {name} above 0.")
    beta = circuit.value(BETA) * _genes(circuit)
    ta, tb = map(float, pulses.durations(beta))
    mrna_a, mrna_b = pulses.mrna_levels(beta)
    capacity = _genes(circuit) * k.mu_A / (k.delta_M * k.mu_B)
    numbers = {
        "beta": beta,
        "duration_A": ta / k.delta_M,
        "duration_B": tb / k.delta_M,
        "period": (ta + tb) / k.delta_M,
        "scaled_duration_A": ta,
        "scaled_duration_B": tb,
        "scaled_period": ta + tb,
        "peak_A": float(pulses.peak_a(beta)) * k.mu_B / k.delta_M,
        "peak_B": float(pulses.shape_b(beta, np.linspace(0, tb, 4001))[0].max())
        * k.mu_B
        / k.delta_M,
        "mrna_at_start_A": float(mrna_a) * k.mu_B / k.mu_A,
        "mrna_at_start_B": float(mrna_b) * k.mu_B / k.mu_A,
        "production_ratio": capacity * k.mu_M,
        "leak_ratio": capacity * k.mu_MA,
    }
    balanced = numbers["leak_ratio"] < 1 < numbers["production_ratio"]
    values: dict[str, float | str] = {"regime": "pulsing" if balanced else "steady", **numbers}
    return cl.Prediction(values, _models(circuit, k), _warnings(k, numbers))
