"""The parts of a check, and what each part is given."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from wvm.core.arrays import Integers
from wvm.core.design import Design
from wvm.core.subsets.search import SubsetSearch
from wvm.data.matrices import ordered_rows
from wvm.data.scope import Scope
from wvm.data.study import Study
from wvm.settings import Settings
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import Caveat, ModelCheck, TargetResult
from wvm.stages.routes import INVARIANCE_ROUTES
from wvm.stages.select.selection import Detection, RouteName, Selection

# With fewer environments than this, an effect of the target can hide an intervention on it.
ENOUGH_ENVIRONMENTS = 6


@dataclass(frozen=True)
class Inspection:
    """One target's data, as a check sees it before any fit."""

    study: Study  # narrowed to the target's rows
    design: Design
    selection: Selection
    search: SubsetSearch | None  # of the subsets, if anything needed them
    settings: Settings  # only those that the selection depends on are the user's

    @cached_property
    def rows(self) -> Integers:
        """The position in the table of each of the design's rows."""
        rows, _ = ordered_rows(self.study, self.selection.target)
        return rows

    def columns_of(self, candidates: Iterable[int]) -> list[int]:
        """Return the positions in the design of some candidates' columns."""
        predictors = {p for one in candidates for p in self.selection.candidates[one].predictors}
        return [column for column, owner in enumerate(self.design.owners) if owner in predictors]


@dataclass(frozen=True)
class Case:
    """One target, with what this check's `detect` returned for it."""

    study: Study
    selection: Selection
    settings: Settings
    detection: Detection | None

    @property
    def target_name(self) -> str:
        return self.study.table.schema.columns[self.selection.target].name


@dataclass(frozen=True)
class Doubt:
    """A finding is a suspect if it is one of these candidates, or only these routes found it."""

    routes: frozenset[RouteName] = frozenset()
    candidates: frozenset[int] = frozenset()


NO_DOUBT = Doubt()
# The experiment route needs no model of the target, so what voids that model leaves it standing.
EVERY_FINDING = Doubt(routes=frozenset(INVARIANCE_ROUTES))


class Check:
    """A module's `CHECK` is an instance of this. It overrides only the parts that it has."""

    def detect(self, inspection: Inspection) -> Detection | None:
        """Return what the check sees in the data, or None. It is stored with the selection."""
        return None

    def remedy(self, case: Case) -> Scope | None:
        """Return the selection's scope with a remedy that it lacks, if one would mend this."""
        return None

    def doubt(self, case: Case, model_check: ModelCheck) -> Doubt:
        """Return the findings that become suspects: by default, the detected candidates."""
        if case.detection is None:
            return NO_DOUBT
        return Doubt(candidates=frozenset(case.detection.candidates))

    def caveats(self, case: Case) -> Iterable[Caveat]:
        """Return the warnings that need no fit. `wvm check` shows these too."""
        return ()

    def caveats_after_fits(
        self, case: Case, fitter: Fitter, fits: Fits, result: TargetResult
    ) -> Iterable[Caveat]:
        """Return the warnings about a finished result."""
        return ()

    def doubt_from_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> set[str]:
        """Return the names of the invariance routes' causes that their effects make suspects."""
        return set()

    def caveats_about_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> Iterable[Caveat]:
        """Return the warnings about the experiment route. It may be the only route that ran."""
        return ()


def suspects_among(case: Case, result: TargetResult) -> list[str]:
    """Return the names of the detected candidates that were found, and so are suspects."""
    detected = case.selection.names(case.detection.candidates) if case.detection else []
    return [name for name in result.named("suspect") if name in detected]


def untried_findings(inspection: Inspection) -> Iterator[int]:
    """Yield the candidates of the shortlist and of the best subset that have had no experiment.

    An experiment settles that a column moves on its own. In a screen, unconfirmed.py asks for one.
    """
    selection, search = inspection.selection, inspection.search
    if search is None or selection.shortlist is None or selection.screen:
        return
    for candidate in sorted({*selection.shortlist.members, *search.best()}):
        columns = (selection.predictors[p] for p in selection.candidates[candidate].predictors)
        if inspection.study.roles.tried.isdisjoint(columns):
            yield candidate
