"""Every column's estimate and grade, and the order route. Start at `linkage_of`.

One model gives each column an estimate (link_terms.py, link_sizes.py). Three questions follow,
each stricter than the last, and `decide.graded` turns their answers into the column's `evidence`:

    replicated   Does it go with the target in environments that the fit has not seen? link_model.py
    consistent   Would a new environment have at least half of its effect?       link_consistency.py
    confirmed    Do environments that shift it shift the target to match?             link_shifts.py

The order route calls a confirmed link a cause, if the user says that it comes before the target.
That assumes that no hidden common cause acts alike within environments and between them.

The columns in `before` have a model to themselves, with its own rows and its own correction for
multiple tests. So a column that may come after the target changes nothing that is said of them.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from wvm.analysis.claims import Claim, Estimate, Influence, Link, Within
from wvm.analysis.decide import graded
from wvm.analysis.plan import Plan
from wvm.analysis.preselection import preselect
from wvm.analysis.results import Linkage
from wvm.analysis.selection import Selection
from wvm.arrays import Flags, Floats, codes_of
from wvm.errors import InputError
from wvm.observations import link_consistency, link_sizes
from wvm.observations.link_model import LinkModel
from wvm.observations.link_shifts import Shifts
from wvm.observations.link_terms import Frame, Term, term_of, varying_and_constant
from wvm.paper.schedule import Cache
from wvm.regression.least_squares import Nuisance
from wvm.regression.splines import PERIODS, cycles_of
from wvm.settings import Settings
from wvm.significance import holm_adjusted
from wvm.spelling import MOST_DRAWN
from wvm.study.census import census_of_links
from wvm.study.environments import LEAST_SHARE
from wvm.study.roles import Study
from wvm.study.sample import Sample, as_days
from wvm.study.series import earlier_rows

# The model takes up to so many columns, if it has so many rows for each. Past that, the Lasso
# chooses them, as it does for the other routes.
_MOST_COLUMNS, _ROWS_PER_COLUMN = 60, 10
# Its features have at most so many cells, and so many rows each. Past that, the columns that the
# Lasso ranks last enter as straight lines.
_MOST_CELLS, _ROWS_PER_FEATURE = 50_000_000, 4


def linkage_of(study: Study, selection: Selection, settings: Settings, cache: Cache) -> Linkage:
    """Return every column's link, with or without `before`."""
    return cache.once("findings", "links", Linkage, lambda: _linkage(study, selection, settings))


def claims_of(linkage: Linkage) -> list[Claim]:
    """Return a claim for each consistent link that comes before the target."""
    return [
        Claim((link.predictor,), "order", link.adjusted_p_value, link=link)
        for link in linkage.links
        if link.is_before and link.is_open and link.adjusted_p_value < 1
    ]


def _linkage(study: Study, selection: Selection, settings: Settings) -> Linkage:
    plan, roles = selection.plan, study.roles
    if not plan.has_links:
        return Linkage()
    candidates = set(roles.candidates) - {plan.target}
    before = candidates.intersection(plan.before) - roles.manipulated
    before.difference_update(*(block for block in roles.blocks.values() if not before >= {*block}))
    # Nothing that the target causes can have changed what was assigned or intervened on.
    earlier = before | (candidates & roles.manipulated) if before else set()

    scopes = [scope for scope in ((earlier, before), (candidates, candidates - before)) if scope[1]]
    families = [_Family.of(study, selection, settings, *scope) for scope in scopes]
    fitted = [family for family in families if family]
    if not fitted:
        return Linkage()
    first, (target,) = fitted[0], study.table.names([plan.target])
    links = [
        replace(link, is_before=family.reported == before)
        for family in fitted
        for link in family.links(plan.link_share)
    ]
    lost, found = list[str](), list[str]()
    if plan.time is not None and not plan.lags:
        with suppress(InputError):  # Rows that share a time are no series.
            with_lag = replace(selection, plan=replace(plan, lags=1))
            lagged = _Family.of(study, with_lag, settings, *scopes[0])
            if lagged and 2 * len(lagged.frame.target) > len(first.frame.target):
                lost, found = _changes(links, lagged.links(plan.link_share), settings.alpha)
    (cycles, absorbs_time), subject = (
        _time_in(first.frame),
        first.frame.sample.plan.replicates.column,
    )
    return Linkage(
        links=tuple(links),
        lost_with_lags=tuple(lost),
        found_with_lags=tuple(found),
        census=census_of_links(first.frame.sample, first.has_past),
        other_rows=len(fitted[-1].frame.target) if fitted[1:] else 0,
        cycles=cycles,
        absorbs_time=absorbs_time,
        subject="" if subject is None else study.table.names([subject])[0],
        has_drifts=bool(first.frame.drifts),
        by_subject=first.frame.subjects_cross,
        alpha=settings.alpha,
        environments=len(first.frame.sizes),
        rows=len(first.frame.target),
        outcome=first.frame.outcome.name,
        has_means=first.spent < len(first.frame.sizes) - 1,
        times=tuple(study.table.names(plan.times)),
        scale=f"log({target})" if first.model and first.model.is_logged else "",
        best_guess=fitted[-1].best_guess(),
        influential=tuple(row for family in fitted for row in family.influential_rows()),
    )


def _time_in(frame: Frame) -> tuple[tuple[str, ...], bool]:
    """Return the names of a model's cycles, and whether its fixed effects absorb its times."""
    sample, study = frame.sample, frame.sample.study
    times = {column: study.table.values[column].take(sample.rows) for column in sample.plan.times}
    dates = (as_days(study, column, values) for column, values in times.items())
    cycles = {name for days in dates if days is not None for name in cycles_of(days)}
    is_absorbed = bool(times) and all(
        any(codes_of(factor, values).max() == factor.max() for factor in frame.factors)
        for values in times.values()
    )
    return tuple(name for name in PERIODS if name in cycles), is_absorbed


def _changes(links: list[Link], lagged: list[Link], alpha: float) -> tuple[list[str], list[str]]:
    """Return the links that a lag undoes or reverses, and the consistent links that it reveals."""
    plain, lost, found = {link.predictor: graded(link, alpha) for link in links}, [], []
    for link in (graded(link, alpha) for link in lagged if link.predictor in plain):
        before = plain[link.predictor]
        is_reversed = link.slope and before.slope and link.slope.value * before.slope.value < 0
        is_undone = before.is_consistent and link.p_value >= alpha
        if is_undone or (is_reversed and before.holds and link.holds):
            lost.append(link.predictor)
        elif link.is_consistent and not before.holds:
            found.append(link.predictor)
    return lost, found


class _Family:
    """One model, and the family of tests of the `reported` columns in it."""

    def __init__(
        self,
        frame: Frame,
        terms: Sequence[Term],
        reported: Collection[int],
        selection: Selection,
        alpha: float,
        has_past: Flags,
    ) -> None:
        self.reported, self._selection, self._alpha = reported, selection, alpha
        self.frame, self.has_past = frame, has_past
        self._level = alpha / len(terms)
        self._within, self._between = varying_and_constant(terms, frame.environments)
        # A subject's effect absorbs its traits, which therefore need the model without it.
        varying, self._traits = varying_and_constant(self._within, frame.units)
        self.model = LinkModel(frame, varying) if varying else None
        self._pooled = Nuisance(frame.pooled_factors(), frame.adjusting_means(self._between))
        joint = Nuisance([frame.environments, *frame.pooled_factors()], [])
        self.spent = len(frame.sizes) - 1 - (joint.rank - self._pooled.rank)

    @classmethod
    def of(
        cls,
        study: Study,
        selection: Selection,
        settings: Settings,
        columns: set[int],
        reported: set[int],
    ) -> "_Family | None":
        """Return the model on some columns, or None if too few environments or no terms remain."""
        chosen = _preselected(study, selection, settings, columns)
        earlier = earlier_rows(study, chosen.plan)
        # A row needs the earlier values of whichever columns it needs the present values of.
        has_past = np.asarray((earlier >= 0).all(axis=0))
        for column in (chosen.plan.target, *chosen.plan.gaps):
            has_past &= ~np.isnan(study.table.values[column].take(earlier)).any(axis=0)
        sample = Sample(study, chosen.plan).for_links(has_past)
        if sample is None:
            return None
        frame = Frame(sample, earlier[:, sample.rows])
        terms = list(_terms(frame, chosen, columns))
        return cls(frame, terms, reported, selection, settings.alpha, has_past) if terms else None

    def links(self, share: float) -> list[Link]:
        """Return the reported columns' links. Confirmations spend this `share` of alpha."""
        links = self._links_of(self.model) if self.model else []
        if self._traits:
            pooled = LinkModel(Frame(self.frame.sample, self.frame.earlier, False), self._within)
            names = {term.name for term in self._traits}
            links += [link for link in self._links_of(pooled) if link.predictor in names]
        links += self._links_between()

        tested = [k for k, link in enumerate(links) if graded(link, self._alpha).is_confirmable]
        adjusted = holm_adjusted([links[k].shift_p_value or 0.0 for k in tested])
        for k, p_value in zip(tested, adjusted, strict=True):
            links[k] = replace(links[k], adjusted_p_value=min(p_value / share, 1.0))
        reported = set(self.frame.sample.study.table.names(self.reported))
        return [link for link in links if reported.intersection(link.members)]

    def _started(self, term: Term) -> Link:
        """Return a term's link before any test."""
        study = self.frame.sample.study
        is_exposure = not set(study.roles.exposures).isdisjoint(term.columns)
        ruled_out = {*self._selection.plan.ruled_out, *study.roles.manipulated}
        return Link(
            predictor=term.name,
            members=tuple(study.table.names(term.columns)),
            level=self._alpha if is_exposure else self._level,
            family_level=self._level,
            quantity=study.table.schema.columns[term.columns[0]].quantity,
            is_exposure=is_exposure,
            is_open=not ruled_out.issuperset(term.columns),
        )

    def _links_between(self) -> Iterator[Link]:
        if not self._between:
            return
        fit, first = link_sizes.between_environments(self.frame, self._between, self.model), 0
        for term in self._between:
            link = self._started(term)
            link = link_sizes.with_size(link, self.frame, term, fit, first, self._alpha)
            squared = np.nan_to_num((fit.slopes / fit.standard_errors)[first] ** 2)
            yield replace(
                link,
                p_value=1.0 if link.slope_p_value is None else link.slope_p_value,
                share=float(squared / (squared + fit.df[first])),
                is_between=True,
                deviation=None,
            )
            first += len(term.lines)

    def _links_of(self, model: LinkModel) -> list[Link]:
        """Return the link of each of a model's terms, with the tests of all three grades."""
        links = [self._estimated(model, position) for position in range(len(model.terms))]
        replicated = [k for k, link in enumerate(links) if link.holds_in_family]
        coefficients = model.contributions(replicated)
        is_drawn = len(self.frame.sample.study.roles.targets) <= MOST_DRAWN
        for k, (link, term) in enumerate(zip(links, model.terms, strict=True)):
            if is_drawn and (link.holds or link.is_exposure) and len(term.columns) == 1:
                curve = model.contributions({*replicated, k})[k]
                links[k] = replace(link, figures=link_sizes.curve_figures(model, k, curve))

        strong = [k for k in replicated if links[k].share >= LEAST_SHARE]
        if not strong:
            return links
        shifts = self._shifts(model, coefficients)
        for k in strong:
            links[k] = self._with_shifts(links[k], model, shifts, k, replicated, strong)
            if not is_drawn:
                links[k] = replace(links[k], figures={})
        return links

    def _estimated(self, model: LinkModel, position: int) -> Link:
        """Return a term's link with its size, its replication and its multipliers."""
        frame, term, alpha = model.frame, model.terms[position], self._alpha
        first = int(np.searchsorted(model.line_owners, position))
        link = link_sizes.with_size(
            self._started(term), frame, term, model.regression, first, alpha
        )
        replication = model.replications[position]
        link = replace(
            link, p_value=replication.p_value, share=replication.share, is_logged=model.is_logged
        )
        if len(term.lines) == 1 and model.is_curved(position):
            curve = model.fit.whole * (model.owners == position)
            link = replace(link, is_straight=link_sizes.is_straight(model, position, curve))
        holds_zero = len(term.lines) == 1 and (link.slope_p_value or 1.0) >= alpha
        if len(frame.earlier):
            link = link_sizes.with_lags(link, model, position, alpha)
        if holds_zero and link.is_straight and (link.lag_p_value or 1.0) >= alpha:
            # A link is not replicated while its interval holds zero.
            link = replace(link, p_value=max(link.p_value, link.slope_p_value or 1.0))
        elif holds_zero and link.holds and not link.lags:
            # A rise and a fall have no single slope.
            link = replace(link, slope=None, log_ratio=None)

        added, varies = model.added(position), model.varies(position, frame.environments)
        multipliers = link_consistency.multipliers_of(
            added, model.residuals, frame.environments, varies
        )
        link = replace(
            link,
            agree=int((multipliers.values > 0).sum()),
            environments=int((~np.isnan(multipliers.values)).sum()),
        )
        pooled = link_consistency.pooled(multipliers, alpha)
        # The multipliers of a logged target scale its slope only where there is an effect to scale.
        if pooled is None or (model.is_logged and not link.holds):
            return link
        # The multipliers take the other terms as known, and the slope's interval does not. A new
        # environment's effect cannot be known better than the average effect. With a logged target
        # the two intervals are from different models, so neither bounds the other.
        ends = [pooled.low, pooled.high]
        if link.slope and link.slope.value and not model.is_logged:
            ends += [link.slope.low / link.slope.value, link.slope.high / link.slope.value]
        link = replace(
            link,
            prediction=Estimate(1.0, min(ends), max(ends)),
            heterogeneity_p_value=pooled.heterogeneity_p_value,
        )
        if not (link.holds or link.is_exposure):
            return link
        is_slow = link_consistency.is_slow(added, model.residuals, *frame.neighbours(term))
        return replace(link, is_slow=is_slow, multipliers=self._by_environment(multipliers))

    def _by_environment(self, multipliers: link_consistency.Multipliers) -> dict[str, Within]:
        values, sample = multipliers.values, self.frame.sample
        quantiles = stdtrit(multipliers.df, 1 - self._alpha / 2)
        ends = values[:, None] + np.outer(quantiles * np.sqrt(multipliers.variances), [0, -1, 1])
        effects = {
            label: Within(None if np.isnan(row[0]) else Estimate(*row), size, None)
            for label, row, size in zip(
                sample.names, ends.tolist(), self.frame.sizes.tolist(), strict=True
            )
        }
        return {label: effects[label] for label in sample.labels if label in effects}

    def _shifts(self, model: LinkModel, coefficients: Floats) -> Shifts:
        frame, roots = model.frame, model.weighted.root_weights
        within = coefficients @ model.features
        within[-1] = model.target - within[-1]
        whole = coefficients @ model.raw
        whole[-1] = model.levelled_response - whole[-1]
        pooled = self._pooled.weighted(roots**2)
        totals = np.bincount(frame.environments, roots**2)
        sums = [np.bincount(frame.environments, roots * pooled.residuals(row)) for row in whole]
        means = np.array(sums) / np.where(totals > 0, totals, np.inf)
        clusters = None if frame.subjects is None else codes_of(frame.subjects, frame.environments)
        return Shifts(within, means, frame.environments, roots, clusters, self.spent)

    def _with_shifts(
        self,
        link: Link,
        model: LinkModel,
        shifts: Shifts,
        position: int,
        replicated: list[int],
        strong: list[int],
    ) -> Link:
        """Return a link with the test of its shifts, or with what stands in the way of that."""
        if self.frame.sample.study.roles.cut in model.terms[position].columns:
            return replace(link, hindrance="cut_on")
        found = shifts.confirmation(position, replicated, strong, self._alpha)
        figures = {
            name: link_sizes.shift_figure(self.frame, slope, shifts.weights)
            for name, slope in {"means": found.means, "spreads": found.spreads}.items()
            if slope
        }
        link = replace(link, shift_p_value=found.p_value, figures=link.figures | figures)
        if found.is_refuted:
            rival = "" if found.rival is None else model.terms[found.rival].name
            return replace(link, hindrance="refuted", rival=rival)
        if found.p_value is None:
            return replace(link, hindrance="few_environments" if found.is_moved else "unmoved")
        return link

    def influential_rows(self) -> list[Influence]:
        """Return the rows on which a reported column's slope rests."""
        names = set(self.frame.sample.study.table.names(self.reported))
        rows = link_sizes.influential_rows(self.model) if self.model else ()
        return [row for row in rows if row.predictor in names]

    def best_guess(self) -> tuple[str, ...]:
        """Return the shortlist route's guess, unless the links predict new environments better."""
        selection, model = self._selection, self.model
        stable = set(selection.names(selection.shortlist.stable if selection.shortlist else ()))
        if model is None:
            return tuple(sorted(stable))
        positions = {term.name: position for position, term in enumerate(model.terms)}
        linked = {
            term.name
            for term, test in zip(model.terms, model.replications, strict=True)
            if test.p_value < self._level and test.share >= LEAST_SHARE
        }
        if not linked or linked == stable:
            return tuple(sorted(stable))
        choices = [stable, stable | linked, linked]
        errors = model.errors_in_unseen_environments(
            [[positions[name] for name in choice if name in positions] for choice in choices]
        )
        is_good = [error * (1 - LEAST_SHARE) <= min(errors) for error in errors]
        return tuple(sorted(choices[is_good.index(True)]))


def _preselected(
    study: Study, selection: Selection, settings: Settings, columns: set[int]
) -> Selection:
    """Return the candidates among some columns, and the rows that they leave.

    The plan is the user's, with no remedy, since a remedy may have been prompted by other columns.
    """
    planned, roles = selection.plan, study.roles
    plan = replace(
        Plan.declared(roles, planned.target),
        times=planned.times,
        lags=planned.lags,
        censored=tuple(c for c in planned.censored if c in columns or c in planned.adjusted),
        skipped="Links pool no environments.",
    )
    if len(columns) < len({*roles.candidates} - {planned.target}):
        candidates = tuple(column for column in roles.candidates if column in columns)
        study = replace(study, roles=replace(roles, candidates=candidates), products=None)
    affordable = min(_MOST_COLUMNS, sum(selection.census.used.values()) // _ROWS_PER_COLUMN)
    if settings.preselect and settings.wants_shortlist:
        settings = replace(settings, preselect=max(settings.preselect, affordable))
    with suppress(InputError):
        return preselect(study, plan, replace(settings, model="linear"))
    # More columns can be too many, or give the target away. The other routes' choice then serves.
    return replace(selection, plan=replace(plan, outcome=planned.outcome, gaps=planned.gaps))


def _terms(frame: Frame, chosen: Selection, columns: set[int]) -> Iterator[Term]:
    """Yield the terms of the chosen candidates that lie in `columns`, strongest first."""
    sample, study = frame.sample, frame.sample.study
    exposures = set(study.roles.exposures)
    members = {c.name: chosen.columns_of(k) for k, c in enumerate(chosen.candidates)}
    # A column with gaps that adds nothing to the prediction costs no rows, but still gets a slope.
    for column in sorted(chosen.passed_over):
        values = study.table.values[column].take(sample.rows)
        if np.isnan(values).any() and np.fmin.reduce(values) < np.fmax.reduce(values):
            members[study.table.schema.columns[column].name] = [column]
    members = {name: block for name, block in members.items() if columns.issuperset(block)}
    rows = len(sample.rows)
    spare = min(rows // _ROWS_PER_FEATURE, _MOST_CELLS // rows) - sum(map(len, members.values()))
    for name, positions in members.items():
        term = term_of(sample, name, positions, frame.earlier, not exposures.isdisjoint(positions))
        spare -= len(term.bends) + len(term.lagged) + len(term.lagged_bends)
        if len(term.lines):
            yield term if spare >= 0 else term.straight()
