"""Our own objects as a tree of JSON and one run of bytes, for caches that one release reads back.

Unlike pickle, reading runs no code: it only fills in the attributes of this package's classes.
"""

import dataclasses
import json
import zipfile
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from napari_spiderpose.core.files import atomic_path

_PACKAGE = "napari_spiderpose."
_COLLECTIONS: dict[str, Any] = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}


def pack(path: Path, value: Any, stamp: str, name_of: Callable[[Any], str | None]) -> None:
    """Write atomically. Objects that `name_of` names are left out, to be supplied on reading."""
    packer = _Packer(name_of)
    tree = json.dumps(packer.tree(value))
    with atomic_path(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr("stamp", stamp)
        archive.writestr("tree", tree)
        archive.writestr("bytes", packer.data)


def unpack(path: Path, stamp: str, named: Mapping[str, Any]) -> Any:
    """Read back, or give None if the file is absent, damaged or has another stamp."""
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.read("stamp").decode() != stamp:
                return None
            return _Unpacker(archive.read("bytes"), named).value(json.loads(archive.read("tree")))
    except Exception:  # A cache may be damaged in any way at all, and is then worked out again.
        return None


class _Packer:
    def __init__(self, name_of: Callable[[Any], str | None]) -> None:
        self._name_of, self.data = name_of, bytearray()

    def tree(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if isinstance(value, np.ndarray | np.generic):
            start = len(self.data)
            self.data += value.tobytes()
            return ["array", value.dtype.str, value.shape, start]
        if kind in _COLLECTIONS.values():
            return [kind.__name__, *map(self.tree, value)]
        if kind in (range, slice):
            return [kind.__name__, *map(self.tree, (value.start, value.stop, value.step))]
        if isinstance(value, Mapping):
            return ["dict", *map(self.tree, value.items())]
        if (name := self._name_of(value)) is not None:
            return ["named", name]
        if not kind.__module__.startswith(_PACKAGE):
            raise TypeError(f"A {kind.__name__} cannot be packed.")
        return ["object", kind.__module__, kind.__name__, self.tree(_attributes(value))]


def _attributes(value: Any) -> Mapping[str, Any]:
    if isinstance(value, BaseModel):
        return value.model_dump()
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value._asdict() if hasattr(value, "_asdict") else vars(value)


class _Unpacker:
    def __init__(self, data: bytes, named: Mapping[str, Any]) -> None:
        self._data, self._named = data, named

    def value(self, tree: Any) -> Any:
        match tree:
            case ["array", dtype, shape, start]:
                flat = np.frombuffer(self._data, dtype, int(np.prod(shape)), start)
                return flat.reshape(shape).copy()[()]
            case ["range", *ends]:
                return range(*map(self.value, ends))
            case ["slice", *ends]:
                return slice(*map(self.value, ends))
            case ["dict", *items]:
                return dict(map(self.value, items))
            case ["named", name]:
                return self._named[name]
            case ["object", module, name, attributes]:
                return _built(module, name, self.value(attributes))
            case [collection, *items]:
                return _COLLECTIONS[collection](map(self.value, items))
        return tree


def _built(module: str, name: str, attributes: dict[str, Any]) -> Any:
    kind = getattr(import_module(module), name) if module.startswith(_PACKAGE) else None
    if not isinstance(kind, type) or kind.__module__ != module:
        raise TypeError(f"{module}.{name} is not a class of ours.")
    if issubclass(kind, BaseModel | tuple):
        return kind(**attributes)
    built: Any = object.__new__(kind)
    for attribute, value in attributes.items():
        object.__setattr__(built, attribute, value)
    return built
