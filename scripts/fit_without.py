"""The fits without a predictor, or a pack of such fits."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    plan = job.plan()
    selection = plan.fitter.selection
    pack = selection.fitted[job.span.start : job.span.stop]
    plan.restricted(job.tests(plan, [test for test in selection.tests if test.without[0] in pack]))
    job.sign_off()
