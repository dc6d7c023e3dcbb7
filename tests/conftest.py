import os

import matplotlib
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import circuitlab as cl
from circuitlab.cli.main import main
from circuitlab.simulation.driver import supported_widths

matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    max_examples=int(os.environ.get("EXAMPLES", 150)),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def hal():
    return cl.load("hal")


@pytest.fixture(params=supported_widths())
def width(request, monkeypatch):
    monkeypatch.setenv("CIRCUITLAB_WIDTH", request.param)
    return request.param


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture
def run_cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        result = CliRunner().invoke(main, line, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
