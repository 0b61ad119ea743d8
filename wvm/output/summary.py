"""summary.json."""

import json
from dataclasses import asdict
from pathlib import Path

from wvm.atomic import atomic_write
from wvm.core import compiled
from wvm.output.study_result import StudyResult
from wvm.stages.results import TargetResult

FORMAT = 1


def write_summary(study_result: StudyResult, path: Path) -> None:
    summary = {
        "format": FORMAT,
        "settings": asdict(study_result.settings),
        "versions": study_result.versions,
        "solver": compiled.solver(),
        "inputs": study_result.inputs,
        "targets": {result.target: _entry(result) for result in study_result.targets},
    }
    with atomic_write(path) as file:
        json.dump(summary, file, indent=2, ensure_ascii=False, allow_nan=False)
        file.write("\n")


def _entry(result: TargetResult) -> dict[str, object]:
    entry: dict[str, object] = {
        "causes": result.named("cause"),
        "model_p_value": result.model_p_value,
        "rows": sum(result.census.used.values()),
        "environments": result.census.used,
        "dropped_rows": result.census.dropped,
        "warnings": result.warnings,
        "outcome": result.outcome,
        "stable": result.stable,
        "one_of": result.one_of,
        "rogue": result.rogue,
        "misfit": result.misfit,
        "upstream": result.upstream,
        "quantity": result.quantity,
        "links": [link.predictor for link in result.links if link.holds],
    }
    return entry | {"error": result.error} if result.error else entry
