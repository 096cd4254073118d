from types import SimpleNamespace

import numpy as np
import pytest

from trajcov_stream.blocks import Gap
from trajcov_stream.records import ReadOptions, Record, open_record


def _read(source, **options):
    record = source if isinstance(source, Record) else open_record(source, ReadOptions(**options))
    items = list(record.chunks())
    assert [item.first for item in items] == [0] + [item.stop for item in items[:-1]]
    values = np.concatenate([item.values for item in items if not isinstance(item, Gap)])
    assert values.shape == (record.n_samples, len(record.channels))
    gaps = [(item.first, item.count, item.cause) for item in items if isinstance(item, Gap)]
    return SimpleNamespace(
        record=record, rate=record.sample_rate_hz, values=values, gaps=gaps, said=" ".join(record.warnings)
    )


@pytest.fixture
def read():
    """Read a file whole, checking that its items tile the sample axis."""
    return _read


@pytest.fixture
def read_text(tmp_path):
    def write_and_read(text, saved_as="utf-8", **options):
        path = tmp_path / "export.csv"
        path.write_bytes(text.encode(saved_as))
        return _read(path, **options)

    return write_and_read
