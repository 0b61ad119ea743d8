"""Whether a study is a perturbation screen, and which environments act on each candidate."""

from wvm.data.study import Study
from wvm.stages.selection import Candidate, Screen

_SCREEN = 10  # columns that are acted on, and environments


def is_screen(study: Study) -> bool:
    return len(study.roles.intervened) >= _SCREEN


def screen_of(
    study: Study, predictors: list[int], candidates: tuple[Candidate, ...], codes: list[int]
) -> Screen | None:
    intervened, place = study.roles.intervened, {code: n for n, code in enumerate(codes)}
    if not is_screen(study) or len(codes) < _SCREEN or study.roles.subject is not None:
        return None
    knocked = {}
    for number, candidate in enumerate(candidates):
        named = {code for p in candidate.predictors for code in intervened.get(predictors[p], ())}
        if own := sorted(place[code] for code in named if code in place):
            knocked[number] = tuple(own)
    acting = {len(study.roles.environments)}.union(*intervened.values())  # with the pool
    return Screen(knocked, tuple(place[code] for code in codes if code not in acting))
