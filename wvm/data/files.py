"""Which files the `data` setting names, and what each is called as an environment."""

from glob import glob
from pathlib import Path

from wvm.errors import InputError, suggestion


def find_files(given: tuple[str, ...]) -> list[Path]:
    """An existing file is taken as it is; anything else may be a list or a pattern."""
    found: dict[Path, Path] = {}
    for value in given:
        for part in [value] if Path(value).expanduser().exists() else value.split(","):
            for path in _matches(Path(part.strip() if part != value else part).expanduser()):
                if found.setdefault(path.resolve(), path) is not path:
                    raise InputError(f"Setting 'data' names {path} twice. Give each file once.")
    return list(found.values())


def _matches(path: Path) -> list[Path]:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name its files, as in '{path / '*.csv'}'.")
    if path.exists():
        return [path]
    if matches := sorted(Path(match) for match in glob(str(path)) if Path(match).is_file()):  # noqa: PTH207
        return matches
    siblings = [entry.name for entry in path.parent.glob("*.*") if entry.is_file()]
    hint = suggestion(path.name, siblings) if siblings else ""
    raise InputError(f"There is no file {path}. {hint if 'mean' in hint else 'Check the path.'}")


def file_labels(paths: list[Path]) -> list[str]:
    """Names without their extension, with as many folders as make them unique."""
    whole = [path.absolute() for path in paths]
    bare = [path.with_name(Path(path.name.removesuffix(".gz")).stem) for path in whole]
    parts = [
        (own if bare.count(own) == 1 else path).parts for own, path in zip(bare, whole, strict=True)
    ]
    labels = []
    for own in parts:
        depth = 1
        while sum(other[-depth:] == own[-depth:] for other in parts) > 1 and depth < len(own):
            depth += 1
        labels.append("/".join(own[-depth:]))
    return labels
