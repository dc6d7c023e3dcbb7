"""Recomputes the results of the HAL paper and its supplement, and writes one report."""

from pathlib import Path

from rich.console import Console
from rich.progress import track

import circuitlab as cl

from . import paper_dynamics, paper_noise, paper_scans, paper_theory
from .paper_report import Report

_SECTIONS = (
    paper_dynamics.circuit,
    paper_dynamics.time_course,
    paper_theory.durations,
    paper_scans.around_default,
    paper_scans.biological_ranges,
    paper_scans.slices,
    paper_dynamics.variations,
    paper_theory.f2,
    paper_noise.traces,
    paper_noise.histograms,
)


def reproduce(folder: Path, *, seed: int = 1, workers: int | None = None) -> Path:
    report = Report(Path(folder), seed, workers)
    try:
        report.folder.mkdir(parents=True, exist_ok=True)
        for section in track(_SECTIONS, "Reproducing", console=Console(stderr=True)):
            section(report)
        return report.write()
    except OSError as error:
        raise cl.CircuitLabError(f"Cannot write into {folder}: {error.strerror}.") from None
