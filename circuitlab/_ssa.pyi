import numpy as np
from numpy.typing import NDArray

from .compiler.stochastic import Reactions
from .kernels.jobs import Jobs, Watch

class Kernel:
    def __init__(
        self,
        compiled: Reactions,
        jobs: Jobs,
        seeds: NDArray[np.uint64],
        width: int,
        watch: Watch | None = None,
    ) -> None: ...
    def advance(self, rounds: int) -> int: ...
    def steps_under_way(self) -> float: ...

def lanes(width: int) -> int: ...
def logarithm(x: float) -> float: ...
def supports(width: int) -> bool: ...
