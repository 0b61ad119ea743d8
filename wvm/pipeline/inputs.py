"""Fix which files a run reads, and what they hold."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from wvm.data.files import find_files
from wvm.errors import InputError
from wvm.settings import Settings


def locate(settings: Settings) -> Settings:
    """The settings with `data` as absolute paths of files that exist."""
    if not settings.data:
        if settings.target or settings.environment or settings.split_on:
            raise InputError("Setting 'data' is needed: name the file that holds those columns.")
        return settings
    if not settings.target:
        raise InputError("Setting 'target' is needed: name the column whose causes are sought.")
    # Only the folder is resolved: a link's own name labels its environment.
    paths = (path.parent.resolve() / path.name for path in find_files(settings.data))
    return replace(settings, data=tuple(map(str, paths)))


def checksums(paths: Iterable[str]) -> dict[str, str]:
    sums = {}
    for path in paths:
        try:
            with Path(path).open("rb") as file:
                sums[path] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    return sums
