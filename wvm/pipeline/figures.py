"""`figures/`, which wvm shares with its user.

Snakemake deletes a declared directory, so only the folder of named figures inside is declared.
The numbered copies beside it are known by their names.
"""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from wvm.atomic import PARTIAL, atomic_write

NAMED = "figures/by-name"
# These are all the names that a numbered copy can have, so nothing of the user's is removed.
_NUMBERED = (
    r"(target-\d+-(effects|(why|sites|dose)-\d+|link-\d+-[a-z]+|statistics|environments|gaps)"
    r"|controls|map|network)\.svg"
)
# Earlier releases wrote in place, and may have left a partial file.
_OWN = re.compile(rf"{_NUMBERED}|\.{_NUMBERED}\.\w+{re.escape(PARTIAL)}")


def remove(named: Path) -> None:
    """Remove the figures of an earlier run, given their declared folder."""
    shutil.rmtree(named, ignore_errors=True)
    for path in list(named.parent.glob("*")):
        if _OWN.fullmatch(path.name):
            path.unlink()


def write(pictures: Mapping[str, tuple[str, str]], named: Path, staging: Path) -> None:
    """Write each picture under its numbered name, which is its key, and under its other name.

    The files are made in `staging` and then moved, so a kill leaves no partial one in sight.
    The declared folder comes last, so if it exists then every figure does.
    """
    shutil.rmtree(staging, ignore_errors=True)
    (staging / named.name).mkdir(parents=True)
    for numbered, (name, picture) in pictures.items():
        assert _OWN.fullmatch(numbered), numbered
        for path in (staging / numbered, staging / named.name / name):
            with atomic_write(path) as file:
                file.write(picture)
    remove(named)
    named.parent.mkdir(parents=True, exist_ok=True)
    for name in (*pictures, named.name):
        shutil.move(staging / name, named.parent / name)
    staging.rmdir()
