"""Analyse a small study on the idle core, while Snakemake starts and has it read.

Its fits go in the cache, where the workflow's job finds them. Whatever is not there in time,
the job computes itself, to the same bytes; and any fault is the job's to report.
"""

import tempfile
from contextlib import suppress
from pathlib import Path

from wvm.data.study import Study, split
from wvm.errors import InputError
from wvm.pipeline import session
from wvm.pipeline.file_cache import FileCache
from wvm.pipeline.packing import Extent
from wvm.pipeline.run import Run
from wvm.pipeline.store import DamagedFileError

_MOST_BYTES, _MOST_SECONDS = 4_000_000, 3
_PLAIN_TEXT = (".csv", ".tsv", ".txt")  # whose size says how long reading takes


def head_start(run: Run) -> None:
    settings, paths = run.settings, [Path(name) for name in run.settings.files]
    if settings.fits_per_job != "auto" or run.layout.folder("data").exists():
        return
    with suppress(InputError, OSError, DamagedFileError, MemoryError):
        plain = all(path.suffix in _PLAIN_TEXT for path in paths)
        if not plain or sum(path.stat().st_size for path in paths) > _MOST_BYTES:
            return
        from wvm.api import one_thread
        from wvm.stages import one_target
        from wvm.stages.experiments.measurement import Measurement
        from wvm.stages.routes.opinions import icp_of

        study = _study(run)
        extent = Extent.of(study)
        if extent.targets > 1 or extent.seconds(settings) > _MOST_SECONDS:
            return
        if run.is_example or session.untouched(run.out, run.checksums):
            cache = FileCache(run.layout.folders("findings"), 0, {})
            with one_thread():
                target = study.roles.targets[0]
                schedule = one_target.begin(study, target, settings, cache, Measurement(study))
                if schedule.fitter.selection.plan.skipped:
                    return
                if settings.wants_icp:
                    icp_of(schedule)
                schedule.fits()


def _study(run: Run) -> Study:
    from wvm.pipeline.example import write_example
    from wvm.reading.load import load

    with tempfile.TemporaryDirectory() as folder:
        paths = list(map(Path, run.settings.data)) or [Path(folder, "example.csv")]
        if run.is_example:
            write_example(paths[0])
        return split(load(paths, run.settings), run.settings)
