import sys
from pathlib import Path

ROOT = Path(workflow.snakefile).parents[1]
if (ROOT / "wvm").is_dir():
    sys.path.insert(0, str(ROOT))

from wvm.pipeline import session
from wvm.pipeline.run import Run

AS_MODULE = Path(workflow.main_snakefile).resolve() != (ROOT / "Snakefile").resolve()

if not AS_MODULE:

    configfile: str(ROOT / "config.yaml")


with session.clear_errors():
    RUN = Run.from_workflow(config, workflow, AS_MODULE)
SETTINGS = RUN.settings

# Input functions go on reading the checkpoints' files after the last job that needs them, when a
# storage plugin would remove its local copies. The Snakefile ends by undoing this.
STORAGE = workflow.storage_registry.default_storage_provider
if STORAGE:
    KEPT_LOCAL, STORAGE.keep_local = STORAGE.keep_local, True
