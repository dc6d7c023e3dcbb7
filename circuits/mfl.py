"""The mixed feedback loop.

François and Hakim, Phys. Rev. E 72, 031908 (2005), with the values of BioModels' BIOMD0000000539.
"""

import circuitlab as cl

__all__ = ["plugin"]

_MFL = cl.Circuit(
    ["G", "GA", "M", "A", "B", "AB"],
    """
    G + A <-> GA @ alpha, theta
    G -> G + M @ rho_f
    GA -> GA + M @ rho_b
    M -> 0 @ delta_r
    M -> M + B @ beta
    0 -> A @ rho_A
    A + B -> AB @ gamma_AB
    A -> 0 @ delta_A
    B -> 0 @ delta_B
    AB -> 0 @ delta_AB
    """,
    {
        "alpha": 0.001,
        "theta": 0.04,
        "rho_f": 0.1,
        "rho_b": 5,
        "delta_r": 0.03,
        "beta": 3,
        "rho_A": 100,
        "gamma_AB": 1,
        "delta_A": 0.01,
        "delta_B": 0.01,
        "delta_AB": 0.01,
    },
    initial={"G": 1, "A": 40},
    phases=["A", "B"],
    time_scale="1 / delta_r",
    time_unit="min",
    name="mfl",
    notes="Mixed feedback loop: A regulates the gene of B and is titrated by B.\n"
    "François and Hakim, Phys. Rev. E 72, 031908 (2005); values from BIOMD0000000539.",
    presets={
        "default": {"rho_f": 0.1, "rho_b": 5},
        "oscillating": {"rho_f": 0.1, "rho_b": 5},
        "bistable": {"rho_f": 5, "rho_b": 0.1},
    },
)


def _predict(circuit: cl.Circuit) -> cl.Prediction:
    """Whichever protein is made faster titrates the other away.

    A high A keeps the gene bound, so it lasts if the bound gene makes B slower than A is made.
    A high B leaves the gene free, so it lasts if the free gene makes B faster.
    """
    free, bound = (
        circuit.value(f"(G + GA) * beta * {rate} / (rho_A * delta_r)")
        for rate in ("rho_f", "rho_b")
    )
    lasting = ["A"] * (bound < 1) + ["B"] * (free > 1)
    values: dict[str, float | str] = {
        "regime": ("pulsing", "steady", "bistable")[len(lasting)],
        "stable_states": len(lasting),
        **({"dominant": lasting[0]} if len(lasting) == 1 else {}),
        "free_ratio": free,
        "bound_ratio": bound,
    }
    warnings = [
        f"The assumption that one protein is made much faster fails: {name} is {ratio:.3g}."
        for name, ratio in (("free_ratio", free), ("bound_ratio", bound))
        if 0.5 < ratio < 2
    ]
    return cl.Prediction(values, warnings=warnings)


plugin = cl.Plugin(_MFL, theory=_predict)
