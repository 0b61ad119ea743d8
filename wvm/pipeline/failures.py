"""Say why a run failed, from its jobs' logs and from Snakemake's."""

import re
from collections.abc import Iterable
from pathlib import Path

from wvm.atomic import visible
from wvm.errors import InputError
from wvm.pipeline.job import BAD_INPUT, DONE
from wvm.pipeline.schedulers import REFUSED

_MOST_FAILURES_SHOWN = 5
_NODE_LOG_LINES_SHOWN = 3
_REFUSALS = re.compile(
    rf"{REFUSED}(.*)|sbatch failed\. The error message was '(?s:(.*?))'\.\n"
    r"|Job submission failed with exception: (.*)"
)


def explain(
    out: Path, started: int, controller_logs: Iterable[str | Path], workdir: Path
) -> list[str]:
    """Return a line for each job that failed since `started`, or raise if the input was bad."""
    text = "".join(Path(log).read_text("utf-8", "replace") for log in controller_logs)
    refusals = dict.fromkeys(" ".join("".join(words).split()) for words in _REFUSALS.findall(text))
    failures = [f"Error: the scheduler refused a job. It said: {words}" for words in refusals]
    for log in sorted(visible((out / "logs").rglob("*.log"))):
        if log.name == "snakemake.log" or log.stat().st_mtime_ns < started:
            continue
        lines = log.read_text("utf-8", "replace").splitlines()
        rule = log.relative_to(out / "logs").parts[0].removesuffix(".log")
        if not lines:
            if not refusals:
                failures.append(
                    f"Error in job {rule}. It never started.{_node_words(workdir, rule)}"
                )
        elif lines[-1].startswith(BAD_INPUT):
            raise InputError(lines[-1].removeprefix(BAD_INPUT))
        elif not lines[-1].startswith(DONE):
            doing = next((line for line in reversed(lines) if line.startswith(f"{rule}: ")), rule)
            reason = lines[-1] if lines[-1] != doing else "It was killed, or could not write."
            failures.append(f"Error in job {doing}. {reason} Its log is {log}")
    return list(dict.fromkeys(failures))[:_MOST_FAILURES_SHOWN]


def _node_words(workdir: Path, rule: str) -> str:
    patterns = f"cluster_logs/*.{rule}.*", f"slurm_logs/rule_{rule}/**/*.log"
    logs = [log for pattern in patterns for log in visible((workdir / ".snakemake").glob(pattern))]
    if not logs:
        return " It was cancelled, or could not write its log."
    log = max(logs, key=lambda path: path.stat().st_mtime)
    words = log.read_text("utf-8", "replace").strip().splitlines()[-_NODE_LOG_LINES_SHOWN:]
    return f" The node's log, {log}, ends: {' '.join(words)[-400:]}"
