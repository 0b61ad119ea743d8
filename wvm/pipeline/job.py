"""One job's view of a run: its settings, its inputs as objects, and its log.

`scripts/_launch.py` calls `execute`, which builds a `Job` from the description that `Run.job` wrote
and passes it to the script's `main`.
"""

import json
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zlib import crc32

from wvm.analysis.selection import Selection, Test
from wvm.arrays import Floats
from wvm.errors import InputError, listed
from wvm.paper import compiled
from wvm.paper.schedule import Schedule, resume
from wvm.pipeline.store import (
    DamagedFileError,
    FileCache,
    map_array,
    open_cells,
    read_json,
    release,
    write_json,
)
from wvm.settings import Settings
from wvm.study.roles import Roles, Study
from wvm.study.table import Schema, Table

if TYPE_CHECKING:
    from wvm.output.study_result import StudyResult

# How a log's last line starts. The controller reads these to explain a failure.
DONE, BAD_INPUT = "Done", "Bad input: "


@dataclass
class Job:
    """What a script is told. A target's `number` is its place among the run's targets."""

    rule: str
    settings: Settings
    wildcards: dict[str, str]
    input: dict[str, Any]  # a path, or a list of them
    output: dict[str, str]
    extra: dict[str, Any]
    folders: dict[str, str]  # of its stage, and of those before it
    _used: dict[str, None] = field(default_factory=dict)

    def save(self, value: object, output: str = "result") -> None:
        write_json(self.output[output], value)

    def sign_off(self) -> None:
        """Finish a job whose results are in the cache, by listing them in its own file."""
        self.save(list(self._used))

    @cached_property
    def schema(self) -> Schema:
        return read_json(self.input["schema"], Schema)

    @cached_property
    def roles(self) -> Roles:
        return read_json(self.input["roles"], Roles)

    @property
    def span(self) -> range:
        """The job's range of targets, of predictors or of draws."""
        return range(int(self.wildcards["first"]), int(self.wildcards["stop"]))

    def table(self) -> Table:
        return Table(self.schema, open_cells(self.input["cells"]), map_array(self.input["lines"]))

    def study(self) -> Study:
        """Return the study, whose arrays are mapped from their files."""
        codes, complete, ranks = map_array(self.input["rows"])
        shared = next(map(map_array, self.input.get("products", [])), None)
        return Study(self.table(), self.roles, codes, complete.astype(bool), ranks, shared)

    def contrasts(self) -> list[Floats]:
        return [map_array(path) for path in self.input["contrasts"]]

    def cache(self, number: int) -> FileCache:
        """Return a target's cache. A module's is tagged, as its data can change under one name."""
        sums = Path(self.input["checksums"]).read_bytes() if self.extra.get("module") else b""
        return FileCache(self.folders, number, self._used, f"-{crc32(sums):08x}" if sums else "")

    def announce(self, number: int, selection: Selection | None = None, *tests: Test) -> None:
        """Log what the job is working on, for the progress bar and for any error message."""
        names = (
            selection.names(tuple(c for test in tests for c in test.without)) if selection else []
        )
        without = f", predictor {listed(dict.fromkeys(names))}" if names else ""
        name = self.schema.columns[self.roles.targets[number]].name
        print(f"{self.rule}: target '{name}'{without}".replace("\n", " "), flush=True)

    def schedule(self) -> Schedule:
        """Return the schedule of the job's target, and let the table leave memory."""
        schedule = self.schedule_of(int(self.wildcards["target"]))
        _ = schedule.fitter.observed
        release(schedule.fitter.study.table.values)
        return schedule

    def schedule_of(self, number: int) -> Schedule:
        """Return a target's schedule of fits and draws, resumed from its cache."""
        self.announce(number)
        study, cache = self.study(), self.cache(number)
        schedule = resume(study, self.settings, cache)
        if schedule:
            return schedule
        # The selection's file was damaged. Making it again needs SciPy, which is slow to import.
        from wvm.analysis.targets import begin
        from wvm.experiments.measurement import Measurement

        return begin(study, self.roles.targets[number], self.settings, cache, Measurement(study))

    def tests(self, schedule: Schedule, chosen: Sequence[Test]) -> Sequence[Test]:
        """Log the tests that the job is about to make, and return them."""
        self.announce(int(self.wildcards["target"]), schedule.fitter.selection, *chosen)
        return chosen

    def study_result(self) -> "StudyResult":
        """Return every target's result, corrected together, for the jobs that publish them."""
        # Importing these takes too long for the jobs that only fit.
        from wvm.analysis.results import TargetResult
        from wvm.analysis.targets import together
        from wvm.output.study_result import StudyResult
        from wvm.screens.controls import Controls

        results = [
            r for path in self.input["findings"] for r in read_json(path, list[TargetResult])
        ]
        in_order = sorted(results, key=lambda result: self.schema.positions[result.target])
        return StudyResult(
            settings=replace(self.settings, out=str(Path(self.extra["out"]).resolve())),
            schema=self.schema,
            roles=self.roles,
            targets=together(in_order, self.settings),
            inputs=read_json(self.input["checksums"]) if self.settings.data else {},
            true_causes=read_json(self.input["truth"]) if "truth" in self.input else None,
            controls=read_json(self.input["controls"], Controls)
            if "controls" in self.input
            else Controls(),
        )


def execute(main: Callable[[Job], None], description: str) -> int:
    """Run a script on the job that the workflow described, and return its exit code."""
    described = json.loads(description)
    del described["script"]
    solver = described.pop("solver")
    job = Job(**described | {"settings": Settings.parse(described["settings"])})
    print(f"{job.rule}: started, under {sys.executable}", flush=True)
    try:
        _use_solver(solver)
        main(job)
    except InputError as error:
        print(BAD_INPUT + " ".join(str(error).splitlines()))
        return 2
    except (DamagedFileError, OSError) as error:
        print(error)
        return 1
    except Exception:
        traceback.print_exc(file=sys.stdout)
        return 1
    print(f"{DONE}{_peak_memory()}")
    return 0


def _use_solver(planned: str) -> None:
    """Make sure that the job's files come from the solver that their folder is named for."""
    os.environ["WVM_PURE_PYTHON"] = "1" if planned == "numpy" else ""
    if planned and compiled.solver() != planned:
        raise InputError(
            "The run was planned for the compiled solver, which a job's machine cannot run. "
            "Set WVM_PURE_PYTHON=1, or choose nodes with AVX2."
        )


def _peak_memory() -> str:
    """Return a clause on the peak, from /proc. getrusage would count the parent's memory too."""
    status = Path("/proc/self/status")
    for line in status.read_text().splitlines() if status.exists() else ():
        if line.startswith("VmHWM:"):
            return f", using at most {int(line.split()[1]) * 1024 // 10**6} MB"
    return ""
