"""One target's finished fits and draws, kept so that none is made twice."""

from collections.abc import Callable
from typing import Any, Literal, TypeVar

T = TypeVar("T")

Stage = Literal["selection", "opinions", "bootstrap", "fits", "findings"]


class Cache:
    """In one process. The workflow's subclass keeps files, so its jobs can share the work out."""

    def __init__(self) -> None:
        self._kept: dict[str, Any] = {}

    def recall(self, stage: Stage, name: str, kind: Any) -> Any:
        """None if it is still to be made. `kind` is its type."""
        return self._kept.get(name)

    def keep(self, stage: Stage, name: str, value: object) -> None:
        self._kept[name] = value

    def names(self, stage: Stage, folder: str) -> list[str]:
        return [name for name in self._kept if name.startswith(f"{folder}/")]

    def once(self, stage: Stage, name: str, kind: Any, make: Callable[[], T]) -> T:
        if (value := self.recall(stage, name, kind)) is None:
            self.keep(stage, name, value := make())
        return value

    def draws(
        self, stage: Stage, folder: str, wanted: range, make: Callable[[range], list[float]]
    ) -> list[float]:
        """Each draw has a stream of its own, so batches of any size fit together."""
        known: dict[int, float] = {}
        for name in self.names(stage, folder):
            first = int(name.rpartition("/")[2].partition("-")[0])
            known.update(enumerate(self.recall(stage, name, list[float]) or [], first))
        if missing := [draw for draw in wanted if draw not in known]:
            span = range(missing[0], missing[-1] + 1)
            self.keep(stage, f"{folder}/{span.start}-{span.stop}", made := make(span))
            known.update(zip(span, made, strict=True))
        return [known[draw] for draw in wanted]
