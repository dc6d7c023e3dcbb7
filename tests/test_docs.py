"""Runs the examples of each page in order: `python` blocks, and `console` lines that call circuitlab.

A `yaml` block whose first line is a comment with a file name is saved under that name.
"""

import re
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console|yaml)\n(.*?)^```", re.M | re.S)


@pytest.fixture
def slurm_stand_in(monkeypatch):
    """The cluster example runs on local threads, since there is no SLURM here."""
    from distributed import LocalCluster

    class Cluster(LocalCluster):
        def scale(self, n=0, jobs=None):
            super().scale(n if jobs is None else 1)

    def cluster(**_):
        return Cluster(
            n_workers=1,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        )

    monkeypatch.setitem(sys.modules, "dask_jobqueue", SimpleNamespace(SLURMCluster=cluster))


@pytest.mark.usefixtures("slurm_stand_in")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_examples_run(page, run_cli):
    names = {"__name__": __name__}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "yaml":
            Path(code.split("\n")[0].removeprefix("# ")).write_text(code)
        else:
            for command in re.findall(r"^\$ circuitlab (?!reproduce)(.*)", code, re.M):
                run_cli(command)  # reproduce takes minutes, and has a smaller test of its own


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
