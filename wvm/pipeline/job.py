"""One job's view of a run: its settings, its inputs as objects, and its log."""

import json
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

from wvm.core.wasserstein.fitting import Fit
from wvm.data.study import Roles, Study
from wvm.data.table import Schema, Table
from wvm.errors import InputError, listed
from wvm.pipeline.packing import Group
from wvm.pipeline.store import DamagedFileError, map_array, read_json, write_json
from wvm.settings import Settings
from wvm.stages.analysis import Analysis, Baselines, Fits

# How a log's last line starts. The controller reads these to explain a failure.
DONE, BAD_INPUT = "Done", "Bad input: "


@dataclass
class Job:
    rule: str
    settings: Settings
    wildcards: dict[str, str]
    input: dict[str, Any]  # a path, or a list of them
    output: dict[str, str]
    extra: dict[str, Any]

    def save(self, value: object, output: str = "result") -> None:
        write_json(self.output[output], value)

    @cached_property
    def schema(self) -> Schema:
        return read_json(self.input["schema"], Schema)

    @cached_property
    def roles(self) -> Roles:
        return read_json(self.input["roles"], Roles)

    @cached_property
    def group(self) -> Group:
        return read_json(self.input["selections"], Group)

    def table(self) -> Table:
        return Table(self.schema, map_array(self.input["cells"]), map_array(self.input["lines"]))

    def study(self) -> Study:
        """Mapped afresh, so that its pages leave memory once a design is built."""
        codes, complete = map_array(self.input["rows"])
        return Study(self.table(), self.roles, codes, complete.astype(bool), codes)

    def announce(self, target: int, tests: Sequence[str] = ()) -> None:
        without = f", predictor {listed(tests)}" if tests else ""
        name = self.schema.columns[target].name
        print(f"{self.rule}: target '{name}'{without}".replace("\n", " "), flush=True)

    def analysis(self, position: int, tests: Sequence[int] = ()) -> Analysis:
        selection = self.group.selections[position]
        without = tuple(c for test in tests for c in selection.tests[test].without)
        self.announce(selection.target, list(dict.fromkeys(selection.names(without))))
        return Analysis(self.study(), selection, self.settings)

    def analyses(self) -> Iterator[Analysis]:
        return map(self.analysis, range(len(self.group.selections)))

    @property
    def pack(self) -> Sequence[tuple[int, int]]:
        return self.group.packs(self.settings.fits_per_job)[int(self.wildcards["pack"])]

    @property
    def draws(self) -> range:
        return range(int(self.wildcards["first"]), int(self.wildcards["stop"]))

    def fits(self) -> list[Fits]:
        """Everything that was fitted or drawn for each of the group's targets."""
        count, resamples = len(self.group.selections), self.settings.resamples
        bootstrap = joined_draws(self.input["bootstrap"], count, resamples)
        model_draws = joined_draws(self.input["model_draws"], count, resamples)
        polished = read_json(self.input["polished"], list[Fit])
        restricted = restricted_fits(self.group, self.input["restricted"], self.settings)
        baselines = read_json(self.input["baselines"], list[Baselines])
        null_draws: list[list[list[float]]] = [[[] for _ in fits] for fits in restricted]
        for path in self.input["null_draws"]:
            for position, test, draws in read_json(path):
                null_draws[position][test] = (null_draws[position][test] + draws)[:resamples]
        parts = zip(
            baselines, restricted, polished, bootstrap, null_draws, model_draws, strict=True
        )
        return [Fits(*part) for part in parts]


def by_selection(pack: Sequence[tuple[int, int]]) -> list[tuple[int, list[int]]]:
    return [(key, [test for _, test in fits]) for key, fits in groupby(pack, lambda fit: fit[0])]


def restricted_fits(group: Group, paths: Sequence[str], settings: Settings) -> list[list[Fit]]:
    """From the packs' files, each target's fits in the order of its tests."""
    fits: dict[tuple[int, int], Fit] = {}
    for pack, path in zip(group.packs(settings.fits_per_job), paths, strict=True):
        fits.update(zip(pack, read_json(path, list[Fit]), strict=True))
    return [[fits[s, t] for t in range(len(one.tests))] for s, one in enumerate(group.selections)]


def joined_draws(paths: Sequence[str], targets: int, resamples: int) -> list[list[float]]:
    batches = [read_json(path) for path in paths]
    return [[d for batch in batches for d in batch[t]][:resamples] for t in range(targets)]


def execute(main: Callable[[Job], None], description: str) -> int:
    """Run a script on the job that the workflow described, and return its exit code."""
    described = json.loads(description)
    job = Job(**described | {"settings": Settings.parse(described["settings"])})
    print(f"{job.rule}: started", flush=True)
    try:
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


def _peak_memory() -> str:
    """From /proc: getrusage would count the memory of the process that started this one."""
    status = Path("/proc/self/status")
    for line in status.read_text().splitlines() if status.exists() else ():
        if line.startswith("VmHWM:"):
            return f", using at most {int(line.split()[1]) * 1024 // 10**6} MB"
    return ""
