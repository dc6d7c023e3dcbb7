"""The heterodimer autorepression loop.

Lannoo, Carlon and Lefranc, Phys. Rev. Lett. 117, 018102 (2016).
"""

from pathlib import Path
from typing import Any

import circuitlab as cl

from .circuit import HAL
from .theory import predict

__all__ = ["plugin"]


def _reproduce(folder: Path, **options: Any) -> Path:
    from .paper import reproduce

    return reproduce(folder, **options)


plugin = cl.Plugin(HAL, theory=predict, reproduce=_reproduce)
