"""Those marked `slurm` submit to the one-node cluster that `.ci/slurm` starts."""

import asyncio
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import version
from types import SimpleNamespace

import pytest

from tests.helpers import run_wvm, study_frame
from tests.pipeline.test_faults import RUN, assert_finishes, kill_tree, start, wait_for
from wvm.pipeline import packing, schedulers
from wvm.pipeline import slurm as slurm_watch
from wvm.pipeline.layout import WORKFLOW_ROOT
from wvm.pipeline.packing import TargetSize

ANSWERS = {
    "pbs": (
        {
            "qsub": "41.head.example",
            "qstat": "Job id Name User Time S\n41.head wvm me 0 Q all\n40.head wvm me 1 C all",
        },
        "mem=1750mb,walltime=360",
    ),
    "sge": (
        {
            "qsub": "41",
            "qstat": "job-ID prior name user state\n 41 0.5 wvm me qw\n 40 0.5 wvm me Eqw",
        },
        "h_vmem=1750M,h_rt=360",
    ),
    "lsf": (
        {
            "bsub": "Job <41> is submitted to queue <all>.",
            "bjobs": "JOBID USER STAT\n41 me PEND all\n40 me EXIT all",
        },
        "-M 700MB",
    ),
}


def job_id(name):
    return "41.head.example" if name == "pbs" else "41"


def mock(folder, **commands):
    for command, body in commands.items():
        (folder / command).write_text(f'#!/bin/sh\necho "$@" >> "{folder}/asked"\n{body}\n')
        (folder / command).chmod(0o755)


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Returns a function that submits a job to a mock, and gives what the mock was asked."""
    (folder := tmp_path / "site").mkdir()
    monkeypatch.setenv("PATH", str(folder))

    def submit(name, workdir=tmp_path, needs=None, **variables):
        mock(folder, **{command: f"echo '{text}'" for command, text in ANSWERS[name][0].items()})
        monkeypatch.chdir(workdir)
        needs = {"resources": needs or {"mem_mb": 700, "runtime": 6, "mapped_mb": 50}}
        job = f"#!/bin/sh\n# properties = {json.dumps(needs)}\necho $OPENBLAS_NUM_THREADS\n"
        (workdir / "job.sh").write_text(job)
        for variable, value in {"SCHEDULER": name, **variables}.items():
            monkeypatch.setenv(f"WVM_{variable}", value)
        assert schedulers.submit("job.sh") == job_id(name)
        return (folder / "asked").read_text().splitlines()[-1]

    return submit


@pytest.mark.parametrize("name", ANSWERS)
def test_the_generic_profile_against_mock_schedulers(name, site, tmp_path, monkeypatch):
    asked = site(name, SUBMIT_OPTIONS="-q short")
    assert ANSWERS[name][1] in asked and "-q short job.sh" in asked
    assert (schedulers.status(job_id(name)), schedulers.status("40")) == ("running", "success")
    assert schedulers.outliving_jobs(tmp_path) == [job_id(name)]
    assert subprocess.check_output(["/bin/sh", "job.sh"], env={}) == b"1\n"
    monkeypatch.delenv("WVM_SCHEDULER")
    monkeypatch.setenv("PATH", "")
    assert schedulers.outliving_jobs(tmp_path) == []  # as in a local rerun


def test_a_parent_workflows_rule_need_not_state_its_resources(site):
    assert "-M 2000MB" in site("lsf", needs={"tmpdir": "<TBD>"})
    asked = site("lsf", needs={"mem_mb": "<TBD>", "runtime": 5})
    assert "-M 2000MB" in asked and "-W 5 " in asked


def test_a_site_can_replace_the_resource_options(site):
    asked = site("pbs", SUBMIT_OPTIONS="-l select=1:ncpus=1")
    assert asked.endswith("-l walltime=360 -l select=1:ncpus=1:mem=700mb job.sh")
    asked = site("sge", SUBMIT_OPTIONS="", RESOURCE_OPTIONS="-l m_mem_free={mem_mb}M")
    assert asked.endswith("-l m_mem_free=700M job.sh") and "h_vmem" not in asked
    with pytest.raises(OSError, match=r"'memory'.*mem_mb"):
        site("sge", RESOURCE_OPTIONS="{memory}")


def test_a_log_path_that_is_not_ascii_stays_from_the_scheduler(site, tmp_path):
    (workdir := tmp_path / "größe 'x'").mkdir()
    assert site("pbs", workdir).isascii()
    subprocess.run(["/bin/sh", "job.sh"], check=True)
    assert (workdir / ".snakemake/cluster_logs/job.out").read_text() == "1\n"


def test_a_job_submitted_during_a_slow_listing_is_not_taken_for_ended(site, tmp_path):
    site("sge")
    # While the scheduler answers, job 42 is submitted. The answer does not have it yet.
    late = f"echo 42 >> {tmp_path}/.snakemake/wvm-submitted; echo ' 41 0.5 wvm me r'"
    mock(tmp_path / "site", qstat=late)
    assert schedulers.status("41") == "running"
    mock(tmp_path / "site", qstat="echo ' 42 0.5 wvm me qw'")
    assert schedulers.status("42") == "running"


SQUEUE = """[ -z "$SQUEUE_PARTITION" ] || exit 0
case "$*" in
  *--clusters=far*) printf 'CLUSTER: far\\n9|RUNNING\\n';;
  *--all*) printf '8|PENDING\\n9|COMPLETED\\n5|CANCELLED\\n';;
esac"""


def test_the_watchdog_ends_only_jobs_that_their_own_cluster_has_ended(tmp_path, monkeypatch):
    mock(tmp_path, squeue=SQUEUE, scancel="")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SQUEUE_PARTITION", "other")
    watchdog, jobs = slurm_watch.Watchdog(), {"5": "", "7": "", "8": "", "9": "far"}
    assert watchdog.ended(jobs) == {"5": "CANCELLED"}
    assert watchdog.ended(jobs) == {"5": "CANCELLED", "7": slurm_watch.GONE}
    assert re.search(r"--quiet -u \S+ 7\n", (tmp_path / "asked").read_text())
    mock(tmp_path, squeue="exit 1")
    assert watchdog.ended(jobs) == watchdog.ended(jobs) == {}  # A busy controller ends no job.


def test_the_plugin_keeps_its_own_query_and_no_job_is_dropped(tmp_path, monkeypatch, capsys):
    ends = []

    class Executor:
        async def check_active_jobs(self, jobs):
            """It reports one job, and loses the others, as a failed query does."""
            self.report_job_success(jobs[0])
            for job in ():
                yield job

        def report_job_success(self, job):
            ends.append((job.external_jobid, "success"))

        def report_job_error(self, job, msg):
            ends.append((job.external_jobid, "error"))

    async def still_active():
        resources = {"1": {}, "5": {}, "8": {}, "9": {"slurm_cluster": "far"}}
        jobs = [
            SimpleNamespace(external_jobid=number, job=SimpleNamespace(resources=own))
            for number, own in resources.items()
        ]
        return [job.external_jobid async for job in Executor().check_active_jobs(jobs)]

    mock(tmp_path, squeue=SQUEUE)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, slurm_watch._PLUGIN, SimpleNamespace(Executor=Executor))
    slurm_watch.watch_plugin()
    assert asyncio.run(still_active()) == ["8", "9"] and ends == [("1", "success"), ("5", "error")]
    monkeypatch.setitem(sys.modules, slurm_watch._PLUGIN, SimpleNamespace())
    slurm_watch.watch_plugin()
    assert "cannot be watched" in capsys.readouterr().err


IDLE_SLURM = dict.fromkeys(("squeue", "scancel", "sacct", "sacctmgr", "sinfo", "scontrol"), "")
PROMPTLY = [
    "--seconds-between-status-checks",
    "1",
    "--slurm-init-seconds-before-status-checks",
    "1",
]


@pytest.fixture
def mock_sge(finished, tmp_path, monkeypatch):
    pytest.importorskip("snakemake_executor_plugin_cluster_generic")
    (tmp_path / "study.csv").write_bytes((finished / "study.csv").read_bytes())
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("WVM_SCHEDULER", "sge")
    return ["--", "--profile", "profiles/generic", "--seconds-between-status-checks", "1"]


@pytest.mark.slow
def test_a_refusal_is_shown_in_the_schedulers_words(mock_sge, tmp_path):
    mock(tmp_path, qsub="echo 'Unable to run job: unknown queue' >&2; exit 1", qstat="")
    done = run_wvm(tmp_path, *RUN, *mock_sge)
    assert done.returncode == 1 and "refused a job. It said: qsub failed: Unable" in done.stderr
    assert "killed" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "sbatch", "shown"),
    [
        ("generic", "echo 31; echo 32", "31 | 32"),
        ("slurm", "echo 'Queued, with 31 credits left'", "31 credits"),
        ("slurm", "echo 'Socket timed out' >&2; exit 1", "Socket timed out"),
    ],
)
def test_an_ambiguous_submission_stops_the_run(
    profile, sbatch, shown, mock_sge, tmp_path, monkeypatch
):
    monkeypatch.setenv("WVM_SCHEDULER", "slurm")
    mock(tmp_path, sbatch=sbatch, **IDLE_SLURM)
    words = ["--fits-per-job", "auto", "--", "--profile", f"profiles/{profile}", *PROMPTLY]
    done = run_wvm(tmp_path, *RUN, *words)
    assert done.returncode == 1 and re.search(f"ambiguous.*{re.escape(shown)}", done.stderr)
    assert (tmp_path / "asked").read_text().count("--parsable ") == 1


@pytest.mark.slow
def test_the_plugin_follows_a_job_to_the_cluster_that_took_it(mock_sge, tmp_path):
    mock(tmp_path, sbatch="echo '90 days until renewal'; echo '9;far'", **IDLE_SLURM)
    mock(tmp_path, squeue=SQUEUE)
    words = ["--fits-per-job", "auto", "--", "--profile", "profiles/slurm", *PROMPTLY]
    controller = start(tmp_path, *words)
    asked = tmp_path / "asked"
    try:
        wait_for(lambda: asked.exists() and "--clusters=far" in asked.read_text())
    finally:
        kill_tree(controller.pid)
        controller.wait()
    assert asked.read_text().count("--parsable ") == 1


@pytest.mark.slow
def test_the_plugin_is_at_its_upper_bound_and_cancels_only_our_job(tmp_path, monkeypatch):
    plugin = pytest.importorskip(slurm_watch._PLUGIN)
    project = tomllib.loads((WORKFLOW_ROOT / "pyproject.toml").read_text())["project"]
    major, minor, *_ = version(slurm_watch._PLUGIN).split(".")
    assert project["optional-dependencies"]["cluster"][1].endswith(f",<{major}.{int(minor) + 1}")
    mock(tmp_path, scancel="")
    monkeypatch.setenv("PATH", str(tmp_path))
    slurm_watch.watch_plugin()
    number = plugin.validate_or_get_slurm_job_id("9", "9;far")
    job = SimpleNamespace(external_jobid=number, job=SimpleNamespace(resources={}))
    plugin.Executor.cancel_jobs(None, [job])
    assert re.fullmatch(r"-u \S+ --clusters=far 9\n", (tmp_path / "asked").read_text())


@pytest.mark.slow
def test_requests_follow_the_data_and_hold_under_a_virtual_cap(mock_sge, tmp_path, monkeypatch):
    """The mock runs each job at once, as SGE would: its stack and its address space are h_vmem."""
    study_frame(rows=15_000).to_parquet(tmp_path / "study.csv")
    run = 'for script; do :; done; grep properties "$script" >> "$(dirname "$0")/jobs"\n'
    run += "cap=$(($(echo \"$@\" | sed 's/.*h_vmem=//; s/M.*//') * 1024))\n"
    run += '(ulimit -v $cap; ulimit -s $cap; env -i PATH="$PATH" sh "$script") >&2; echo 41'
    mock(tmp_path, qsub=run, qstat="")
    done = run_wvm(tmp_path, *RUN, "--fits-per-job", "3", *mock_sge, "--retries", "0")
    assert done.returncode == 0, done.stderr
    jobs = [json.loads(line.partition("=")[2]) for line in (tmp_path / "jobs").open()]
    assert {"selection", "fit_all", "icp", "ols"} <= {job["rule"] for job in jobs}
    for job in jobs:
        peak = int(re.search(r"(\d+) MB", (tmp_path / "out" / job["log"][0]).read_text())[1])
        least = max(peak + packing.NODE_MB, packing.Need().mem_mb(1))
        assert job["resources"]["mem_mb"] > least, job["rule"]
    monkeypatch.delenv("WVM_SCHEDULER")
    assert run_wvm(tmp_path, *RUN).returncode == 0


def test_requests_grow_with_the_data_and_with_each_retry():
    small, large = (packing.to_fit(TargetSize(18, rows, 18), 25) for rows in (2500, 10**6))
    assert small.mem_mb(1) < large.mem_mb(1) == large.mem_mb(2) / 2
    assert small.runtime(1) < large.runtime(1) == large.runtime(2) / 2


@pytest.fixture
def folder(finished, tmp_path):
    assert "ClusterName=wvm-test" in slurm("scontrol", "show", "config").replace(" ", "")
    (tmp_path / "study.csv").write_bytes((finished / "study.csv").read_bytes())
    yield tmp_path
    slurm("scontrol", "update", "PartitionName=main", "State=UP")


def slurm(*words):
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def queued(rule):
    lines = slurm("squeue", "-h", "-o", "%i %k").splitlines()
    return [line.split()[0] for line in lines if f"rule_{rule}" in line]


@pytest.mark.slurm
def test_slurm_survives_a_cancelled_job_and_a_killed_controller(folder, finished):
    profile = ["--", "--profile", "profiles/slurm", "--seconds-between-status-checks", "2"]
    controller = start(folder, *profile)
    slurm("scancel", wait_for(lambda: queued("fit_all"))[0])
    wait_for(lambda: queued("fit_without"))
    slurm("scontrol", "update", "PartitionName=main", "State=DOWN")  # hold the queue
    wait_for(lambda: len(queued("fit_without")) > 1)
    kill_tree(controller.pid)
    controller.wait()
    release = subprocess.Popen("sleep 5; scontrol update PartitionName=main State=UP", shell=True)
    done = assert_finishes(folder, finished, "--fits-per-job", "auto", *profile)
    assert release.wait() == 0 and "cluster job(s) of an earlier run" in done.stderr


@pytest.mark.slurm
def test_the_generic_profile_through_sbatch(folder, finished, monkeypatch):
    monkeypatch.setitem(os.environ, "WVM_SCHEDULER", "slurm")
    profile = ["--", "--profile", "profiles/generic", "--seconds-between-status-checks", "2"]
    assert_finishes(folder, finished, "--fits-per-job", "auto", *profile)
    assert len(list(folder.glob("out/.snakemake/cluster_logs/*.analyse.*"))) == 1


@pytest.mark.slurm
def test_slurm_refuses_a_partition_and_then_forgets_a_job(folder, finished, monkeypatch):
    words = ["--fits-per-job", "auto", "--", "--profile", "profiles/slurm"]
    words += ["--slurm-init-seconds-before-status-checks", "2"]
    refused = run_wvm(folder, *RUN, *words, "--default-resources", "slurm_partition=nowhere")
    assert refused.returncode == 1 and "It said: sbatch: error: invalid partition" in refused.stderr
    # As with a low MinJobAge, and no accounting: an ended job is in no listing.
    real = shutil.which("squeue")
    mock(folder, squeue=f'{real} "$@" | grep -v COMPLETED; true')
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    assert "has left the queue" in assert_finishes(folder, finished, *words).stderr
