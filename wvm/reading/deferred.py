"""A column that is read only when its turn comes, as a matrix too large for memory needs."""

from collections.abc import Callable
from dataclasses import dataclass

from wvm.core.arrays import Floats, Integers


@dataclass(frozen=True)
class Deferred:
    """`np.asarray` reads it."""

    _read: Callable[[], Floats]
    _rows: int

    def __array__(self, dtype: object = None, copy: object = None) -> Floats:
        return self._read()

    def __len__(self) -> int:
        return self._rows

    def take(self, rows: Integers) -> "Deferred":
        return Deferred(lambda: self._read().take(rows), len(rows))
