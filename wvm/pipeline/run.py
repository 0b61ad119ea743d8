"""A run as the Snakefile sees it: checked settings, paths, and each job's description."""

import json
import os
import shlex
import shutil
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from wvm.paper import compiled
from wvm.pipeline import session, slurm
from wvm.pipeline.layout import PACKAGE, PLANNED_SOLVER, SOLVING, WORKFLOW_ROOT, Layout
from wvm.pipeline.schedulers import ONE_THREAD
from wvm.pipeline.store import read_json
from wvm.settings import Settings

# Users' profiles give resources to rules by name, so a rule's earlier name must keep working.
RENAMED = {
    "lasso": "selection",
    "preselect": "selection_sizes",
    "screen": "draws_needed",
    "tally": "publish",
    "common_level": "publish",
    "correct": "publish",
}


class Run:
    """One run's settings, input files and paths.

    Without `checksums`, the files are hashed. `python` is the jobs' interpreter, quoted for the
    shell, and `modify_path` is what Snakemake does to a rule's paths.
    """

    def __init__(
        self,
        settings: Settings,
        checksums: dict[str, str] | None = None,
        python: str = "",
        modify_path: Callable[[str], Any] = str,
    ) -> None:
        self._modify_path = modify_path
        self.stamps = [] if checksums is not None else session.stamps(settings.files)
        checksums = session.checksums(settings.files) if checksums is None else checksums
        self.is_example = not settings.data
        if self.is_example:
            settings = replace(settings, target=("y",), environment=("environment",))
        self.settings, self.checksums = settings, checksums
        self._in_module = bool(settings.data) and not checksums
        self.layout = Layout(settings, checksums)
        self.out = self.layout.out
        arguments = ("-X", "utf8", WORKFLOW_ROOT / "scripts" / "_launch.py", PACKAGE)
        self.launcher = f"{python or shlex.quote(sys.executable)} {shlex.join(map(str, arguments))}"

    @classmethod
    def from_workflow(cls, config: Mapping[str, object], workflow: Any, as_module: bool) -> "Run":
        """Return the run that a Snakefile's `config` describes, and prepare Snakemake for it."""
        settings = Settings.parse(config)
        settings = replace(settings, out=str(Path(settings.out).expanduser()))
        # A module's data may be another rule's output: not there yet, and judged by its time.
        if not as_module or any("*" in name for name in settings.data):
            settings = session.locate(settings)
        slurm.watch_plugin()
        honour_earlier_names(workflow, as_module)
        if not as_module:
            os.environ.update(ONE_THREAD)  # submitted jobs inherit it
        checksums: dict[str, str] | None = {} if as_module else None
        if as_module or (workflow.is_main_process and session.RECORDED not in os.environ):
            session.require_known_format(Path(settings.out))
        else:
            checksums = session.recorded_checksums(Path(settings.out))
        # A node plans its job anew, and must name the same folders whatever its own processor.
        os.environ.setdefault(PLANNED_SOLVER, compiled.solver())
        return cls(settings, checksums, _python(workflow), workflow.modifier.modify_path)

    def placed(self, path: str | Path) -> str:
        """Return where a rule's path lies, given any module's prefix or storage plugin."""
        return str(self._modify_path(str(path)))

    def data_file(self, path: str) -> str:
        """Return where a job finds a data file. Only in a module is that a rule's input."""
        return self.placed(path) if self._in_module else path

    def step(self, stage: str, name: str) -> str:
        return str(self.layout.folder(stage) / name)

    def result(self, name: str) -> str:
        return str(self.out / name)

    def log(self, name: str) -> str:
        return str(self.layout.logs / f"{name}.log")

    def job(
        self,
        rule: str,
        stage: str,
        extra: Callable[[Any], dict[str, object]] = lambda _: {},
        script: str = "",
    ) -> Callable[[Any, Any, Any], str]:
        """Return a rule's parameter: a function that gives all that its script is told, as JSON."""
        settings, folders = self.layout.settings(stage), self.layout.folders(stage)
        for name, value in settings.items():
            if name in ("samples", "design") and isinstance(value, str):
                settings[name] = self.data_file(value)
        description: dict[str, object] = {
            "rule": rule,
            "script": script or rule,
            "settings": settings,
        }
        description["folders"] = {name: self.placed(path) for name, path in folders.items()}
        description["solver"] = self.layout.solver if SOLVING in folders else ""
        module = {"module": True} if self._in_module else {}

        def describe(wildcards: Any, input: Any, output: Any) -> str:
            named = {"wildcards": wildcards, "input": input, "output": output}
            parts = {key: dict(value.items()) for key, value in named.items()}
            return json.dumps({**description, "extra": extra(wildcards) | module, **parts})

        return describe

    def conclude(self) -> None:
        """Print the finding, and remove the steps of other data or code."""
        finding = Path(self.step("published", "finding.json"))
        if not finding.exists():  # as with Snakemake's --until
            session.say("The run stopped before the findings, as asked.")
            return
        for folder in self.layout.steps.glob("data-" + "[0-9a-f]" * 12):
            if folder != self.layout.folder("data"):
                shutil.rmtree(folder, ignore_errors=True)
        session.compare_with_earlier(self.out)
        page = self._modify_path(self.result("report.html"))
        stored = getattr(page, "flags", {}).get("storage_object")
        print(
            f"\n{read_json(finding)}\nReport: {stored.print_query if stored else page}", flush=True
        )


def _python(workflow: Any) -> str:
    """Return conda's Python by its path, if conda is used. A venv's may come first on the PATH."""
    methods = workflow.deployment_settings.deployment_method
    return '"$CONDA_PREFIX/bin/python"' if any(m.name == "CONDA" for m in methods) else ""


def honour_earlier_names(workflow: Any, as_module: bool) -> None:
    """Apply `--set-resources` and `--set-threads` for an earlier rule to its successor."""
    settings = workflow.resource_settings
    for name in ("overwrite_resources", "overwrite_threads"):
        given = dict(getattr(settings, name))
        # The earlier name stays too, as it may be a rule of the workflow that uses ours.
        renamed = {_current_name(rule, as_module): value for rule, value in given.items()}
        setattr(settings, name, renamed | given)
        # Snakemake parses these once, and may have done so for a rule above ours.
        vars(settings).pop(f"_parsed_{name}", None)


def _current_name(rule: str, as_module: bool) -> str:
    """Return a rule's name today. A module's rules may have a prefix, as in wvm_lasso."""
    for earlier, today in RENAMED.items():
        if rule == earlier or (as_module and rule.endswith(earlier)):
            return rule.removesuffix(earlier) + today
    return rule
