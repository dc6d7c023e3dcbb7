import re
import sys
from types import SimpleNamespace

import pytest
from examples import BLOCK, PAGES, ROOT, run_examples

QUICK = ("README.md", "formats.md", "plugins.md")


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


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[] if page.name in QUICK else pytest.mark.slow, id=page.name)
        for page in PAGES
        if BLOCK.search(page.read_text())
    ],
)
def test_examples_run(page, tmp_path, monkeypatch, request):
    if "SLURM" in page.read_text():
        request.getfixturevalue("slurm_stand_in")
    monkeypatch.chdir(tmp_path)
    assert len(list(run_examples(page))) == page.read_text().count("```python")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {"", *(re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (path or page.name)
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_every_page_is_listed_and_every_figure_is_shown_and_small():
    readme, texts = PAGES[0].read_text(), "".join(page.read_text() for page in PAGES)
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []
    for figure in (ROOT / "docs" / "figures").iterdir():
        assert f"figures/{figure.name})" in texts
        assert figure.stat().st_size < 60_000
