"""HAL's reactions and presets."""

import circuitlab as cl

# The paper gives reciprocals of rates, in minutes.
_VARIED = ("mu_M", "delta_M", "mu_A", "mu_B", "gamma_AB", "omega")
_RECIPROCALS = {
    "default": (0.5, 20, 0.067, 0.015, 0.02, 100),
    "phase-diagram": (0.5, 20, 0.04, 0.01, 10, 100),
    "noisy-slow": (1.11, 16.67, 0.59, 0.05, 0.02, 73.11),
    "noisy-fast": (1.11, 16.67, 0.59, 0.05, 0.02, 10),
    "low-beta": (1.11, 16.67, 0.59, 0.05, 0.02, 100),
    "high-beta": (1.11, 50, 0.59, 0.05, 0.02, 100),
}
_COMMON = {"mu_MA": 1000, "delta_A": 1000, "delta_B": 1000, "delta_AB": 10, "lambda_AB": 100}


def _rates(reciprocals: tuple[float, ...]) -> dict[str, float]:
    times = dict(zip(_VARIED, reciprocals, strict=True))
    return {name: 1 / time for name, time in {**times, "alpha": times["omega"], **_COMMON}.items()}


HAL = cl.Circuit(
    ["G", "GA", "M", "A", "B", "AB"],
    """
    G -> G + M @ mu_M
    GA -> GA + M @ mu_MA
    M -> 0 @ delta_M
    M -> M + A @ mu_A
    A -> 0 @ delta_A
    0 -> B @ mu_B
    B -> 0 @ delta_B
    G + A <-> GA @ alpha, omega
    A + B <-> AB @ gamma_AB, lambda_AB
    AB -> 0 @ delta_AB
    """,
    _rates(_RECIPROCALS["default"]),
    initial={"G": 1},
    phases=["A", "B"],
    time_scale="1 / delta_M",
    time_unit="min",
    name="hal",
    notes="Heterodimer autorepression loop: A represses its own gene and is titrated by B.\n"
    "Lannoo, Carlon and Lefranc, Phys. Rev. Lett. 117, 018102 (2016).",
    presets={name: _rates(reciprocals) for name, reciprocals in _RECIPROCALS.items()},
)
