"""Dataclasses to and from plain JSON values."""

import math
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from .arrays import Array

T = TypeVar("T")


def to_document(value: Any) -> Any:
    """Nested dicts and lists, with None for anything not finite, since one NaN spoils a JSON payload."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f" and not (finite := np.isfinite(value)).all():
            value = np.where(finite, value, np.array(None))
        return value.tolist()
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if is_dataclass(value):
        return {field.name: to_document(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {key: to_document(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_document(item) for item in value]
    return value


def from_document(kind: type[T], document: Any) -> T:
    """The inverse of `to_document`. Keys that a later release added are ignored."""
    return _build(kind, document)


_hints = cache(get_type_hints)


def _build(hint: Any, value: Any) -> Any:
    if value is None:
        return None
    if hint == Array:
        array = np.array(value)
        return array if array.dtype == bool else array.astype(float)
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return _build(next(option for option in arguments if option is not NoneType), value)
    if origin is dict:
        return {key: _build(arguments[1], item) for key, item in value.items()}
    if origin is tuple:
        return tuple(_build(arguments[0], item) for item in value)
    if isinstance(hint, type) and is_dataclass(hint):
        return hint(
            **{name: _build(kind, value[name]) for name, kind in _hints(hint).items() if name in value}
        )
    return value
