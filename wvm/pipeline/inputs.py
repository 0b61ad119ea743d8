"""Fix which files a run reads, and what they hold."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from wvm.data.tables.files import contents_of, find_files
from wvm.errors import InputError
from wvm.settings import Settings


def locate(settings: Settings) -> Settings:
    """Return the settings with `data` as absolute paths of files that exist."""
    if not settings.data:
        if settings.target or settings.environment or settings.split_on or settings.samples:
            raise InputError("Setting 'data' is needed: name the file that holds those columns.")
        return settings
    if not settings.target:
        raise InputError("Setting 'target' is needed: name the column whose causes are sought.")
    paths = tuple(map(_absolute, find_files(settings.data)))
    design = settings.design
    design = _one_file(design, "design") if isinstance(design, str) else design
    samples = _one_file(settings.samples, "samples") if settings.samples else None
    return replace(settings, data=paths, samples=samples, design=design)


def _one_file(name: str, setting: str) -> str:
    found = find_files((name,))
    if len(found) > 1:
        raise InputError(f"Setting '{setting}' takes one file.")
    return _absolute(found[0])


def _absolute(path: Path) -> str:
    """Return the path with only its folder resolved, as a link's name labels its environment."""
    return str(path.resolve() if path.name in ("", "..") else path.parent.resolve() / path.name)


def checksums(paths: Iterable[str]) -> dict[str, str]:
    sums = {}
    for path in paths:
        try:
            sums[path] = _checksum(Path(path))
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    return sums


def stamps(paths: Iterable[str]) -> list[str]:
    """Return a stamp for each file that any change alters, even one that keeps the file's dates."""
    states = (part.stat() for path in paths for part in contents_of(Path(path)))
    return [f"{s.st_ino} {s.st_size} {s.st_mtime_ns} {s.st_ctime_ns}" for s in states]


def _checksum(path: Path) -> str:
    """Return a file's SHA-256 or, for several files, that of their names and their checksums."""
    sums = {}
    for part in contents_of(path):
        with part.open("rb") as file:
            name = part.relative_to(path) if path.is_dir() else part.suffix
            sums[str(name)] = hashlib.file_digest(file, "sha256").hexdigest()
    if len(sums) == 1 and not path.is_dir():
        return sums.popitem()[1]
    return hashlib.sha256(repr(sums).encode()).hexdigest()
