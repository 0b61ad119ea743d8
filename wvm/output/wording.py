"""The finding in plain words, for the terminal and the report."""

from wvm.errors import listed
from wvm.settings import Settings
from wvm.stages.results import CandidateResult, TargetResult

_MOST_TARGETS, _MOST_NAMES = 20, 8


def described(row: CandidateResult) -> str:
    if len(row.members) == 1:
        return row.predictor
    members = f"at least one of {', '.join(row.members)}"
    return members if row.predictor == " or ".join(row.members) else f"{row.predictor} ({members})"


def _joined(rows: list[CandidateResult]) -> str:
    names = [described(row) for row in rows]
    return ("; " if any("," in name for name in names) else ", ").join(names)


def answer(result: TargetResult) -> str:
    if result.error:
        return f"{result.target} could not be analysed. {result.error}"
    causes, suspects = ([r for r in result.rows if r.status == s] for s in ("cause", "suspect"))
    alone = "single " if result.one_of else ""
    sentences = [
        f"Direct cause{'s' if len(causes) > 1 else ''} of {result.target}: {_joined(causes)}."
        if causes
        else f"No {alone}direct cause of {result.target} was established.",
        *(f"At least one of {', '.join(group)} is a cause." for group in result.one_of),
    ]
    if suspects:
        sentences.append(f"Suspect, with no guarantee: {_joined(suspects)}.")
    return " ".join(sentences)


def best_guess(result: TargetResult) -> str:
    """Return the best guess, or nothing if it adds nothing to the causes."""
    rows = [row for row in result.rows if row.stable]
    return _joined(rows) if any(row.status != "cause" for row in rows) else ""


def nearness(result: TargetResult) -> str:
    """Return how near to invariant the best model is, in a sentence."""
    found = result.nearness
    if found is None:
        return ""
    size = f"a misfit of {found.misfit:.1%}"
    if not found.accepted:
        return f"No subset of the predictors is nearly invariant: the best has {size}."
    if found.exact:
        return (
            f"The best subset of the predictors is invariant as far as the data can tell ({size})."
        )
    return f"The best subset of the predictors is nearly invariant, with {size}."


def shared_notes(targets: list[TargetResult]) -> list[str]:
    """Return what was said of the table, which every target repeats."""
    caveats = (caveat for result in targets for caveat in result.caveats)
    return list(dict.fromkeys(str(caveat) for caveat in caveats if caveat.kind == "data"))


def own_warnings(result: TargetResult) -> list[str]:
    shared = shared_notes([result])
    return [warning for warning in result.warnings if warning not in shared]


def summary(targets: list[TargetResult], settings: Settings) -> str:
    alpha = settings.alpha
    if len(targets) == 1:
        (result,) = targets
        used = result.census.used
        tested = sum(row.status != "not_tested" for row in result.rows)
        first = [caveat for caveat in result.caveats if caveat.place == "first"]
        guess, changes = best_guess(result), ", ".join(result.to_change[:_MOST_NAMES])
        check = "" if result.nearness else f"; model check p = {result.model_p_value:.2g}"
        lines = [
            *(f"Warning: {caveat}" for caveat in first),
            answer(result),
            f"{tested} tested on {sum(used.values()):,} rows in {len(used)} environments, at alpha "
            f"{alpha:g}{check}. A column that is not named may still be a cause.",
            nearness(result),
            guess and f"Best guess, with no guarantee: {guess}.",
            changes and f"To learn more, run an experiment that changes: {changes}.",
            *(
                f"{'Note' if caveat.severity == 'note' else 'Warning'}: {caveat}"
                for caveat in result.caveats
                if caveat not in first
            ),
        ]
    else:
        few = len(targets) <= _MOST_TARGETS
        by_interest = sorted(targets, key=lambda one: -len(one.named("cause")))
        shown = targets if few else by_interest[: _MOST_TARGETS // 2]
        lines = [
            f"Warning: set aside as rogue for {one.target}: {listed(one.rogue)}."
            for one in targets
            if one.rogue
        ][:_MOST_NAMES]
        faults: dict[str, list[str]] = {}
        for one in targets:
            for caveat in one.caveats:
                if caveat.place == "first" and caveat.kind != "rogue":
                    faults.setdefault(str(caveat), []).append(one.target)
        lines += [f"Warning, for {listed(own)}: {text}" for text, own in faults.items()][
            :_MOST_NAMES
        ]
        lines += [f"Warning: {text}" for text in shared_notes(targets)][:_MOST_NAMES]
        lines += map(answer, shown)
        if not few:
            edges = sum(len(one.named("cause")) for one in targets)
            rest = len(targets) - len(shown)
            lines.append(f"... and {rest:,} more targets: {edges:,} direct causes in all.")
        lines.append(
            f"The false discovery rate of the whole graph is held to {alpha:g}."
            if settings.correction == "fdr"
            else f"Alpha {alpha:g} holds for each target, not for the whole graph."
        )
        warned = sum(bool(own_warnings(result)) for result in targets)
        if warned:
            lines.append(f"Warning: {warned:,} of the targets have warnings; see the report.")
    return "\n".join(printable(line) for line in lines if line)


def printable(text: str) -> str:
    """A name must not be able to send control codes to a terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
