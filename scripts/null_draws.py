"""A batch of draws from a predictor's own null world, or from those of a pack."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    work = job.work()
    tests = work.fitter.selection.tests
    for test in job.tests(work, [tests[int(n)] for n in job.wildcards["members"].split("+")]):
        work.null_draws(test, job.span)
    job.sign_off()
