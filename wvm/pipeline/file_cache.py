"""One target's fits and draws as files, named by what they are, whichever job made them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wvm.atomic import visible
from wvm.pipeline.store import read_json, write_json
from wvm.stages.cache import Cache, Stage


class FileCache(Cache):
    """`number` counts the targets, and `used` gathers the files that a job touched."""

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
