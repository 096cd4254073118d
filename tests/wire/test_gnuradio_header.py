import struct
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from live_support import gnuradio_python

from trajcov_stream.wire import gnuradio
from trajcov_stream.wire.frames import BadMessage

EVERY_TYPE = """
import pmt
values = [pmt.PMT_T, pmt.PMT_F, pmt.PMT_NIL, pmt.intern("rx_time"), pmt.from_long(-5), pmt.from_long(2**40),
          pmt.from_uint64(7), pmt.from_double(1.5), pmt.from_complex(1j), pmt.cons(pmt.PMT_T, pmt.PMT_F),
          pmt.to_pmt({"a": 1, "b": {"c": (2.5, "x")}}), pmt.make_vector(3, pmt.from_double(2))]
for kind in "u8 s8 u16 s16 u32 s32 u64 s64 f32 f64 c32 c64".split():
    values.append(getattr(pmt, f"make_{kind}vector")(3, 1))
for value in values:
    print(pmt.serialize_str(value).hex())
"""
TAG = bytes(8) + b"\x02\x00\x01k" + b"\x0c\x00\x00\x00\x02\x0b" + bytes(8) + b"\x04" + bytes(8) + b"\x01"


def message(tags, payload=b"samples!", offset=12):
    return memoryview(struct.pack("<HBQQ", 0x5FF0, 1, offset, len(tags)) + b"".join(tags) + payload)


def test_tags_of_every_type_that_gnu_radio_writes_are_passed_over():
    lines = subprocess.run([gnuradio_python(), "-c", EVERY_TYPE], capture_output=True, text=True, check=True)
    tags = [bytes(8) + 3 * bytes.fromhex(line) for line in lines.stdout.split()]
    assert len(tags) == 24
    assert gnuradio.split(message(tags)) == (12, b"samples!")


def test_every_cut_inside_the_header_is_refused():
    whole = message([TAG, TAG], b"")
    for size in range(2, len(whole)):
        with pytest.raises(BadMessage) as caught:
            gnuradio.split(whole[:size])
        assert caught.value.cause == "truncated"


def test_deep_nesting_is_walked_and_endless_tags_are_refused():
    nested = bytes(8) + b"\x07" * 50_000 + b"\x06" * 50_003
    assert gnuradio.split(message([nested]))[1] == b"samples!"
    with pytest.raises(BadMessage, match="tag values"):
        gnuradio.split(message([bytes(8) + b"\x07" * 2_000_000]))


@given(
    st.integers(0, 2**64 - 1), st.binary(max_size=60) | st.lists(st.integers(0, 14), max_size=60).map(bytes)
)
def test_any_tags_give_a_tail_or_an_error(count, rest):
    for tags in (count, count % 3):
        data = struct.pack("<HBQQ", 0x5FF0, 1, 3, tags) + rest
        try:
            offset, payload = gnuradio.split(memoryview(data))
        except BadMessage:
            continue
        assert offset == 3 and rest.endswith(payload) and len(payload) <= len(rest) - 11 * tags
