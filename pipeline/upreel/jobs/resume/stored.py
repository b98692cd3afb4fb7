"""Frozen records as JSON values and back, by their annotations, so that a new field needs no code here."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from fractions import Fraction
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints


def to_stored(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: to_stored(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: to_stored(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return [to_stored(each) for each in value]
    return str(value) if isinstance(value, Fraction) else value


def from_stored(kind: Any, value: Any) -> Any:
    """A field that was not stored takes its default. What does not fit the type raises whatever Python does."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType) and NoneType in parts:
        return None if value is None else from_stored(parts[0], value)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(**{name: from_stored(hints[name], each) for name, each in value.items()})
    if origin is Mapping:
        return {key: from_stored(parts[1], each) for key, each in value.items()}
    if origin is tuple:
        kinds = parts[:1] * len(value) if parts[-1] is ... else parts
        return tuple(from_stored(part, each) for part, each in zip(kinds, value, strict=True))
    return Fraction(value) if kind is Fraction else value
