import numpy as np
import pytest

from trajcov_stream.config import parse_config
from trajcov_stream.config.write import to_toml
from trajcov_stream.simulation import Simulation


@pytest.fixture(scope="session")
def tables():
    """A slow oscillator, so that seconds of record are few samples."""
    return {
        "source": {"sample_rate_hz": 20e3},
        "model": {
            "kind": "oscillators",
            "modes": [{"frequency_hz": 500, "q": 50, "variance": 1e-6}],
            "noise_floor": 2e-11,
        },
        "spectrum": {"band_hz": [250, 1000], "segment_s": 0.1},
    }


@pytest.fixture(scope="session")
def simulate(tables):
    def simulate(seconds, seed=0, model=tables, **simulator):
        config = parse_config({**model, "simulator": {"seed": seed, **simulator}})
        return Simulation(config).read(round(seconds * config.source.sample_rate_hz))

    return simulate


@pytest.fixture
def folder(tmp_path, tables, simulate, monkeypatch):
    """The working folder, with model.toml and the records a.npy and b.npy."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(to_toml(tables))
    np.save("a.npy", simulate(4, 1))
    np.save("b.npy", simulate(3, 2))
    return tmp_path


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs `trajcov` in this process, and gives its exit status, output and errors."""
    from trajcov_services.cli import main

    def command(*arguments):
        monkeypatch.setattr("sys.argv", ["trajcov", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return command
