"""Files from real instruments read as their manifest says."""

import json

import pytest
from support import shared, trajcov, trajcov_json

from trajcov_stream.config import Config
from trajcov_stream.records import open_record
from trajcov_stream.records.survey import survey


def test_every_file_reads_as_the_manifest_says():
    entries = json.loads(shared("manifest.json").read_text())
    assert entries
    for entry in entries:
        found, name = survey(open_record(shared(entry["file"])), Config()), entry["file"]
        assert found.sample_rate_hz == pytest.approx(entry["sample_rate_hz"], rel=1e-8), name
        assert found.n_samples == entry["n_samples"], name
        assert list(found.channels) == entry["channels"], name
        assert found.first_values == pytest.approx(entry["first_values"], rel=1e-8), name
        assert found.last_value == pytest.approx(entry["last_value"], rel=1e-8), name
        assert found.unit and entry["unit"].startswith(found.unit), name
        assert (found.segments, found.n_missing) == (entry.get("segments", 1), 0), name


def test_inspect_chooses_a_channel_and_takes_a_better_rate():
    path = shared("formats/labview_3ch.lvm")
    found = trajcov_json("inspect", path, "--channel", "m_1", "--set", "source.sample_rate_hz=1024")
    assert (found["sample_rate_hz"], found["channels"], found["unit"]) == (1024, ["m_1"], "m/s^2")
    assert found["first_values"] == [0.234571, 0.236806, 0.232709]


def test_inspect_refuses_a_rate_that_contradicts_the_file():
    done = trajcov("inspect", shared("formats/rigol_ds4024.csv"), "--set", "source.sample_rate_hz=1e6")
    assert done.returncode == 2
    assert "500000 Hz" in done.stderr and "Traceback" not in done.stderr
