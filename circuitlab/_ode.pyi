from .compiler.deterministic import Equations
from .kernels.jobs import Accuracy, Jobs, Legs, Watch

class Kernel:
    def __init__(
        self,
        compiled: Equations,
        jobs: Jobs,
        legs: Legs,
        accuracy: Accuracy,
        width: int,
        watch: Watch | None = None,
    ) -> None: ...
    def advance(self, rounds: int) -> int: ...
    def steps_under_way(self) -> float: ...

def lanes(width: int) -> int: ...
