import re
import shutil
import subprocess
import sys

from helpers import ROOT

import circuitlab as cl


def test_every_public_name_loads_and_is_documented():
    reference = (ROOT / "docs" / "reference.md").read_text()
    for name in cl.__all__:
        assert getattr(cl, name).__doc__
        assert re.search(rf"`{name}\b", reference), name


def test_simulating_loads_no_heavy_library():
    script = (
        "import circuitlab as cl, sys; cl.Phases().analyze(cl.load('hal')); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"scipy", "matplotlib", "networkx", "pandas", "rich", "yaml", "libsbml"} & set(
        loaded
    )


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    shutil.copytree(
        ROOT / "circuitlab", tmp_path / "circuitlab", ignore=shutil.ignore_patterns("*.so")
    )
    done = subprocess.run(
        [sys.executable, "-S", "-c", "import circuitlab"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert "pip install -e ." in done.stderr
