"""Why no cause was found, why a column was not named, and what a user could do next.

`why_nothing` and `next_step` speak of a target, `by_reason` of its columns, and `not_direct` of an
experiment's effect.
"""

from collections.abc import Iterator

from wvm import spelling
from wvm.analysis.claims import NO_LINKS, NO_MODEL, Effect, Link
from wvm.analysis.results import CandidateResult, TargetResult
from wvm.output import link_words
from wvm.paper.invariance_claims import RULED_OUT
from wvm.significance import LEAST_REPLICATES
from wvm.study.names import is_trait

_MOST_NAMES, _MOST_MEDIATORS = 8, 6
# The words for each code in the tables' column `reason`. `not_direct` words those of mediators.
_REASONS = {
    "shared_response": "many experiments move this target alike",
    "combination": "the experiment acts on several sources at once",
    "no_candidate": "the source is not a tested column",
    "multiplicity": "not sure enough, given the other tests",
    "no_estimate": "no controls, or too few replicates",
    "not_shown": "no effect shown",
    "unconverged": "a fit did not converge",
    "off_target": "a guide may be off target",
    "dependent_rows": "the rows are not independent",
    "whole_plots": "it may have been given to whole groups of rows",
    "missing_code": "a column seems to hold a code for missing values",
    "mostly_empty": "a related column was too empty to test",
    "censored": "some values are censored",
    "determines_target": "the source gives the target away",
    "reverse_fits": "the reverse direction fits as well",
    "open_direction": "each passes for a cause of the other",
    "log_scale": "the source is not needed on a log scale",
    "rogue": "an environment seems to act on the target",
    "misfit": "no model fits well",
    "inexact": "the model check fails",
    "cut_on": "the environments were cut from the source",
    "which_time": "the table has several dates, and none was named as the time",
    "no_effect_within": "no effect of it was shown within environments",
    "slow": "a slow drift may explain its link",
    "varies": "its effect differs between environments",
    "lagged": "its link is lost or reversed once earlier values are allowed for",
}


def why_nothing(result: TargetResult) -> str:
    """Return why no cause was found. It is empty if one was, or if nothing was compared."""
    compared = result.model_check or result.links
    if result.named("cause") or result.upstream or result.one_of or not compared:
        return ""
    reason = _reason(result)
    too_few = (
        result.nearness
        and not result.links
        and result.compared
        and len(result.census.used) < LEAST_REPLICATES
    )
    return f"{reason[0].upper()}{reason[1:]}." + (f" {NO_LINKS}" if too_few else "")


def _reason(result: TargetResult) -> str:
    """Return a clause that holds for the data as they were given, whatever remedy was applied."""
    doubts = [concern for concern in result.concerns if concern.clause]
    failures = [concern for concern in doubts if concern.severity == "failure"]
    if not result.compared:
        return "no column was left to test"
    # A suspect passed its test, so the reason is the check that cast doubt on it.
    if doubts and result.named("suspect"):
        return doubts[0].clause
    if link_words.to_ask_about(result):
        return "the data show a link, but not which way it runs"
    if result.concern("alike"):
        return "the environments differ too little in these columns for any cause to show"
    if any(link.status == "confirmed" for link in result.links):
        return "no confirmed link is known to come before the target"
    if link_words.unproved(result):
        if any(link.evidence == "consistent" for link in result.links):
            return "no link is confirmed by the environments' shifts"
        return "no link is both consistent across environments and confirmed by their shifts"
    if failures:
        return failures[0].clause
    if result.links:
        return f"no column clearly adds to the others in predicting {result.target}"
    nearness = result.nearness
    if nearness is None:
        return "a fit without any one column is as invariant as these environments can tell"
    if not nearness.accepted:
        return NO_MODEL
    if not nearness.shortlist:
        return _without_predictors(result)
    return (
        "several sets of columns explain the environments equally well, so no one column is needed"
    )


def _without_predictors(result: TargetResult) -> str:
    """Return what it means that a model with no predictor is nearly invariant."""
    if result.plan and result.plan.free_offsets:
        return (
            f"once each environment has an offset, no column is needed to explain {result.target}"
        )
    return (
        f"chance and a slight drift could explain how {result.target} differs between environments"
    )


def next_step(result: TargetResult) -> str:
    """Return advice on the environments that would settle the columns still in question."""
    names = result.to_change[:_MOST_NAMES]
    changeable = ", ".join(name for name in names if not is_trait(name))
    fixed = ", ".join(filter(is_trait, names))
    sentences = []
    if fixed:
        sentences.append(f"To learn more, add environments that differ in {fixed}.")
    if changeable:
        sentences.append(
            f"{'Likewise' if fixed else 'To learn more'}, add environments that differ in "
            f"{changeable}, one at a time and by experiment where that can be done."
        )
    return " ".join(sentences)


def by_reason(result: TargetResult) -> dict[str, list[str]]:
    """Return the columns that were tested and not named, under the sentences that say why."""
    groups: dict[str, list[str]] = {}
    links = {link.predictor: link for link in result.links}
    for row in result.rows:
        if row.status in ("suspect", "undecided"):
            reason = " ".join(_sentences(row, links.get(row.predictor), result))
            groups.setdefault(reason, []).append(row.predictor)
    return groups


def _sentences(row: CandidateResult, link: Link | None, result: TargetResult) -> Iterator[str]:
    effects = [effect for effect in result.effects if effect.source == row.predictor]
    shown = [effect for effect in effects if effect.status != "undecided"]
    if row.status == "suspect":
        doubts = "; ".join(_REASONS[code] for code in row.reason.split(","))
        yield f"It passed a test, but is only a suspect: {doubts}."
    elif shown:
        yield f"It moves the target, but perhaps not directly ({not_direct(shown[0])})."
    elif any(effect.estimate for effect in effects):
        yield "Its experiment was not shown to move the target."
    elif effects:
        yield "Its experiment has no controls, or too few replicates."
    elif row.ruled_out in RULED_OUT:
        yield f"{RULED_OUT[row.ruled_out].capitalize()}."
    else:
        if link:
            yield _of_link(link)
        if row.compared and result.model_check:
            yield _of_invariance(row, result)


def _of_link(link: Link) -> str:
    if link.status == "confirmed" and link.is_before:
        return "It is a confirmed link, but not surely enough, given the other tests."
    if link.status == "confirmed":
        return "It is a confirmed link, but is not known to come before the target."
    if link.holds:
        return f"It is a link: {link_words.standing(link)}."
    return f"It is not replicated, as {link_words.obstacle(link)}."


def _of_invariance(row: CandidateResult, result: TargetResult) -> str:
    nearness = result.nearness
    if nearness and not nearness.accepted:
        return "No regression serves all the environments, with it or without it."
    if nearness and row.predictor in nearness.shortlist:
        return "The simplest invariant model holds it, but one without it could not be ruled out."
    return "A model without it could not be shown to differ between the environments."


def not_direct(effect: Effect, briefly: bool = False) -> str:
    """Return why an effect is not direct. `briefly` only counts the columns without experiments."""
    codes = effect.reason.split(",")
    clauses = [_REASONS[code] for code in codes if code in _REASONS]
    mediators = []
    if effect.through:
        in_loop = " (in a loop with the source or the target)" * ("loop" in codes)
        mediators.append(spelling.first_few(effect.through, _MOST_MEDIATORS) + in_loop)
    if effect.untried and briefly:
        mediators.append(f"{spelling.counted(effect.untried_count, 'column')} with no experiment")
    elif effect.untried:
        mediators.append(spelling.first_few(effect.untried, _MOST_MEDIATORS, effect.untried_count))
    if mediators:
        clauses.append(f"not ruled out as mediators: {', and '.join(mediators)}")
    elif "untried_mediator" in codes:
        clauses.append("the other columns together are not ruled out as mediators")
    if effect.untried and effect.randomised:
        clauses.append("name in 'before' any that were measured before the assignment")
    return "; ".join(clauses)
