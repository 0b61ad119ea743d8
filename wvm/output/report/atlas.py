"""What the page's templates look up about columns, pairs and effects.

A screen has many thousands of (source, target) pairs, over which Jinja's loops and macros are slow.
So `Atlas` indexes the findings once, and `Columns` writes the cells of an effect's row.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from math import inf, isnan

from markupsafe import Markup, escape

from wvm import spelling
from wvm.analysis.claims import Concern, Effect
from wvm.analysis.results import TargetResult
from wvm.experiments.contrasts import MEDIAN_SOURCE
from wvm.output.findings import Finding, findings_of
from wvm.output.study_result import StudyResult

Edge = tuple[str, str]

WARNING, LOOP = "⚠", "⇄"
_NO_MARK, _LOOP_MARK = Markup(), Markup(f' <span class="loop">{LOOP} loop</span>')
# Past these, a page would be too heavy to open. The TSV files always have everything.
MOST_LISTED, _MOST_SECTIONS = 10_000, 3000
_MOST_FORESTS = 24


class Atlas:
    """An index of a study's findings. `ids` gives the id of each gene that is shown by symbol."""

    def __init__(self, study_result: StudyResult, ids: dict[str, str]) -> None:
        targets = study_result.targets
        self.ids = ids
        self.found = study_result.upstream()
        self.direct = sorted(study_result.edges(), key=lambda edge: edge[1].p_value or 0.0)
        self.checks = {check.source: check for check in study_result.controls.sources}
        varying = (
            (result, effect) for result in targets for effect in result.effects if effect.varies
        )
        self.varying = sorted(varying, key=lambda pair: pair[1].heterogeneity_p_value or 0.0)

        # `moves` and `causes` map a source to its targets, the least p-value first.
        self.moves: dict[str, dict[str, Effect]] = {}
        for target, effect in self.found:
            self.moves.setdefault(effect.source, {}).setdefault(target, effect)
        self.causes: dict[str, list[str]] = {}
        for target, row in self.direct:
            self.causes.setdefault(row.predictor, []).append(target)
        self.loops: dict[Edge, Effect] = {
            (effect.source, target): self.moves[effect.source][target]
            for target, effect in self.found
            if effect.source in self.moves.get(target, ())
        }

        # `warned` maps a target to the concerns about it, and not about the whole table.
        self.warned = {
            result.target: concerns for result in targets if (concerns := _warnings_of(result))
        }
        self.warnings = self._warnings_of_pairs(targets)
        self.by_other_route = sum(effect.is_by_other_route for _, effect in self.found)
        self.by_median = sum(effect.reference == MEDIAN_SOURCE for _, effect in self.found)

        self.targets = {result.target for result in targets}
        sources = dict.fromkeys([*self.moves, *self.causes, *self.checks])
        sources |= dict.fromkeys(effect.source for _, effect in self.varying)
        self.other_sources = [name for name in sources if name not in self.targets]
        self.anchors = self._anchors(targets, sources) if len(targets) > 1 else {}

    def _warnings_of_pairs(self, targets: list[TargetResult]) -> dict[Edge, list[str]]:
        """Return each pair's warnings. A warning that all targets share singles out no pair."""
        uses = Counter(text for each in self.warned.values() for text in {c.text for c in each})
        analysed = sum(not result.error for result in targets)
        warnings: dict[Edge, list[str]] = {}
        for result in targets:
            for concern in self.warned.get(result.target, ()):
                sources = concern.sources
                if not sources and uses[concern.text] < analysed:
                    upstream = result.upstream if "experiment" in concern.routes else []
                    sources = tuple(dict.fromkeys([*upstream, *result.named("cause")]))
                for source in sources:
                    warnings.setdefault((source, result.target), []).append(concern.text)
        return warnings

    def next_steps(self) -> list[tuple[Concern, list[str]]]:
        """Return an example of each kind of warning, with the targets that have that kind."""
        kinds: dict[tuple[str, str], tuple[Concern, dict[str, None]]] = {}
        for target, concerns in self.warned.items():
            for concern in concerns:
                kinds.setdefault((concern.code, concern.advice), (concern, {}))[1][target] = None
        steps = [(concern, list(names)) for concern, names in kinds.values()]
        return sorted(steps, key=lambda step: (step[0].severity != "failure", -len(step[1])))

    def _anchors(self, targets: list[TargetResult], sources: Iterable[str]) -> dict[str, str]:
        """Return the HTML id of each column's section. Each column in a listed pair gets one."""
        wanted = {*sources, *(result.target for result, _ in self.varying[:MOST_LISTED])}
        wanted.update(pair[0] for pair in [*self.found[:MOST_LISTED], *self.direct[:MOST_LISTED]])
        wanted &= self.targets
        for result in sorted(
            targets, key=lambda result: not (result.named("cause") or result.upstream)
        ):
            if len(wanted) < _MOST_SECTIONS:
                wanted.add(result.target)
        anchors = {name: f"source-{n}" for n, name in enumerate(self.other_sources, 1)}
        numbered = enumerate((result.target for result in targets), 1)
        return anchors | {name: f"target-{n}" for n, name in numbered if name in wanted}

    def link(self, name: str) -> Markup:
        """Return a name that leads to its section, and that a search finds by its id too."""
        title = f' title="{escape(self.ids[name])}"' if name in self.ids else ""
        if name in self.anchors:
            return Markup(f'<a href="#{self.anchors[name]}"{title}>{escape(name)}</a>')
        return Markup(f"<span{title}>{escape(name)}</span>") if title else escape(name)

    def marks(self, source: str, target: str, loop: bool = True) -> str:
        """Return the signs that follow a pair wherever it appears."""
        pair, marks = (source, target), _NO_MARK
        if loop and pair in self.loops:
            marks += _LOOP_MARK
        if pair in self.warnings:
            sign = Markup(' <span class="warned" role="img" title="{}">{}</span>')
            marks += sign.format(" ".join(self.warnings[pair]), WARNING)
        return marks

    def targets_moved(self, name: str) -> int:
        """Return how many targets a column moves, by its experiment or as a direct cause."""
        return len({*self.moves.get(name, ()), *self.causes.get(name, ())})

    def headline(self, result: TargetResult) -> str:
        """Return what a target's collapsed section says after its answer."""
        name, count = result.target, self.targets_moved(result.target)
        named = dict.fromkeys([*result.upstream, *result.named("cause")])
        warned = spelling.first_few(source for source in named if (source, name) in self.warnings)
        moves = f" It moves {spelling.counted(count, 'target')}." * bool(count)
        varies = f" An effect on it differs by {result.environment}."
        varies *= any(effect.varies for effect in result.effects)
        warning = (
            f" {WARNING} Warning about {warned}." if warned else f" {WARNING} See its warning."
        )
        return varies + moves + warning * (name in self.warned)

    def by_direction(self, source: str) -> dict[str, list[str]]:
        """Return the targets that an experiment moves, under words that say how."""
        groups: dict[str, list[str]] = {}
        for target, effect in self.moves.get(source, {}).items():
            verb = "raises" if effect.estimate and effect.estimate.value > 0 else "lowers"
            words = f"{effect.arm or ('More of it' if effect.per else 'Acting on it')} {verb}"
            shared = ", as many experiments do" * is_shared(effect)
            groups.setdefault(words + shared, []).append(target)
        return dict(sorted(groups.items()))

    def has_forest(self, effect: Effect) -> bool:
        """Return whether a page of many targets has room to draw how this effect varies."""
        return any(drawn is effect for _, drawn in self.varying[:_MOST_FORESTS])

    def findings(self, result: TargetResult) -> list[Finding]:
        """Return a target's findings, with the signs in their labels, which figures draw too."""
        marked = []
        for finding in findings_of(result):
            pair = finding.column, result.target
            signs = f" {LOOP}" * (pair in self.loops) + f" {WARNING}" * (pair in self.warnings)
            marked.append(replace(finding, label=finding.label + signs))
        return marked


def _warnings_of(result: TargetResult) -> list[Concern]:
    return [c for c in result.concerns if c.code != "data" and c.severity != "note"]


def next_step(concern: Concern) -> str:
    """Return what to do about a warning, which is to report it if it has no remedy."""
    return concern.advice or "Report this warning beside the findings."


def number(value: float | None, spell: Callable[[float], str] = spelling.number) -> Markup:
    """Return a cell that sorts by its value, however that is rounded."""
    if value is None or isnan(value):
        return Markup('<td class="number"></td>')
    exact = f"{value:.7g}".replace("inf", "Infinity")
    return Markup(f'<td class="number" data-value="{exact}">{Markup.escape(spell(value))}</td>')


class Columns:
    """The numeric columns of a table of effects. `titles` heads them, and `of` gives a row."""

    def __init__(self, effects: Sequence[Effect], alpha: float, sortable: bool = False) -> None:
        self._has_folds = any(effect.is_fold for effect in effects)
        # A fold change says more than a difference of logarithms, and so takes its interval.
        self.are_folds = self._has_folds and all(effect.is_fold for effect in effects)
        self._has_q = any(effect.q_value is not None for effect in effects)
        self._sortable = sortable
        interval = [f"{spelling.level(alpha)} low", "high"]
        self.titles = ["effect", *interval, *["fold change", "log₂ fold"] * self._has_folds]
        if self.are_folds:
            self.titles = ["fold change", *interval, "log₂ fold"]
        self.titles += ["p-value", *["q-value"] * self._has_q]

    def of(self, effect: Effect) -> Markup:
        fold = effect.ratio if effect.is_fold else None
        estimate = fold if self.are_folds else effect.estimate
        sizes: list[float | None] = (
            [estimate.value, estimate.low, estimate.high] if estimate else [None] * 3
        )
        if self._has_folds and not self.are_folds:
            sizes.append(fold.value if fold else None)
        if self._has_folds:
            sizes.append(-inf if fold and fold.value == 0 else effect.log2_fold)
        p_values = [effect.p_value, effect.q_value][: 1 + self._has_q]
        if self._sortable:
            cells = [*map(number, sizes), *(number(value, spelling.p_value) for value in p_values)]
            return Markup("".join(cells))
        texts = [*map(spelling.number, sizes), *map(spelling.p_value, p_values)]
        return Markup("".join(f'<td class="number">{Markup.escape(text)}</td>' for text in texts))


def is_shared(effect: Effect) -> bool:
    """Return whether many experiments move this effect's target in the same way."""
    return "shared_response" in effect.reason.split(",")


def status(effect: Effect) -> str:
    """Return an effect's status, with any qualification that the page shows."""
    if effect.is_by_other_route:
        return "direct, by other tests"
    if effect.status != "upstream":
        return effect.status
    unmediated = ", no known mediator" * (effect.has_no_known_mediator and not effect.randomised)
    return f"upstream{unmediated}{', shared response' * is_shared(effect)}"
