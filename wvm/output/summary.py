"""summary.json."""

import json
from dataclasses import asdict
from pathlib import Path

from wvm.atomic import atomic_write
from wvm.output.study_result import StudyResult
from wvm.stages.results import TargetResult

FORMAT = 1


def write_summary(outcome: StudyResult, path: Path) -> None:
    summary = {
        "format": FORMAT,
        "settings": asdict(outcome.settings),
        "versions": outcome.versions,
        "inputs": outcome.inputs,
        "targets": {findings.target: _entry(findings) for findings in outcome.findings},
    }
    with atomic_write(path) as file:
        json.dump(summary, file, indent=2, ensure_ascii=False, allow_nan=False)
        file.write("\n")


def _entry(findings: TargetResult) -> dict[str, object]:
    entry: dict[str, object] = {
        "causes": findings.named("cause"),
        "model_p_value": findings.model_p_value,
        "rows": sum(findings.census.used.values()),
        "environments": findings.census.used,
        "dropped_rows": findings.census.dropped,
        "warnings": findings.warnings,
        "outcome": findings.outcome,
        "stable": findings.stable,
        "one_of": findings.one_of,
        "rogue": findings.rogue,
        "misfit": findings.misfit,
    }
    return entry | {"error": findings.error} if findings.error else entry
