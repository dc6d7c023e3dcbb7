import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest


@pytest.mark.slow
def test_a_strangers_plugin(tmp_path):
    shutil.copytree(Path(__file__).parent / "stranger", tmp_path / "source")
    install = [
        "-m",
        "pip",
        "install",
        "-q",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        "site",
        "./source",
    ]

    def python(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
        return subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        ).stdout

    python(*install)
    script = "import circuitlab as cl, stranger; print(cl.scan(cl.load('Leak'), cl.Grid(k=[0]), stranger.Final())['final'])"
    assert python("-c", script) == "[8.]\n"
    printed = python("-m", "circuitlab", "analyze", "leak", "final", "--end", "2", "--json")
    assert json.loads(printed)["final"] == pytest.approx(8 * np.exp(-2))
    assert "final" in python("-m", "circuitlab", "scan", "leak", "final", "--samples", "3")
