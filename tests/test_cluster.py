"""Those marked `slurm` submit to the one-node cluster that `.ci/slurm` starts."""

import os
import subprocess

import pytest

from tests.test_faults import assert_finishes, kill_tree, start, wait_for
from wvm.pipeline import resources, schedulers
from wvm.pipeline.packing import TargetSize

ANSWERS = {
    "pbs": (
        {
            "qsub": "41.head.example",
            "qstat": "Job id Name User Time S\n41.head wvm me 0 Q all\n40.head wvm me 1 C all",
        },
        "mem=700mb,walltime=360",
    ),
    "sge": (
        {
            "qsub": "41",
            "qstat": "job-ID prior name user state\n 41 0.5 wvm me qw\n 40 0.5 wvm me Eqw",
        },
        "h_vmem=700M,h_rt=360",
    ),
    "lsf": (
        {
            "bsub": "Job <41> is submitted to queue <all>.",
            "bjobs": "JOBID USER STAT\n41 me PEND all\n40 me EXIT all",
        },
        "-M 700MB",
    ),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_the_generic_profile_against_mock_schedulers(name, tmp_path, monkeypatch):
    answers, request = ANSWERS[name]
    for command, answer in answers.items():
        (tmp_path / command).write_text(f"#!/bin/sh\necho \"$@\" >> asked\necho '{answer}'\n")
        (tmp_path / command).chmod(0o755)
    (tmp_path / "job.sh").write_text(
        '# properties = {"resources": {"mem_mb": 700, "runtime": 6}}\n'
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("WVM_SCHEDULER", name)
    monkeypatch.setenv("WVM_SUBMIT_OPTIONS", "-q short")
    assert schedulers.submit("job.sh") == "41"
    assert (
        request in (tmp_path / "asked").read_text()
        and "-q short job.sh" in (tmp_path / "asked").read_text()
    )
    assert (schedulers.status("41"), schedulers.status("40")) == ("running", "success")
    assert schedulers.outliving_jobs(tmp_path) == ["41"]


def test_requests_grow_with_the_data_and_with_each_retry():
    small, large = (resources.to_fit(TargetSize(18, rows, 18), 25) for rows in (2500, 10**6))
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
    done = assert_finishes(folder, finished, *profile)
    assert release.wait() == 0 and "cluster job(s) of an earlier run" in done.stderr


@pytest.mark.slurm
def test_the_generic_profile_through_sbatch(folder, finished, monkeypatch):
    monkeypatch.setitem(os.environ, "WVM_SCHEDULER", "slurm")
    profile = ["--", "--profile", "profiles/generic", "--seconds-between-status-checks", "2"]
    assert_finishes(folder, finished, "--fits-per-job", "3", *profile)
    assert len(list(folder.glob("out/.snakemake/cluster_logs/*"))) >= 8
