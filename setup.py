"""Builds the kernels. Everything else is in pyproject.toml.

CIRCUITLAB_DEBUG=1 turns on Cython's bounds checks and the undefined-behaviour sanitizer.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("circuitlab/kernels")
DEBUG = os.environ.get("CIRCUITLAB_DEBUG") == "1"
CHECKS = ["-fsanitize=undefined", "-fno-sanitize-recover=all"] if DEBUG else []
# Fused multiply-adds would make a run's bits depend on the vector width.
FLAGS = ["-O2", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden", "-g0", *CHECKS]
WIDTHS = ["scalar", "portable", "avx2", "avx512"]
LANES = ["interval", "clock", "events", *(f"width_{width}" for width in WIDTHS)]


def kernel(name, sources):
    return Extension(
        f"circuitlab._{name}",
        [f"circuitlab/_{name}.pyx", *(f"{KERNELS}/{stem}.c" for stem in ["program", *sources])],
        include_dirs=["circuitlab"],
        depends=sorted(map(str, KERNELS.glob("*.h"))),
        define_macros=[("LANE_LOOP", f'"{name}_lanes.h"')],
        extra_compile_args=FLAGS,
        extra_link_args=CHECKS,
        libraries=["m"],
    )


class BuildInTurn(build_ext):
    """The kernels compile the same files with different macros, so not side by side."""

    def build_extensions(self):
        self.parallel = None
        super().build_extensions()


setup(
    cmdclass={"build_ext": BuildInTurn},
    ext_modules=cythonize(
        [
            kernel("program", []),
            kernel("ssa", ["ssa", "ssa_tree", *LANES]),
            kernel("ode", ["ode", "dense", "forcing", "cycle", "measure", *LANES]),
        ],
        build_dir="build/debug" if DEBUG else "build/cython",
        compiler_directives={"language_level": 3, "boundscheck": DEBUG, "wraparound": False},
    ),
)
