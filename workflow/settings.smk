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
