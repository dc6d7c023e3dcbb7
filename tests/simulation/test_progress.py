import sys
from types import SimpleNamespace

from helpers import Formula

import circuitlab as cl
from circuitlab.simulation import progress


def test_progress_in_a_notebook(hal, monkeypatch):
    shown = []
    display = SimpleNamespace(
        HTML=str, display=lambda *_, **__: SimpleNamespace(update=shown.append)
    )
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    cl.scan(hal, cl.Grid(mu_B=[1, 2]), Formula("1"), workers=1)
    assert ['value="1"' in shown[0], 'value="2"' in shown[1], shown[2]] == [True, True, ""]
