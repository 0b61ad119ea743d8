"""No job is submitted twice, taken for ended while it runs, or mistaken for another."""

from pathlib import Path

import pytest

from tests.pipeline.test_cluster import mock
from wvm.errors import InputError
from wvm.pipeline import schedulers
from wvm.pipeline.schedulers import SCHEDULERS, AmbiguousAnswerError


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Returns a function that sets up a scheduler's commands as mocks."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(schedulers, "_LISTING_FRESH_SECONDS", 0)
    monkeypatch.setattr(schedulers.getpass, "getuser", lambda: "me")
    Path("job.sh").write_text('#!/bin/sh\n# properties = {"resources": {}}\n')

    def set_up(name, **bodies):
        monkeypatch.setenv("WVM_SCHEDULER", name)
        for role, body in bodies.items():
            mock(tmp_path, **{getattr(SCHEDULERS[name], role).split()[0]: body})

    return set_up


def says(*lines):
    return "; ".join(f"echo '{line}'" for line in lines)


def asked():
    return Path("asked").read_text().splitlines()


def only_with(word, row):
    return f'for word; do [ "$word" != {word} ] || {says(row)}; done'


@pytest.mark.parametrize(
    ("name", "receipt", "listing", "job", "cancelled"),
    [
        ("slurm", ["Welcome", "Submitted batch job 83"], says("JOBID", "83"), "83", "-u me 83"),
        ("sge", ["30 days to renewal", "83"], says(" 83 0.5 wvm me r"), "83", "83"),
        ("sge", ['Your job 83 ("wvm") has been submitted'], says("83 0 wvm me qw"), "83", "83"),
        ("lsf", ["7 nodes down", "Job <83> is submitted."], says("83 me RUN q"), "83", "83"),
        ("slurm", ["83;b"], only_with("--clusters=b", "83"), "83;b", "-u me --clusters=b 83"),
        (
            "slurm",
            ["Submitted batch job 83 on cluster b"],
            only_with("--clusters=b", "83"),
            "83;b",
            "-u me --clusters=b 83",
        ),
        ("pbs", ["83.b.org"], only_with("83.b.org", "83.b* wvm me 0 R q"), "83.b.org", "83.b.org"),
    ],
)
def test_a_job_is_followed_where_it_went(name, receipt, listing, job, cancelled, site):
    site(name, submit=says(*receipt), listing=listing, cancel="")
    assert schedulers.submit("job.sh") == job
    assert schedulers.status(job) == "running" and schedulers.outliving_jobs(Path()) == [job]
    schedulers.cancel([job], SCHEDULERS[name])
    assert asked()[-1] == cancelled
    site(name, listing="")
    assert schedulers.status(job) == "success" and schedulers.outliving_jobs(Path()) == []


def test_one_number_on_two_clusters_is_two_jobs(site):
    for job in ("83", "83;b"):
        site("slurm", submit=says(job), listing=only_with("--clusters=b", "83"))
        schedulers.submit("job.sh")
    assert (schedulers.status("83"), schedulers.status("83;b")) == ("success", "running")


@pytest.mark.parametrize(
    ("body", "shown"),
    [
        (says("83", "84"), r"83 \| 84"),
        (says("Thank you"), "Thank you"),
        ("", "nothing"),
        ("echo 83; exit 1", "83"),
        ("echo 'Socket timed out' >&2; exit 1", "Socket timed out"),
        ("exec /bin/sleep 5", "no answer"),
    ],
)
def test_nothing_is_submitted_after_an_ambiguous_answer(body, shown, site, monkeypatch):
    if "sleep" in body:
        monkeypatch.setattr(schedulers, "_TIMEOUT_SECONDS", 0.5)
    site("slurm", submit=body)
    for _ in range(2):
        with pytest.raises(OSError, match=f"ambiguous.*{shown}"):
            schedulers.submit("job.sh")
    assert len(asked()) == 1


def test_a_refused_job_may_be_submitted_again(site):
    site("sge", submit="echo 'no such queue' >&2; exit 1")
    with pytest.raises(OSError, match=r"refused.*no such queue"):
        schedulers.submit("job.sh")
    site("sge", submit=says("83"))
    assert schedulers.submit("job.sh") == "83"


@pytest.mark.parametrize("name", SCHEDULERS)
@pytest.mark.parametrize("line", ["Down for maintenance", "83 is somewhere"])
def test_an_unreadable_listing_ends_no_job_and_blocks_a_resume(name, line, site):
    site(name, submit=says("83", "Job <83> is submitted."), listing=says(line))
    job = schedulers.submit("job.sh")
    with pytest.raises(AmbiguousAnswerError, match=line):
        schedulers.status(job)
    with pytest.raises(InputError, match=line):
        schedulers.outliving_jobs(Path())


@pytest.mark.parametrize(
    ("name", "listing", "expected"),
    [
        ("slurm", says("Welcome", "JOBID"), "success"),
        ("lsf", "echo 'No unfinished job found' >&2; exit 255", "success"),
        ("pbs", "echo 'qstat: Unknown Job Id 83.b' >&2; exit 153", "success"),
        ("pbs", "echo 'qstat: 83.b Job has finished, use -x' >&2; exit 35", "success"),
        ("pbs", "echo 'qstat: Unknown Job Id 183.b' >&2; exit 153", "running"),
        ("pbs", "echo 'cannot connect to server' >&2; exit 1", "running"),
    ],
)
def test_a_job_ends_only_on_the_schedulers_word(name, listing, expected, site):
    site(name, submit=says("83", "Job <83> is submitted."), listing=listing)
    assert schedulers.status(schedulers.submit("job.sh")) == expected


def test_a_job_that_could_not_start_is_deleted_before_its_retry(site):
    site("sge", submit=says("83"), listing=says("82 0 x me Eqw", "83 0 wvm me Eqw"), cancel="")
    assert schedulers.status(schedulers.submit("job.sh")) == "success" and asked()[-1] == "83"
