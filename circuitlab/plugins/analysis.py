"""The base classes of analyzers and their reports."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from ..base.display import Displayed, Sheet
from ..circuit import Circuit, require_circuit

Metric = float | int | str | bool | None


class Report(Displayed, ABC):
    """What an analyzer found. It prints as a table, and may have `plot(ax=None)`."""

    __slots__ = ()

    @abstractmethod
    def metrics(self) -> Mapping[str, Metric]:
        """A flat mapping of numbers and words: one row of a scan."""

    def sheets(self) -> list[Sheet]:
        return [metrics_sheet(type(self).__name__, self.metrics())]


class Analyzer(ABC):
    """A small frozen class whose fields are its settings.

    One that can do many sets at once may also have `analyze_batch(circuit, values)`, which
    takes an array for each varied name and returns an array for each metric.
    """

    __slots__ = ()

    @abstractmethod
    def analyze(self, circuit: Circuit) -> Report:
        """Raise CircuitLabError for what the user can put right."""

    def check(self, circuit: Circuit) -> None:
        """Called once before a scan, to raise what would make every set fail."""
        require_circuit(circuit)


def metrics_sheet(title: str, metrics: Mapping[str, Metric]) -> Sheet:
    return Sheet(title, ("metric", "value"), list(metrics.items()))
