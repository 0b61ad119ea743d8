"""The record of a finished analysis, from which every output is written."""

import platform
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from importlib import metadata

from wvm import __version__
from wvm.analysis.claims import Effect
from wvm.analysis.results import CandidateResult, TargetResult
from wvm.screens.controls import Controls
from wvm.settings import Settings
from wvm.study.roles import Roles
from wvm.study.table import Schema

_PACKAGES = ("numpy", "scipy", "pandas", "scikit-learn", "snakemake")


@dataclass(frozen=True)
class StudyResult:
    """Every target's result, with the settings and the description of the table."""

    settings: Settings
    schema: Schema
    roles: Roles
    targets: list[TargetResult]
    inputs: dict[str, str] = field(default_factory=dict)  # each file's SHA-256
    true_causes: list[str] | None = None  # known only for the built-in example
    controls: Controls = field(default_factory=Controls)  # the checks of the interventions

    @cached_property
    def versions(self) -> dict[str, str]:
        versions = {"wvm": __version__, "python": platform.python_version()}
        for package in _PACKAGES:
            try:
                versions[package] = metadata.version(package)
            except metadata.PackageNotFoundError:
                continue  # a job's conda environment holds no Snakemake
        return versions

    def rows(self, result: TargetResult) -> list[CandidateResult]:
        """Return a row for every candidate or block."""
        return [*result.rows, *self.unlisted(result)]

    def unlisted(self, result: TargetResult) -> Iterator[CandidateResult]:
        """Yield a row for each candidate that was never tested, as when the Lasso dropped it."""
        if not result.unlisted:
            return
        shown = {result.target, *(member for row in result.rows for member in row.members)}
        block_of = {column: name for name, block in self.roles.blocks.items() for column in block}
        dropped: dict[str, list[str]] = {}
        for column in self.roles.candidates:
            name = self.schema.columns[column].name
            if name not in shown:
                dropped.setdefault(block_of.get(column, name), []).append(name)
        for name, members in dropped.items():
            yield CandidateResult(name, "not_tested", note=result.unlisted, members=tuple(members))

    def upstream(self) -> list[tuple[str, Effect]]:
        """Return each effect that was found, with its target, surest first."""
        pairs = [(result.target, effect) for result in self.targets for effect in result.effects]
        found = [pair for pair in pairs if pair[1].status != "undecided"]
        return sorted(found, key=lambda pair: pair[1].p_value or 0.0)

    def edges(self) -> list[tuple[str, CandidateResult]]:
        """Return each cause that was found, with its target."""
        pairs = ((result.target, row) for result in self.targets for row in result.rows)
        return [(target, row) for target, row in pairs if row.status == "cause"]
