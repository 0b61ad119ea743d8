"""The finding in plain words, for the terminal and the report."""

from wvm.errors import listed
from wvm.output.reasons import next_step, why_nothing
from wvm.settings import Settings
from wvm.stages.results import CandidateResult, Effect, TargetResult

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
    indirect = [source for source in result.upstream if source not in result.named("cause")]
    if indirect:
        more = f" and {len(indirect) - _MOST_NAMES:,} more" if len(indirect) > _MOST_NAMES else ""
        upstream = f"{', '.join(indirect[:_MOST_NAMES])}{more}"
        if causes:
            sentences.append(f"Also causes, though perhaps not direct ones: {upstream}.")
        else:
            sentences[0] = f"Causes of {result.target}, though perhaps not direct ones: {upstream}."
    elif result.effects and not causes:
        sentences[0] = (
            f"No experiment was shown to move {result.target}, and no {alone}cause was established."
        )
    if why_nothing(result):
        sentences.insert(1, why_nothing(result))
    if suspects:
        sentences.append(f"Suspect, with no guarantee: {_joined(suspects)}.")
    return " ".join(sentences)


def compared(effect: Effect) -> str:
    """Return what an effect is of, such as "rx: drug against placebo"."""
    if effect.arm:
        return f"{effect.source}: {effect.arm} against {effect.reference}"
    return f"{effect.per}, per unit" if effect.per else effect.source


def sized(effect: Effect, alpha: float) -> str:
    """Return an effect's size and interval, and how far it is shown."""
    estimate = effect.estimate
    if estimate is None:
        return f"{compared(effect)}: no estimate."
    shown = "not shown to differ from 0" if effect.status == "undecided" else effect.status
    return (
        f"{compared(effect)}: {estimate.value:+.3g} ({100 - 100 * alpha:g}% interval "
        f"{estimate.low:.3g} to {estimate.high:.3g}), {shown}."
    )


def leading_effects(result: TargetResult) -> list[Effect]:
    """Return every arm of a trial, and the interventions that move the target, surest first."""
    arms = [effect for effect in result.effects if effect.randomised]
    moving = [one for one in result.effects if not one.randomised and one.status != "undecided"]
    return [*arms, *sorted(moving, key=lambda effect: effect.p_value or 0.0)]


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
    """Return what the terminal and `print` show."""
    lines = _of_one(targets[0], settings) if len(targets) == 1 else _of_many(targets, settings)
    return "\n".join(printable(line) for line in lines if line)


def _of_one(result: TargetResult, settings: Settings) -> list[str]:
    used = result.census.used
    first = [caveat for caveat in result.caveats if caveat.place == "first"]
    guess = best_guess(result)
    tested = {row.predictor for row in result.rows if row.status != "not_tested"}
    tested |= {effect.source for effect in result.effects}
    where = f" in {len(used)} environments" if len(used) > 1 else ""
    model_check = ""
    if result.model_check and not result.nearness:
        model_check = f"; model check p = {result.model_p_value:.2g}"
    return [
        answer(result),
        *(f"Warning: {caveat}" for caveat in first),
        *([f"Changes in {result.quantity}:"] if leading_effects(result) else []),
        *(f"  {sized(one, settings.alpha)}" for one in leading_effects(result)[:_MOST_NAMES]),
        f"{len(tested)} tested on {sum(used.values()):,} rows{where}, at alpha "
        f"{settings.alpha:g}{model_check}. A column that is not named may still be a cause.",
        nearness(result),
        guess and f"Best guess, with no guarantee: {guess}.",
        next_step(result),
        *(
            f"{'Note' if caveat.severity == 'note' else 'Warning'}: {caveat}"
            for caveat in result.caveats
            if caveat not in first
        ),
    ]


def _of_many(targets: list[TargetResult], settings: Settings) -> list[str]:
    rogues = [
        f"Warning: set aside as rogue for {one.target}: {listed(one.rogue)}."
        for one in targets
        if one.rogue
    ]
    faults = [
        f"Warning, for {listed(own)}: {text}" for text, own in first_warnings(targets).items()
    ]
    notes = [f"Warning: {text}" for text in shared_notes(targets)]
    lines = [*rogues[:_MOST_NAMES], *faults[:_MOST_NAMES], *notes[:_MOST_NAMES]]
    if len(targets) <= _MOST_TARGETS:
        lines += map(answer, targets)
    else:
        by_interest = sorted(
            targets, key=lambda one: (-len(one.named("cause")), -len(one.upstream))
        )
        shown = by_interest[: _MOST_TARGETS // 2]
        edges = sum(len(one.named("cause")) for one in targets)
        totals = f"{edges:,} direct causes"
        if any(one.effects for one in targets):
            totals += f" and {sum(len(one.upstream) for one in targets):,} upstream pairs"
        lines += map(answer, shown)
        lines.append(f"... and {len(targets) - len(shown):,} more targets: {totals} in all.")
    if settings.correction == "fdr":
        lines.append(f"The false discovery rate of the whole graph is held to {settings.alpha:g}.")
    else:
        lines.append(f"Alpha {settings.alpha:g} holds for each target, not for the whole graph.")
    warned = sum(bool(own_warnings(result)) for result in targets)
    if warned:
        lines.append(f"Warning: {warned:,} of the targets have warnings; see the report.")
    return lines


def first_warnings(targets: list[TargetResult], severity: str = "") -> dict[str, list[str]]:
    """Return each warning that precedes the answer, but for rogues, with its targets."""
    warned: dict[str, list[str]] = {}
    for one in targets:
        for caveat in one.caveats:
            wanted = caveat.severity == severity or not severity
            if wanted and caveat.place == "first" and caveat.kind != "rogue":
                warned.setdefault(str(caveat), []).append(one.target)
    return warned


def printable(text: str) -> str:
    """A name must not be able to send control codes to a terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
