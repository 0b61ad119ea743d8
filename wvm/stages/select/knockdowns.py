"""Whether a study is a perturbation screen, and which environments act on each candidate."""

from wvm.data.interventions import SCREEN, is_control, is_screen
from wvm.data.study import Study
from wvm.stages.select.selection import Candidate, Screen


def screen_of(
    study: Study, predictors: list[int], candidates: tuple[Candidate, ...], codes: list[int]
) -> Screen | None:
    intervened, place = study.roles.intervened, {code: n for n, code in enumerate(codes)}
    if not is_screen(intervened) or len(codes) < SCREEN or study.roles.subject is not None:
        return None
    knocked = {}
    for number, candidate in enumerate(candidates):
        named = {code for p in candidate.predictors for code in intervened.get(predictors[p], ())}
        if own := sorted(place[code] for code in named if code in place):
            knocked[number] = tuple(own)
    acting = {len(study.roles.environments)}.union(*intervened.values())  # with the pool
    idle = [code for code in codes if code not in acting]
    # The others may act on genes that are not in use.
    controls = [code for code in idle if is_control(study.roles.environments[code])] or idle
    return Screen(knocked, tuple(place[code] for code in controls))
