"""Run Snakemake as `python -m snakemake` does, but start and exit 1.5 s sooner."""

import gc
import threading

gc.disable()  # importing makes many objects, and no garbage
from snakemake.cli import main  # noqa: E402

gc.freeze()
gc.enable()
try:
    main()
finally:
    # The scheduler leaves timers behind, which Python would wait for.
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()
    gc.freeze()
