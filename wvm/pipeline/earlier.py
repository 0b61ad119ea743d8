"""Results that another version of wvm left in `out`. They may have been published, so they stay."""

import filecmp
import re
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

from wvm import __version__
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
    "graph.graphml",
    "summary.json",
    "methods.md",
)


def keep(out: Path) -> str:
    """Copy them beside where the new ones will be. Returns their tag, as in causes.TAG.tsv."""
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


def changes(out: Path, tag: str) -> str:
    """Return a sentence on how today's causes differ from those kept under `tag`."""
    then, now = (
        {
            f"{cause} -> {target}"
            for target, own in read_json(path)["targets"].items()
            for cause in own["causes"]
        }
        for path in (tagged(out / "summary.json", tag), out / "summary.json")
    )
    kept = f"those of wvm {tag}, which are kept in {tagged(out / 'causes.tsv', tag)}"
    if then == now:
        return f"Note: the causes are the same as {kept}."
    parts = {"No longer named": sorted(then - now), "Newly named": sorted(now - then)}
    lists = (f"{title}: {listed(edges)}." for title, edges in parts.items() if edges)
    return f"Warning: the findings differ from {kept}. {' '.join(lists)}"
