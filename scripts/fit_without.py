"""Fit the model without each of a pack of predictors in turn."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    schedule = job.schedule()
    selection = schedule.fitter.selection
    pack = selection.fitted[job.span.start : job.span.stop]
    schedule.restricted(
        job.tests(schedule, [test for test in selection.tests if test.without[0] in pack])
    )
    job.sign_off()
