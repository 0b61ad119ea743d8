"""Where a run's files go.

Each stage's folder is named by a digest of all that it depends on: data, code, solver and
settings. Files are written whole, so one that exists is right, and no record of past
runs is needed to tell fresh from stale.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from wvm.disk import visible
from wvm.paper import compiled
from wvm.reading.paths import file_labels, is_anndata
from wvm.settings import Settings

PACKAGE = Path(__file__).parents[1]
# A wheel carries the workflow inside the package; a clone has it beside the package.
WORKFLOW_ROOT = PACKAGE / "_bundle" if (PACKAGE / "_bundle").is_dir() else PACKAGE.parent

_ROLES: tuple[str, ...] = (
    "target",
    "split_on",
    "split_at",
    "predictors",
    "exclude",
    "always_test",
    "exposure",
    "blocks",
)
_SHAPE = (
    "target",  # The header is the row that holds its name.
    "layer",
    "header",
    "samples",
    "samples_sheet",
    "samples_header",
    "names_from",
    "values_from",
    "periods_from",
)
# Of an AnnData file, only the genes that these name are read.
_GENES = (*_ROLES, "adjust_for", "intervened", "randomised", "controls", "outcome", "event")
_CELLS = ("subject", "time", "log", "counts", "design", "missing_values", "categories")
# The reader and the statistics share code, so every stage depends on all of these packages.
_SUBJECTS = ("regression", "study", "paper", "observations", "experiments", "trials", "screens")
_STATISTICS = tuple(f"{package}/**/*.py" for package in (*_SUBJECTS, "analysis"))

# A screen's run keeps this file in `out` until the findings replace it.
EARLY_EFFECTS = "effects.early.tsv"
# The two solvers round differently, so this stage and all after it depend on which is in use.
SOLVING = "selection"
PLANNED_SOLVER = "WVM_PLANNED_SOLVER"  # Submitted jobs inherit this variable from the controller.


@dataclass(frozen=True)
class Stage:
    """What one folder of step files depends on."""

    after: str | None
    settings: tuple[str, ...]  # besides those of the stage that it comes after
    code: tuple[str, ...] = ()  # patterns within the package


STAGES = {
    "data": Stage(
        None,
        ("environment", "sheet", "encoding", "separator", "decimal", *_SHAPE, *_CELLS),
        ("*.py", "reading/**/*.py", *_STATISTICS, "pipeline/store.py"),
    ),
    "study": Stage(
        "data",
        (
            *_ROLES,
            "adjust_for",
            "intervened",
            "randomised",
            "controls",
            "missing",
            "event",
            "before",
            "lags",
        ),
        ("pipeline/packing.py",),
    ),
    "contrasts": Stage("study", ()),
    "selection": Stage(
        "study",
        ("preselect", "model", "outcome", "shortlist", "rogue", "tolerance", "remedies"),
        ("paper/**/*.[ch]", "pipeline/job.py"),
    ),
    "opinions": Stage("selection", ("combine",)),
    "bootstrap": Stage("selection", ("trim", "seed")),
    "fits": Stage("bootstrap", ("starts",)),
    "findings": Stage(
        "fits",
        ("alpha", "threshold", "resamples", "correction", "compare", "combine"),
    ),
    "published": Stage(
        "findings",
        tuple(entry.name for entry in fields(Settings) if entry.name != "out"),
        ("output/**/*.*", "pipeline/results_folder.py"),
    ),
}


class Layout:
    """The folder of each stage, for one run's data and settings."""

    def __init__(self, settings: Settings, checksums: dict[str, str]) -> None:
        self.out = Path(settings.out)
        self.steps, self.logs = self.out / "steps", self.out / "logs"
        self._values = asdict(settings)
        self._resolved = self._values | {
            "trim": settings.trim_share,
            "shortlist": settings.wants_shortlist,
            "remedies": settings.applies_remedies,
            "outcome": settings.asked_outcome,
            "rogue": "drop" if settings.drops_rogues else "keep",
        }
        paths = [Path(path) for path in settings.data]
        self._reads_genes = any(map(is_anndata, paths))
        contents = [checksums.get(path, path) for path in settings.files]  # a module has no sums
        self.solver = os.environ.get(PLANNED_SOLVER) or compiled.solver()
        roots = {
            SOLVING: self.solver,
            "data": [[path.name for path in paths], file_labels(paths), contents],
            "study": _fingerprint((WORKFLOW_ROOT / "scripts").glob("*.py")),
        }
        self._digests: dict[str, str] = {}
        for name, stage in STAGES.items():
            code = _fingerprint(path for pattern in stage.code for path in PACKAGE.glob(pattern))
            earlier = stage.after and self._digests[stage.after]
            # A sample sheet or a design counts by what it holds, wherever it lies.
            given = self.settings(name)
            if name != "published":
                given |= {key: None for key in ("samples", "design") if isinstance(given[key], str)}
            self._digests[name] = _digest([earlier, given, code, roots.get(name)])

    def settings(self, stage: str) -> dict[str, object]:
        """Return the only settings that a stage's jobs get, and so all that they can depend on."""
        values = self._values if stage == "published" else self._resolved
        earlier = STAGES[stage].after
        known = self.settings(earlier) if earlier else {}
        names = STAGES[stage].settings
        if stage == "data" and self._reads_genes:
            names += _GENES
        elif stage == "data" and (values["counts"] or ":" in str(values["adjust_for"])):
            names += ("adjust_for",)  # It may hold the depth, or ask for a column of site:block.
        if stage == "study" and (values["intervened"] or values["randomised"]):
            names += ("threshold",)  # It says whether the experiment route runs.
        if stage == "study" and values["outcome"] == "ordinal":
            names += ("outcome",)  # The experiment route then compares ranks.
        if stage == "selection" and values["threshold"] != Settings.threshold:
            # The paper's two thresholds leave the time out alike, and so share their fits.
            known |= {"threshold": "bootstrap"}
        return known | {name: values[name] for name in names}

    def before(self, stage: str) -> list[str]:
        """Return the stages whose files a job of this stage may use, starting with this one."""
        earlier = STAGES[stage].after
        stages = [stage, *self.before(earlier)] if earlier else [stage]
        return [*stages, "opinions"] if stage == "findings" else stages

    def folders(self, stage: str) -> dict[str, Path]:
        return {name: self.folder(name) for name in self.before(stage)}

    def folder(self, stage: str) -> Path:
        parent = self.steps if stage in ("data", "published") else self.folder("data")
        return parent / f"{stage}-{self._digests[stage]}"


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def _fingerprint(paths: Iterable[Path]) -> str:
    sources = (path for path in sorted(visible(paths)) if path.suffix != ".pyc")
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
