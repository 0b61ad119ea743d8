import json
import os
import resource
import shutil
import signal
import subprocess
import time

import psutil
import pytest

from tests.helpers import QUICK_FLAGS, ROOT, WVM, copy_run, run_snakemake, run_wvm, step_times
from tests.pipeline.test_workflow import CONFIG
from wvm.pipeline import failures

RUN = ["run", "study.csv", *QUICK_FLAGS]


@pytest.fixture
def folder(finished, tmp_path):
    (tmp_path / "study.csv").write_bytes((finished / "study.csv").read_bytes())
    return tmp_path


def start(folder, *words):
    return subprocess.Popen([*WVM, *RUN, *words], cwd=folder, stdout=subprocess.DEVNULL)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


def kill_tree(pid):
    """Stop each process before listing its children, so that none escapes."""
    try:
        process = psutil.Process(pid)
        process.suspend()
        for child in process.children():
            kill_tree(child.pid)
        process.kill()
    except psutil.NoSuchProcess:
        pass


def assert_finishes(folder, finished, *words):
    before = step_times(folder / "out")
    done = run_wvm(folder, *RUN, *words)
    assert done.returncode == 0, done.stderr
    assert (folder / "out/causes.tsv").read_bytes() == (finished / "out/causes.tsv").read_bytes()
    after = step_times(folder / "out")
    assert all(after[path] == when for path, when in before.items() if "/fits-" in path)
    assert not list(folder.rglob("*.partial"))
    return done


@pytest.mark.slow
def test_sigkill_loses_nothing(folder, finished):
    moments = [
        *(".lock", "logs/read.log", "steps/*/cells.npy", "steps/**/rows.npy", "logs/selection/*"),
        *("steps/**/sizes.json", "steps/**/all.json", "steps/**/without/1-2.json"),
        *("logs/polish/*", "steps/**/draws_needed.json", "logs/null_draws/**/*.log"),
        *("logs/decide/*", "causes.tsv", "logs/report.log"),
    ]
    fitted = {}
    for pattern in moments:
        process = start(folder)
        wait_for(lambda: any((folder / "out").glob(pattern)))  # noqa: B023
        kill_tree(process.pid)
        assert process.wait() == -signal.SIGKILL
        now = {path: when for path, when in step_times(folder / "out").items() if "/fits-" in path}
        assert now.items() >= fitted.items()
        fitted = now
    assert_finishes(folder, finished)


@pytest.mark.slow
def test_a_live_run_keeps_its_folder_and_others_run_beside_it(folder, finished):
    first = start(folder)
    wait_for((folder / "out/logs/read.log").exists)
    os.kill(first.pid, signal.SIGSTOP)
    try:
        refused = run_wvm(folder, *RUN)
        assert refused.returncode == 2 and f"Another run (process {first.pid}" in refused.stderr
        assert run_wvm(folder, *RUN, "--out", "other", "--fits-per-job", "auto").returncode == 0
    finally:
        os.kill(first.pid, signal.SIGCONT)
    assert first.wait() == 0
    expected = (finished / "out/causes.tsv").read_bytes()
    assert (
        (folder / "out/causes.tsv").read_bytes()
        == (folder / "other/causes.tsv").read_bytes()
        == expected
    )


@pytest.mark.slow
def test_a_write_that_fails_as_on_a_full_disk(folder, finished):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))  # under the table's size

    failed = run_wvm(folder, *RUN, preexec_fn=limit_files)
    assert failed.returncode == 1
    assert "no room in" in failed.stderr and "resumes" not in failed.stderr
    assert "cells.npy" in failed.stderr and "Traceback" not in failed.stderr
    assert not list(folder.rglob("cells.npy"))
    assert_finishes(folder, finished, "--fits-per-job", "auto")


def test_a_truncated_step_is_named_and_never_read(finished, tmp_path):
    folder = copy_run(finished, tmp_path)
    (damaged,) = folder.glob("out/steps/**/targets/0/all.json")
    damaged.write_bytes(damaged.read_bytes()[:-9])
    failed = run_snakemake(folder, *CONFIG, "alpha=0.2")
    assert failed.returncode == 1 and "all.json is truncated" in failed.stderr

    (array,) = folder.glob("out/steps/*/cells.npy")
    array.write_bytes(array.read_bytes()[:-8])
    next(folder.glob("out/steps/**/selection.json")).write_text("{")
    done = run_wvm(folder, *RUN)
    assert "all.json is truncated" in done.stderr and "cells.npy is truncated" in done.stderr
    assert (folder / "out/causes.tsv").read_bytes() == (finished / "out/causes.tsv").read_bytes()


def test_a_failed_job_is_named_with_its_target_predictor_and_log(finished, tmp_path):
    folder = copy_run(finished, tmp_path)
    (shelf,) = folder.glob("out/steps/*/fits-*/targets/0")
    for stale in (shelf / "without", shelf.parents[1] / "jobs/0/without"):
        shutil.rmtree(stale)
    fit = {"statistic": 1, "converged": True, "coefficients": [], "bound": False}
    (shelf / "all.json").write_text(json.dumps({"full": fit, "shortlist": None}))
    failed = run_wvm(folder, *RUN, "--alpha", "0.2")
    assert failed.returncode == 1
    assert "fit_without: target 'y', predictor '" in failed.stderr
    assert "out/logs/fit_without/0/" in failed.stderr


def test_a_newer_format_is_refused(finished, tmp_path):
    folder = copy_run(finished, tmp_path)
    (folder / "out/summary.json").write_text(json.dumps({"format": 2}))
    for refused in (run_wvm(folder, *RUN), run_snakemake(folder, *CONFIG)):
        assert refused.returncode == 2 and "format 2" in refused.stderr
    assert json.loads((folder / "out/summary.json").read_text()) == {"format": 2}


@pytest.mark.slow
def test_plain_snakemake_resumes_with_the_two_documented_commands(folder, finished):
    command = [WVM[0], "-m", "snakemake", "-s", ROOT / "Snakefile", "--cores", "2", *CONFIG]
    process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
    wait_for(lambda: any(folder.glob("out/logs/fit_without/0/*")))
    kill_tree(process.pid)
    process.wait()
    assert run_snakemake(folder, "--unlock", *CONFIG).returncode == 0
    assert run_snakemake(folder, "--rerun-incomplete", *CONFIG).returncode == 0
    assert (folder / "out/causes.tsv").read_bytes() == (finished / "out/causes.tsv").read_bytes()


@pytest.mark.slow
def test_macos_attribute_files_do_not_stop_a_resumed_run(finished, tmp_path):
    folder = copy_run(finished, tmp_path)
    for path in [path for path in (folder / "out").rglob("*") if path.is_file()]:
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\26\7\0\2\0\0Mac OS X\xff")
    done = run_wvm(folder, *RUN, "--resamples", "21")
    assert done.returncode == 0 and "damaged" not in done.stderr, done.stderr


@pytest.mark.slow
def test_a_report_job_killed_by_signal_9_says_so_and_leaves_no_old_figure(finished, tmp_path):
    folder = copy_run(finished, tmp_path)
    (folder / "out/figures/mine.svg").write_text("<svg/>")
    # Python runs this as it starts, and the report's job is the one that writes to this log.
    (folder / "sitecustomize.py").write_text(
        "import os\n"
        "log = 'logs/report.log'\n"
        "if os.path.exists(log) and os.path.samestat(os.fstat(1), os.stat(log)):\n"
        "    os.kill(os.getpid(), 9)\n"
    )
    variables = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
    failed = run_wvm(folder, *RUN, "--alpha", "0.2", env=variables)
    assert failed.returncode == 1 and "resumes" not in failed.stderr
    assert "signal 9, which usually means that it ran out of memory" in failed.stderr
    assert [path.name for path in (folder / "out/figures").iterdir()] == ["mine.svg"]


SLURM_SAYS = """Error in rule analyse:
    message: SLURM-job '7' failed, SLURM status is: '{}'.
    log: logs/analyse/0-1.log (check log file(s) for error details)

"""


@pytest.mark.parametrize(
    ("last_words", "controller", "node", "is_memory"),
    [
        ("numpy._core._exceptions._ArrayMemoryError: Unable to allocate 8 GiB", "", "", True),
        ("", SLURM_SAYS.format("OUT_OF_MEMORY"), "", True),
        ("", SLURM_SAYS.format("OUT_OF_MEMORY") + SLURM_SAYS.format("TIMEOUT"), "", False),
        ("", "", "TERM_MEMLIMIT: job killed after reaching LSF memory usage limit.", True),
        ("ValueError: no", "", "TERM_MEMLIMIT", False),
    ],
)
def test_a_want_of_memory_is_told_from_other_ends(
    tmp_path, last_words, controller, node, is_memory
):
    for name, text in {
        "logs/analyse/0-1.log": f"analyse: target 'y'\n{last_words}",
        "logs/snakemake.log": controller,
        ".snakemake/cluster_logs/snakejob.analyse.3.out": node,
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (failure,) = failures.explain(tmp_path / "logs", 0, [tmp_path / "logs/snakemake.log"], tmp_path)
    assert failure.recurs == ("--set-resources analyse:mem_mb=" in failure.text) == is_memory
