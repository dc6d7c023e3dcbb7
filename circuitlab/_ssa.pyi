import numpy as np
from numpy.typing import NDArray

from .arrays import Floats
from .compiler.stochastic import Reactions
from .simulation.jobs import Jobs

class Kernel:
    def __init__(
        self,
        compiled: Reactions,
        jobs: Jobs,
        seeds: NDArray[np.uint64],
        width: int,
        margin: float = 0,
        episodes: Floats | None = None,
    ) -> None: ...
    def advance(self, rounds: int) -> int: ...
    def steps_under_way(self) -> float: ...

def lanes(width: int) -> int: ...
def logarithm(x: float) -> float: ...
