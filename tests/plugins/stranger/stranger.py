"""A plugin package as anyone might write it."""

from dataclasses import dataclass

import circuitlab as cl

leak = cl.Circuit.parse("X -> 0 @ k", {"k": 1}, {"X": 8}, name="leak")


@dataclass(frozen=True)
class FinalReport(cl.Report):
    value: float

    def metrics(self):
        return {"final": self.value}


@dataclass(frozen=True)
class Final(cl.Analyzer):
    """The first species at the end of a run."""

    end: float = 1

    def analyze(self, circuit):
        return FinalReport(cl.simulate(circuit, self.end)[circuit.species_names[0]][-1])
