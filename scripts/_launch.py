"""Start a job: `python _launch.py PACKAGE_FOLDER`, with its description on standard input."""

import gc
import json
import os
import sys
from importlib import import_module, util
from pathlib import Path

# Every job is given one thread, and more would also change the order of sums.
for library in ("OMP", "OPENBLAS", "MKL", "BLIS"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"

# Load the controller's own wvm, but not its neighbours, which would shadow a conda environment.
spec = util.spec_from_file_location("wvm", Path(sys.argv[1], "__init__.py"))
assert spec and spec.loader
sys.modules["wvm"] = util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["wvm"])

description = sys.stdin.read()
gc.disable()  # importing makes many objects, and no garbage
script = import_module(json.loads(description)["script"])
gc.freeze()
gc.enable()
code = import_module("wvm.pipeline.job").execute(script.main, description)
sys.stdout.flush()
os._exit(code)  # every file is closed, and unloading the libraries is slow
