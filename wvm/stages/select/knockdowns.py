"""Whether a study is a perturbation screen, and which environments act on each candidate."""

from wvm.data.experiments.declared import SCREEN, is_screen
from wvm.data.labels.control_words import is_control
from wvm.data.study import Study
from wvm.stages.select.selection import Candidate, Screen


def screen_of(
    study: Study, predictors: list[int], candidates: tuple[Candidate, ...], codes: list[int]
) -> Screen | None:
    """Return the screen as a target with these environments sees it, or None if it is none."""
    intervened = study.roles.intervened
    dependent = study.roles.subject is not None or study.roles.stretch
    if not is_screen(intervened) or len(codes) < SCREEN or dependent:
        return None
    place = {code: position for position, code in enumerate(codes)}
    knocked = {}
    for number, candidate in enumerate(candidates):
        named = {code for p in candidate.predictors for code in intervened.get(predictors[p], ())}
        own = sorted(place[code] for code in named if code in place)
        if own:
            knocked[number] = tuple(own)
    pool = len(study.roles.environments)
    acting = {pool}.union(*intervened.values())
    idle = [code for code in codes if code not in acting]
    # An idle environment that is not labelled as a control may act on a gene that is not in use.
    controls = [code for code in idle if is_control(study.roles.environments[code])] or idle
    return Screen(knocked, tuple(place[code] for code in controls))
