"""The fits without a predictor, or a pack of such fits."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    schedule = job.schedule()
    selection = schedule.fitter.selection
    pack = selection.fitted[job.span.start : job.span.stop]
    schedule.restricted(
        job.tests(schedule, [test for test in selection.tests if test.without[0] in pack])
    )
    job.sign_off()
