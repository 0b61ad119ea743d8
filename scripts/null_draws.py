"""Make a batch of draws under the null hypothesis of each test in a pack."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    schedule = job.schedule()
    tests = schedule.fitter.selection.tests
    for test in job.tests(schedule, [tests[int(n)] for n in job.wildcards["members"].split("+")]):
        schedule.null_draws(test, job.span)
    job.sign_off()
