"""One target's finished fits and draws, kept so that none is made twice."""

from collections.abc import Callable
from typing import Any, Literal, TypeVar

T = TypeVar("T")

Stage = Literal["selection", "opinions", "bootstrap", "fits", "findings"]


class Cache:
    """Values by name, in memory. The workflow's subclass keeps files, which its jobs share."""

    def __init__(self) -> None:
        self._kept: dict[str, Any] = {}

    def recall(self, stage: Stage, name: str, kind: Any) -> Any:
        """Return the value of type `kind` that has this name, or None if it is still to be made."""
        return self._kept.get(name)

    def keep(self, stage: Stage, name: str, value: object) -> None:
        self._kept[name] = value

    def names(self, stage: Stage, folder: str) -> list[str]:
        """Return the names that are kept under `folder`."""
        return [name for name in self._kept if name.startswith(f"{folder}/")]

    def once(self, stage: Stage, name: str, kind: Any, make: Callable[[], T]) -> T:
        """Return the value of this name, making it first if nobody has."""
        value = self.recall(stage, name, kind)
        if value is None:
            value = make()
            self.keep(stage, name, value)
        return value

    def draws(
        self, stage: Stage, folder: str, wanted: range, make: Callable[[range], list[float]]
    ) -> list[float]:
        """Return the wanted draws, making those that no batch holds yet.

        Each draw has a random stream of its own, so batches of any size fit together.
        """
        known: dict[int, float] = {}
        for name in self.names(stage, folder):
            first = int(name.rpartition("/")[2].partition("-")[0])
            known.update(enumerate(self.recall(stage, name, list[float]) or [], first))
        missing = [draw for draw in wanted if draw not in known]
        if missing:
            span = range(missing[0], missing[-1] + 1)
            made = make(span)
            self.keep(stage, f"{folder}/{span.start}-{span.stop}", made)
            known.update(zip(span, made, strict=True))
        return [known[draw] for draw in wanted]
