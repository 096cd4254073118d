"""The header that GNU Radio's ZeroMQ sinks put before the samples when `pass_tags` is on."""

import struct

from .frames import BadMessage

_HEADER = struct.Struct("<HBQQ")  # Magic, version, the first item's offset, the number of tags.
_MAGIC, _VERSION = 0x5FF0, 1
_MOST_TAG_VALUES = 1_000_000

# A tag's key, value and source are serialized polymorphic types, each a type code and a big-endian body.
_FIXED_BYTES = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x06: 0, 0x0B: 8, 0x0D: 8}
_SYMBOL, _UNIFORM_VECTOR = 0x02, 0x0A
_PAIRS, _SEQUENCES = (0x07, 0x09), (0x08, 0x0C)
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


def header(offset: int) -> bytes:
    return _HEADER.pack(_MAGIC, _VERSION, offset, 0)


def has_header(data: memoryview) -> bool:
    """Sure enough to tell a tagged stream from bare samples."""
    if len(data) < _HEADER.size:
        return False
    magic, version, offset, tags = _HEADER.unpack_from(data)
    return (magic, version) == (_MAGIC, _VERSION) and tags < 2**16 and offset < 2**56


def split(data: memoryview) -> tuple[int, memoryview]:
    """The first item's offset, and the items' bytes. Tags have no length field, so they are walked."""
    if data[:2] != _MAGIC.to_bytes(2, "little"):
        raise BadMessage(
            "foreign", 'a message has no GNU Radio header; without pass_tags the format is "raw"'
        )
    try:
        _, version, offset, tags = _HEADER.unpack_from(data)
        if version != _VERSION:
            raise BadMessage("version", f"a GNU Radio header has version {version}, and not {_VERSION}")
        if offset >= 2**62:
            raise BadMessage("foreign", "a GNU Radio header has an impossible offset")
        end = _end_of_tags(data, tags)
    except (struct.error, IndexError):
        end = len(data) + 1
    if end > len(data):
        raise BadMessage("truncated", "a GNU Radio message ends inside its header or tags")
    return offset, data[end:]


def _end_of_tags(data: memoryview, tags: int) -> int:
    at, values = _HEADER.size, 0
    for _ in range(tags):
        at, left = at + 8, 3
        while left:
            values += 1
            if values > _MOST_TAG_VALUES:
                raise BadMessage("oversize", f"a GNU Radio message has over {_MOST_TAG_VALUES} tag values")
            size, children = _body(data, at)
            at, left = at + 1 + size, left - 1 + children
    return at


def _body(data: memoryview, at: int) -> tuple[int, int]:
    """Of the value at `at`: its own bytes after the type code, and how many values it contains."""
    code = data[at]
    if code in _FIXED_BYTES:
        return _FIXED_BYTES[code], 0
    if code == _SYMBOL:
        return 2 + struct.unpack_from(">H", data, at + 1)[0], 0
    if code in _PAIRS:
        return 0, 2
    if code in _SEQUENCES:
        return 4, struct.unpack_from(">I", data, at + 1)[0]
    if code == _UNIFORM_VECTOR:
        element, count, padding = struct.unpack_from(">BIB", data, at + 1)
        if element < len(_ELEMENT_BYTES):
            return 6 + padding + count * _ELEMENT_BYTES[element], 0
    raise BadMessage("foreign", f"a GNU Radio tag has the unknown type {code:#04x}")
