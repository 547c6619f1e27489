"""Checks plain data against frozen dataclasses, whose fields are declared with ``setting``.

A field is a bool, int, float, str, Literal, FloatArray, tuple of str, section (another such
dataclass) or dict from names to sections, and may be ``| None``. pydantic is not used because ROS
distributions ship its two incompatible major versions. A section may spell out shorthand in its
data first, with a static method ``in_full(data, prefix)``.
"""

import dataclasses
import difflib
import math
import numbers
import operator
import reprlib
import types
import typing
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray, as_array
from robust_mpc_ros.core.errors import InputError

Section = TypeVar("Section")
LIMITS = {
    "above": (operator.gt, "above"),
    "least": (operator.ge, "at least"),
    "below": (operator.lt, "below"),
    "most": (operator.le, "at most"),
}
VECTOR, MATRIX, MATRICES, BOUNDS = (None,), (None, None), (None, None, None), (2, None)
"""The usual shapes of an array."""
_SHAPES = {VECTOR: "a list of numbers", MATRIX: "a matrix", MATRICES: "a list of matrices"}
_SWITCHES = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}


class Key(NamedTuple):
    """One declared value of a configuration."""

    name: str
    kind: Any
    value: Any
    metadata: Mapping[str, Any]

    @property
    def allowed(self) -> str:
        """What the key accepts, in words."""
        return _allowed(self.kind, self.metadata)


def build(section: type[Section], data: Any, prefix: str = "") -> Section:
    """The dataclass ``section`` from a mapping. Errors name the dotted key, and the fix."""
    if not isinstance(data, Mapping):
        place = prefix.rstrip(".") or "the file"
        raise InputError(f"{place} is {_show(data)}. Give it keys, one `key: value` per line.")
    declared = _fields(section)
    if in_full := getattr(section, "in_full", None):
        data = in_full(data, prefix)
    for name in data:
        if name not in declared:
            close = difflib.get_close_matches(str(name), declared, 1)
            fix = f"Did you mean {prefix}{close[0]}?" if close else f"Use {', '.join(declared)}."
            raise InputError(f"{prefix}{name} is not a known key. {fix}")
    values = {}
    for name, (kind, optional, field) in declared.items():
        key, value = prefix + name, data.get(name)
        if value is not None:
            values[name] = _convert(key, kind, value, field.metadata)
        elif optional and name in data:
            values[name] = None
        elif dataclasses.is_dataclass(kind) and not optional:
            values[name] = _convert(key, kind, {}, field.metadata)
        elif name in data or field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{key} has no value. Give {_allowed(kind, field.metadata)}.")
    return section(**values)


def keys(config: Any, prefix: str = "") -> Iterator[Key]:
    """Every value of a built configuration, by its dotted name."""
    for name, (kind, _, field) in _fields(type(config)).items():
        value = getattr(config, name)
        if dataclasses.is_dataclass(value):
            yield from keys(value, f"{prefix}{name}.")
        elif isinstance(value, dict) and value:
            for entry, section in value.items():
                yield from keys(section, f"{prefix}{name}.{entry}.")
        else:
            yield Key(prefix + name, kind, value, field.metadata)


def entry_keys(section: Any) -> Iterator[Key]:
    """What each named entry of the dataclass ``section`` may hold, as ``goal.NAME.at``."""
    for name, (kind, _, _) in _fields(section).items():
        if typing.get_origin(kind) is dict:
            for inner, (its_kind, _, field) in _fields(typing.get_args(kind)[1]).items():
                yield Key(f"{name}.NAME.{inner}", its_kind, None, field.metadata)


def plain(value: Any) -> Any:
    """A built configuration as the plain data that builds it again."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(value) if isinstance(value, tuple) else value


def _fields(section: Any) -> dict[str, tuple[Any, bool, "dataclasses.Field[Any]"]]:
    """For each field: its type without ``| None``, whether it had that, and its declaration."""
    hints, found = typing.get_type_hints(section), {}
    for field in dataclasses.fields(section):
        kind = hints[field.name]
        optional = typing.get_origin(kind) in (typing.Union, types.UnionType)
        found[field.name] = typing.get_args(kind)[0] if optional else kind, optional, field
    return found


def _convert(key: str, kind: Any, value: Any, metadata: Mapping[str, Any]) -> Any:
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return build(kind, value, f"{key}.")
    if kind == FloatArray:
        return _array(key, value, metadata)
    if typing.get_origin(kind) is dict and isinstance(value, Mapping):
        section = typing.get_args(kind)[1]
        return {str(name): build(section, item, f"{key}.{name}.") for name, item in value.items()}
    converted = _scalar(kind, value)
    if converted is None or not _within(converted, metadata):
        raise InputError(f"{key} is {_show(value)}. Give {_allowed(kind, metadata)}.")
    return converted


def _scalar(kind: Any, value: Any) -> Any:
    """``value`` as ``kind``, or None if it is something else."""
    if kind is bool:
        return (
            _SWITCHES.get(str(value).lower()) if isinstance(value, bool | np.bool_ | str) else None
        )
    if kind in (int, float):
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return None
        number: Any = value
        return kind(number) if abs(number) < 1e100 and (kind is float or number % 1 == 0) else None
    if typing.get_origin(kind) is Literal:
        return value if isinstance(value, str) and value in typing.get_args(kind) else None
    if typing.get_origin(kind) is tuple and isinstance(value, str):
        return (value,)
    if typing.get_origin(kind) is tuple and isinstance(value, list | tuple):
        return tuple(value) if all(isinstance(item, str) for item in value) else None
    return value if kind is str and isinstance(value, str) else None


def _array(key: str, value: Any, metadata: Mapping[str, Any]) -> FloatArray:
    shape = metadata["shape"]
    if isinstance(value, list | tuple) and not value and shape[0] is None:
        return np.zeros([n or 0 for n in shape])
    if shape == VECTOR and _is_number(value):
        value = [value]
    if shape == BOUNDS and isinstance(value, list | tuple) and len(value) == 2:
        value = [[end] for end in value] if all(map(_is_number, value)) else value
    elif shape == BOUNDS and isinstance(value, list | tuple):
        raise InputError(
            f"{key} is {_show(value)}. Give two rows: all lower bounds, then all upper bounds."
        )
    array = as_array(key, value, shape)
    if not _within(array, metadata):
        raise InputError(f"{key} is {_show(value)}. Give {_allowed(FloatArray, metadata)}.")
    return array


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _within(value: Any, metadata: Mapping[str, Any]) -> bool:
    return all(
        metadata.get(name) is None or np.all(holds(value, metadata[name]))
        for name, (holds, _) in LIMITS.items()
    )


def _allowed(kind: Any, metadata: Mapping[str, Any]) -> str:
    origin = typing.get_origin(kind)
    if origin is Literal:
        return "one of " + ", ".join(typing.get_args(kind))
    if kind == FloatArray:
        sizes = " × ".join(str(n or "n") for n in metadata["shape"])
        noun = _SHAPES.get(metadata["shape"], f"{sizes} numbers")
    else:
        nouns = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
        noun = nouns.get(kind) or ("a list of names" if origin is tuple else "named entries")
    limits = [
        f"{words} {metadata[name]:g}"
        for name, (_, words) in LIMITS.items()
        if metadata.get(name) is not None and math.isfinite(metadata[name])
    ]
    return f"{noun}, {' and '.join(limits)}" if limits else noun


def _show(value: Any) -> str:
    return "empty" if value is None else reprlib.repr(value)
