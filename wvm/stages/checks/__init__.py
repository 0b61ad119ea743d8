"""The checks that can make a finding a suspect, or add a warning to a result.

Each module here is one check. It holds what the check detects, what that does to a finding, and
what the user reads. `_protocol.py` describes those parts.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from importlib import import_module

from wvm.data.scope import Scope
from wvm.data.study import Study
from wvm.settings import Settings
from wvm.stages.checks._protocol import Case, Check, Doubt, Inspection
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import Caveat, ModelCheck, TargetResult
from wvm.stages.select.selection import Detection, Selection

__all__ = [
    "Doubt",
    "Inspection",
    "all_caveats",
    "caveats_before_fits",
    "detect",
    "doubt",
    "doubt_from_effects",
    "remedy",
    "with_caveats_about_effects",
]

# The user reads their warnings in this order. What undermines the rows comes first, as it changes
# what all the rest is about.
CHECKS = (
    "remedies",
    "dependence",
    "lost_rows",
    "missing_codes",
    "mostly_empty",
    "censoring",
    "balance",
    "batches",
    "looks_randomised",
    "determines",
    "direction",
    "follower",
    "rogue",
    "invariance",
    "outcome_model",
    "log_scale",
    "offsets",
    "alike_environments",
    "constant_within",
    "icp_alone",
    "convergence",
    "drift",
    "drifting_residuals",
    "off_target",
    "uneven_guides",
    "unconfirmed",
    "left_undone",
    "comparisons",
    "reading_notes",
)

_ALSO_ABOUT_EFFECTS = ("data", "codes", "coded", "censored", "dependence", "randomised", "log")


def detect(inspection: Inspection) -> dict[str, Detection]:
    """Return what each check sees before the fits, by name. A check that sees nothing is absent."""
    seen = {name: _check_named(name).detect(inspection) for name in CHECKS}
    return {name: detection for name, detection in seen.items() if detection is not None}


def remedy(study: Study, selection: Selection, settings: Settings) -> Scope | None:
    """Return the scope with the first remedy that a check offers, or None if none does."""
    offered = (check.remedy(case) for check, case in _cases(study, selection, settings))
    return next(filter(None, offered), None)


def doubt(study: Study, selection: Selection, settings: Settings, model_check: ModelCheck) -> Doubt:
    """Return all the routes and candidates that any check doubts."""
    doubts = [check.doubt(case, model_check) for check, case in _cases(study, selection, settings)]
    return Doubt(
        routes=frozenset().union(*(one.routes for one in doubts)),
        candidates=frozenset().union(*(one.candidates for one in doubts)),
    )


def caveats_before_fits(
    study: Study, selection: Selection, settings: Settings
) -> tuple[Caveat, ...]:
    """Return the warnings that `wvm check` can give."""
    cases = _cases(study, selection, settings)
    return _in_order(caveat for check, case in cases for caveat in check.caveats(case))


def all_caveats(fitter: Fitter, fits: Fits, result: TargetResult) -> tuple[Caveat, ...]:
    """Return the warnings that go with a finished result."""
    caveats: list[Caveat] = []
    for check, case in _cases(fitter.study, fitter.selection, fitter.settings):
        caveats += check.caveats(case)
        caveats += check.caveats_after_fits(case, fitter, fits, result)
    return _in_order(caveats)


def doubt_from_effects(measurement: Measurement, target: int, result: TargetResult) -> set[str]:
    """Return the invariance routes' causes that any check doubts, given the result's effects."""
    doubts = (_check_named(name).doubt_from_effects(measurement, target, result) for name in CHECKS)
    return set().union(*doubts)


def with_caveats_about_effects(
    measurement: Measurement, target: int, result: TargetResult
) -> TargetResult:
    """Return a result that has its effects, with the warnings about them added."""
    caveats: list[Caveat] = []
    for name in CHECKS:
        caveats += _check_named(name).caveats_about_effects(measurement, target, result)
    effects_lead = bool(result.upstream) or any(effect.randomised for effect in result.effects)
    # If comparing the environments found nothing, its troubles are no reason to doubt the effects.
    findings = [row for row in result.rows if row.found_by and row.route != "experiment"]
    aside = effects_lead and not findings
    caveats += [_beside_effects(one) if aside else one for one in result.caveats]
    return replace(result, caveats=_in_order(caveats))


def _beside_effects(caveat: Caveat) -> Caveat:
    """Return a warning of the invariance routes as a note, unless it concerns the effects too."""
    if caveat.kind in _ALSO_ABOUT_EFFECTS:
        return caveat
    text = f"This leaves the effects above untouched: {caveat.text}"
    return replace(caveat, text=text, severity="note", place="last")


def _check_named(name: str) -> Check:
    check: Check = import_module(f"{__name__}.{name}").CHECK
    return check


def _cases(study: Study, selection: Selection, settings: Settings) -> Iterator[tuple[Check, Case]]:
    for name in CHECKS:
        yield _check_named(name), Case(study, selection, settings, selection.detections.get(name))


def _in_order(caveats: Iterable[Caveat]) -> tuple[Caveat, ...]:
    return tuple(sorted(caveats, key=lambda caveat: caveat.place == "last"))
