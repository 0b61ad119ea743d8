"""What an experiment's positive and negative controls show, in plain words."""

from wvm.spelling import counted
from wvm.stages.experiments.controls import Controls


def positive(controls: Controls) -> str:
    """Return how many of the experiments moved their own columns, or nothing if none can tell."""
    own = [check.own for check in controls.sources if check.own]
    if not own:
        return ""
    lowered, raised = sum(one.high < 0 for one in own), sum(one.low > 0 for one in own)
    return (
        f"Of {counted(len(own), 'source')} that {'is' if len(own) == 1 else 'are'} measured, the "
        f"experiment lowered {lowered:,}{f' and raised {raised:,}' * bool(raised)}."
        + " A knock-out or an inhibitor can work without lowering its own column."
        * (lowered < len(own))
    )


def negative(controls: Controls) -> str:
    """Return whether the error rate held on mock experiments, or nothing if there were none."""
    mocks = controls.mocks
    if mocks is None:
        return ""
    how = "by guide" if mocks.by_guide else "at random, which cannot show a drift"
    verdict = "held" if mocks.held else "did not hold, so distrust the smaller effects"
    return (
        f"The negative controls were split into {counted(mocks.experiments, 'mock experiment')} "
        f"({how}), which moved {mocks.false:,} of {counted(mocks.columns, 'column')}, where "
        f"{mocks.alpha:.0%} are allowed: the error rate {verdict}."
    )
