import re
import shutil
import subprocess
import sys
import tomllib

import pytest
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


@pytest.fixture
def in_unbuilt_checkout(tmp_path):
    """Runs a script there, with nothing installed but what `path` holds."""
    (tmp_path / "circuitlab").mkdir()
    shutil.copy(ROOT / "circuitlab" / "__init__.py", tmp_path / "circuitlab")

    def run(script, path=""):
        command = [sys.executable, "-S", "-c", script]
        return subprocess.run(
            command, cwd=tmp_path, env={"PYTHONPATH": path}, capture_output=True, text=True
        )

    return run


def test_an_unbuilt_checkout_says_how_to_build(in_unbuilt_checkout):
    assert "pip install -e ." in in_unbuilt_checkout("import circuitlab").stderr.splitlines()[-1]


def test_an_unbuilt_checkout_gives_way_to_an_installed_copy(in_unbuilt_checkout):
    script = "import circuitlab as cl; print(cl.__file__, cl.base.errors.__file__)"
    shown = in_unbuilt_checkout(script, str(ROOT)).stdout.split()
    assert shown == [str(ROOT / "circuitlab" / name) for name in ("__init__.py", "base/errors.py")]


def test_all_brings_every_extra_that_is_for_users():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    for name in extras.keys() - {"bench", "docs", "lint", "test"}:
        assert set(extras[name]) <= set(extras["all"]), name


def test_the_changelog_starts_with_this_version():
    assert re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.M)[0] == cl.__version__
