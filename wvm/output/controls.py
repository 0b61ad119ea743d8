"""What an experiment's positive and negative controls show, in plain words."""

from wvm.spelling import counted
from wvm.stages.experiments.controls import Controls


def positive(controls: Controls) -> str:
    """Return how many of the experiments moved their own columns, or nothing if none can tell."""
    own = [check.own for check in controls.sources if check.own]
    if not own:
        return ""
    lowered, raised = sum(one.high < 0 for one in own), sum(one.low > 0 for one in own)
    if len(own) == 1:
        way = "lowered" if lowered else "raised" if raised else "was not shown to move"
        text = f"The experiment {way} its own column."
    else:
        text = f"Of {len(own):,} experiments on a measured column, {lowered:,} lowered that column"
        text += f" and {raised:,} raised it." if raised else "."
    if lowered < len(own):
        text += " A knock-out or an inhibitor can work without lowering its own column."
    return text


def negative(controls: Controls) -> str:
    """Return whether the error rate held on mock experiments, or nothing if there were none."""
    mocks = controls.mocks
    if mocks is None:
        return ""
    how = "by guide" if mocks.by_guide else "at random, which cannot show a drift"
    verdict = "held" if mocks.held else "did not hold, so distrust the smaller effects"
    return (
        f"As a check, half of the negative controls (chosen {how}) were analysed as "
        f"{counted(mocks.experiments, 'mock experiment')}. That gave a false effect on "
        f"{mocks.false:,} of {counted(mocks.columns, 'column')}, where {mocks.alpha:.0%} are "
        f"allowed: the error rate {verdict}."
    )
