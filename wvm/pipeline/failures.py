"""Say why a run failed, from its jobs' logs and from Snakemake's."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from wvm.disk import NO_ROOM, NoRoomError, atomic_write, visible
from wvm.errors import InputError
from wvm.pipeline.job import BAD_INPUT, DONE
from wvm.pipeline.schedulers import AMBIGUOUS, REFUSED

KILLED = "Killed by signal 9"
_PROBE_BYTES = 2**16  # This is more than a log needs.
_MOST_FAILURES_SHOWN = 5
_NODE_LOG_LINES_SHOWN = 3
_REFUSALS = re.compile(
    rf"{REFUSED}(.*)|sbatch failed\. The error message was '(?s:(.*?))'\.\n"
    r"|Job submission failed with exception: (.*)"
)
# These are the last words of Python, of the system and of C++ when they are refused memory.
_REFUSED_MEMORY = re.compile(r"MemoryError\b|Cannot allocate memory|bad_alloc")
# These are the words of SLURM, LSF and PBS for a job that they ended for its memory.
_OVER_REQUEST = re.compile(r"OUT_OF_MEMORY|oom[-_]kill|TERM_MEMLIMIT|job killed: p?v?mem")


@dataclass(frozen=True)
class Failure:
    text: str
    recurs: bool = False  # whether the same command would meet it again


def explain(
    logs: Path, started: int, controller_logs: Iterable[str | Path], workdir: Path
) -> list[Failure]:
    """Return a failure for each job that failed since `started`, or raise if the input was bad."""
    text = "".join(Path(log).read_text("utf-8", "replace") for log in controller_logs)
    if ambiguous := re.search(f"{re.escape(AMBIGUOUS)}.*", text):
        return [Failure(f"Error: {ambiguous[0]}")]
    refusals = dict.fromkeys(" ".join("".join(words).split()) for words in _REFUSALS.findall(text))
    failures = [Failure(f"Error: the scheduler refused a job. It said: {why}") for why in refusals]
    for log in sorted(visible(logs.rglob("*.log"))):
        if log.name == "snakemake.log" or log.stat().st_mtime_ns < started:
            continue
        lines = log.read_text("utf-8", "replace").splitlines()
        last = lines[-1] if lines else ""
        if last.startswith(BAD_INPUT):
            raise InputError(last.removeprefix(BAD_INPUT))
        if last.startswith(DONE) or (refusals and not lines):
            continue
        rule = log.relative_to(logs).parts[0].removesuffix(".log")
        doing = next((line for line in reversed(lines) if line.startswith(f"{rule}: ")), rule)
        # A job that ends with a message was not ended by the scheduler.
        is_cut_off = last in ("", doing, KILLED)
        node_log = _node_log(workdir, rule, started) if is_cut_off else None
        node_words = node_log.read_text("utf-8", "replace") if node_log else ""
        verdict = _last_report(text, log.relative_to(logs.parent)) if is_cut_off else ""
        if _REFUSED_MEMORY.search(last) or _OVER_REQUEST.search(verdict + node_words):
            failures.append(_out_of_memory(rule, f"{doing}. It ran out of memory.", log))
        elif last == KILLED:
            how = "It was killed by signal 9, which usually means that it ran out of memory."
            failures.append(_out_of_memory(rule, f"{doing}. {how}", log))
        elif not lines:
            ending = " ".join(node_words.strip().splitlines()[-_NODE_LOG_LINES_SHOWN:])[-400:]
            why = f"The node's log, {node_log}, ends: {ending}"
            why = why if node_log else "It was cancelled, or could not write its log."
            failures.append(Failure(f"Error in job {rule}. It never started. {why}"))
        else:
            why = "It was killed, or could not write." if is_cut_off else last
            words = f"Error in job {doing}. {why} Its log is {log}"
            failures.append(Failure(words, recurs=last.startswith(NO_ROOM)))
    return sorted(dict.fromkeys(failures), key=lambda f: not f.recurs)[:_MOST_FAILURES_SHOWN]


def no_room(out: Path) -> list[Failure]:
    """Return a failure if `out` is full, as the logs that would say so could not be written."""
    with suppress(OSError):
        try:
            with atomic_write(out / ".probe", binary=True) as file:
                file.write(os.urandom(_PROBE_BYTES))
        except NoRoomError as error:
            return [Failure(f"Error: {NoRoomError(*error.args, str(out / 'logs'))}", recurs=True)]
        (out / ".probe").unlink()
    return []


def _out_of_memory(rule: str, what: str, log: Path) -> Failure:
    advice = (
        "Run fewer jobs at once with --cores, or use a machine with more memory. If the job was "
        f"submitted, ask for more with Snakemake's --set-resources {rule}:mem_mb=MEGABYTES."
    )
    return Failure(f"Error in job {what} {advice} Its log is {log}", recurs=True)


def _last_report(controller_text: str, log: Path) -> str:
    """Return what Snakemake last said of the failure of the job that has this log."""
    reports = re.findall(r"(?ms)^Error in rule .*?^ +log: [^\n]*", controller_text)
    return next((report for report in reversed(reports) if str(log) in report), "")


def _node_log(workdir: Path, rule: str, started: int) -> Path | None:
    patterns = f"cluster_logs/*.{rule}.*", f"slurm_logs/rule_{rule}/**/*.log"
    logs = [log for pattern in patterns for log in visible((workdir / ".snakemake").glob(pattern))]
    recent = (log for log in logs if log.stat().st_mtime_ns >= started)
    return max(recent, key=lambda path: path.stat().st_mtime, default=None)
