"""Step files, by which jobs pass on their work: dataclasses as JSON, and arrays as .npy.

Each is written whole, and reading a damaged one raises `DamagedFileError`. `FileCache` keeps a
target's fits and draws under names that do not depend on which job made them.
"""

import json
import mmap
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from types import SimpleNamespace, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from wvm.disk import atomic_write, visible
from wvm.paper.schedule import Cache, Stage
from wvm.study.table import ColumnsOnDisk


class DamagedFileError(Exception):
    def __init__(self, path: str | Path) -> None:
        super().__init__(f"{path} is truncated or damaged. Delete it and run again.")


def write_json(path: str | Path, value: object) -> None:
    """Write a value, which may hold dataclasses, as JSON."""
    with atomic_write(Path(path)) as file:
        file.write(json.dumps(value, default=_fields_of) + "\n")


def _fields_of(value: Any) -> dict[str, object]:
    """Return a dataclass as a dictionary, without the deep copy that `asdict` would make."""
    return {field.name: getattr(value, field.name) for field in fields(value)}


def read_json(path: str | Path, kind: Any = object) -> Any:
    """Return the file's value, rebuilt as the type `kind`, such as `list[Fit]`."""
    try:
        return _builder(kind)(json.loads(Path(path).read_bytes()))
    except (ValueError, TypeError, KeyError, AttributeError):
        raise DamagedFileError(path) from None


def write_array(path: str | Path, array: NDArray[Any] | ColumnsOnDisk) -> None:
    """Write an array or a table's columns as a .npy file."""
    with atomic_write(Path(path), binary=True) as file:
        if isinstance(array, ColumnsOnDisk):
            array.save(file)
        else:
            # Given a real file, NumPy writes it in C, and loses the reason for a failure.
            np.save(SimpleNamespace(write=file.write), array, allow_pickle=False)


def map_array(path: str | Path) -> NDArray[Any]:
    """Return the file's array mapped into memory, so that only the parts that are used get read."""
    try:
        return np.asarray(np.load(path, mmap_mode="r"))
    except (ValueError, EOFError):
        raise DamagedFileError(path) from None


def open_cells(path: str | Path) -> NDArray[Any] | ColumnsOnDisk:
    """Return a table's values, in the form in which they were written."""
    mapped = map_array(path)
    return mapped if mapped.ndim == 2 else ColumnsOnDisk.open(path)


def release(mapped: NDArray[Any] | ColumnsOnDisk) -> None:
    """Let the pages that were read leave the process's memory. They come back if needed."""
    if isinstance(mapped, ColumnsOnDisk):
        return
    owner: Any = mapped
    while not isinstance(owner, mmap.mmap):
        owner = owner.base
    owner.madvise(mmap.MADV_DONTNEED)


@cache
def _builder(kind: Any) -> Callable[[Any], Any]:
    """Return a function that rebuilds a value of the type `kind` from parsed JSON."""
    origin, arguments = get_origin(kind), get_args(kind)
    if isinstance(kind, type) and is_dataclass(kind):
        parts = {name: _builder(hint) for name, hint in get_type_hints(kind).items()}
        return lambda value: kind(**{name: build(value[name]) for name, build in parts.items()})
    if origin is UnionType:  # Every stored union is of one type and None.
        present = _builder(arguments[0])
        return lambda value: None if value is None else present(value)
    if origin in (list, tuple):
        item = _builder(arguments[0])
        return lambda value: origin(map(item, value))
    if origin is dict:
        # JSON makes text of every key, and a Literal's texts have no type to call.
        key, entry = int if arguments[0] is int else str, _builder(arguments[1])
        return lambda value: {key(name): entry(part) for name, part in value.items()}
    return lambda value: value


class FileCache(Cache):
    """The cache of the target with this `number`, on disk. `used` collects the files touched."""

    def __init__(
        self, stages: Mapping[str, str | Path], number: int, used: dict[str, None], tag: str = ""
    ) -> None:
        super().__init__()
        self._folders = {
            s: Path(folder, f"targets{tag}", str(number)) for s, folder in stages.items()
        }
        self._used = used

    def _path(self, stage: Stage, name: str) -> Path:
        return self._folders[stage] / f"{name}.json"

    def recall(self, stage: Stage, name: str, kind: Any) -> Any:
        value = super().recall(stage, name, kind)
        if value is None and self._path(stage, name).exists():
            value = read_json(self._path(stage, name), kind)
            super().keep(stage, name, value)
            self._used[f"{stage}/{name}"] = None
        return value

    def keep(self, stage: Stage, name: str, value: object) -> None:
        write_json(self._path(stage, name), value)
        super().keep(stage, name, value)
        self._used[f"{stage}/{name}"] = None

    def names(self, stage: Stage, folder: str) -> list[str]:
        paths = visible((self._folders[stage] / folder).glob("*.json"))
        return [f"{folder}/{path.stem}" for path in paths]
