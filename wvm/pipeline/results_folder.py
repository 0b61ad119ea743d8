"""Replace the results in `out` without destroying what a user may want.

Results of another version of wvm may have been published, so they are copied aside first.

`figures/` may hold the user's files too. Snakemake deletes a declared directory, so only the folder
of named figures inside it is declared. The numbered copies are known by their names.
"""

import filecmp
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from wvm import __version__
from wvm.disk import PARTIAL, atomic_write
from wvm.errors import listed
from wvm.pipeline.store import DamagedFileError, read_json

RESULTS = (
    "causes.tsv",
    "report.html",
    "edges.tsv",
    "effects.tsv",
    "effects_by_environment.tsv",
    "experiments.tsv",
    "links.tsv",
    "links_by_environment.tsv",
    "links_by_level.tsv",
    "graph.graphml",
    "summary.json",
    "methods.md",
)

NAMED_FIGURES = "figures/by-name"
# These are all the names that a numbered copy can have, so nothing of the user's is removed.
_NUMBERED = (
    r"(target-\d+-((why|sites|dose|survival)-\d+|link-\d+-[a-z]+|statistics|environments|gaps)"
    r"|(target-\d+|leading)-effects(-\d+)?|controls|map|volcano|network)\.svg"
)
# Earlier releases wrote in place, and may have left a partial file.
_WRITTEN_BY_WVM = re.compile(rf"{_NUMBERED}|\.{_NUMBERED}\.\w+{re.escape(PARTIAL)}")


def keep_earlier(out: Path) -> str:
    """Copy aside any results of another version, and return their tag, as in causes.TAG.tsv."""
    with suppress(FileNotFoundError, DamagedFileError):
        version = str(read_json(out / "summary.json").get("versions", {}).get("wvm", __version__))
        if version != __version__:
            present = [out / name for name in RESULTS if (out / name).exists()]
            plain = re.sub(r"[^\w.]", "_", version)
            tags = (plain if n == 1 else f"{plain}-{n}" for n in count(1))
            tag = next(t for t in tags if all(_may_copy(path, tagged(path, t)) for path in present))
            for path in present:
                partial = out / f".{path.name}.partial"
                shutil.copy2(path, partial)
                partial.replace(tagged(path, tag))
            return tag
    return ""


def tagged(path: Path, tag: str) -> Path:
    return path.with_suffix(f".{tag}{path.suffix}")


def _may_copy(path: Path, copy: Path) -> bool:
    return not copy.exists() or filecmp.cmp(path, copy, shallow=False)


def changes_since(out: Path, tag: str) -> str:
    """Return a sentence on how today's causes differ from those kept under `tag`."""
    then, now = (
        {
            f"{cause} -> {target}"
            for target, entry in read_json(path)["targets"].items()
            for cause in entry["causes"]
        }
        for path in (tagged(out / "summary.json", tag), out / "summary.json")
    )
    kept = f"those of wvm {tag}, which are kept in {tagged(out / 'causes.tsv', tag)}"
    if then == now:
        return f"Note: the causes are the same as {kept}."
    parts = {"No longer named": sorted(then - now), "Newly named": sorted(now - then)}
    lists = (f"{title}: {listed(edges)}." for title, edges in parts.items() if edges)
    return f"Warning: the findings differ from {kept}. {' '.join(lists)}"


def remove_figures(named: Path) -> None:
    """Remove the figures of an earlier run, given their declared folder."""
    shutil.rmtree(named, ignore_errors=True)
    for path in list(named.parent.glob("*")):
        if _WRITTEN_BY_WVM.fullmatch(path.name):
            path.unlink()


def write_figures(pictures: Mapping[str, tuple[str, str]], named: Path, staging: Path) -> None:
    """Write each picture under its numbered name, which is its key, and under its other name.

    The files are made in `staging` and then moved, so a kill leaves no partial one in sight.
    The declared folder comes last, so if it exists then every figure does.
    """
    shutil.rmtree(staging, ignore_errors=True)
    (staging / named.name).mkdir(parents=True)
    for numbered, (name, picture) in pictures.items():
        assert _WRITTEN_BY_WVM.fullmatch(numbered), numbered
        for path in (staging / numbered, staging / named.name / name):
            with atomic_write(path) as file:
                file.write(picture)
    remove_figures(named)
    named.parent.mkdir(parents=True, exist_ok=True)
    for name in (*pictures, named.name):
        shutil.move(staging / name, named.parent / name)
    staging.rmdir()
