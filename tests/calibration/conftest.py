import importlib.util

import numpy as np
import pytest
from support import ROOT
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

from trajcov_services.cli import build


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def rig():
    """The example script that makes measurements from Table S1. It imports nothing of trajcov."""
    spec = importlib.util.spec_from_file_location("synthetic", ROOT / "examples/synthetic_measurements.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="session")
def measurements(rig, tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibration") / "measurements"
    rig.main(folder)
    return folder


@pytest.fixture
def random():
    return np.random.default_rng(7)


@pytest.fixture(scope="session")
def command():
    """Runs a command in this process, which saves the imports. Bad input raises InputError."""
    app = build()
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
