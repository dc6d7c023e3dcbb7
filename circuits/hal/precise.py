"""HAL with one more reaction, which halves the fluctuations of its A phase.

This is circuitlab's finding, made with `improve`. It is not in the paper.
"""

from .circuit import HAL

PRECISE = (
    HAL.with_preset("high-beta")
    .with_reactions("A + M -> A @ kappa", {"kappa": 2e-4})
    .evolve(
        name="hal-precise",
        notes="HAL (high-beta) in which A also destroys its own mRNA, which steadies the A phase.\n"
        "Found with circuitlab's improve. It is not in the paper of Lannoo, Carlon and Lefranc.",
        presets={"default": {"kappa": 2e-4}, "mild": {"kappa": 5e-5}},
    )
)
