"""Fitting a circuit to data, and saying what the data cannot decide."""

from .experiment import Experiment
from .problem import load_problem
from .request import fit

__all__ = ["Experiment", "fit", "load_problem"]
