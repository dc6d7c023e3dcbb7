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


def sources(*folders):
    return sorted(path for folder in folders for path in (KERNELS / folder).glob("*.c"))


def kernel(name, files, lane_loop=""):
    return Extension(
        f"circuitlab.{name}",
        [f"circuitlab/{name.replace('.', '/')}.pyx", *map(str, files)],
        include_dirs=["circuitlab"],
        depends=sorted(map(str, KERNELS.rglob("*.h"))),
        define_macros=[("LANE_LOOP", f'"kernels/{lane_loop}"')],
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
            kernel("compiler._program", [KERNELS / "common/program.c"]),
            kernel("_ssa", sources("common", "ssa", "watch"), "ssa/lanes.h"),
            kernel("_ode", sources("common", "ode", "watch"), "ode/lanes.h"),
        ],
        build_dir="build/debug" if DEBUG else "build/cython",
        compiler_directives={"language_level": 3, "boundscheck": DEBUG, "wraparound": False},
    ),
)
