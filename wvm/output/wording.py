"""The finding in plain words, for the terminal and the report."""

from wvm.stages.findings import Findings, Row

_MOST_TARGETS = 20


def described(row: Row) -> str:
    if len(row.members) == 1:
        return row.predictor
    members = f"at least one of {', '.join(row.members)}"
    return members if row.predictor == " or ".join(row.members) else f"{row.predictor} ({members})"


def answer(findings: Findings) -> str:
    if findings.error:
        return f"{findings.target} could not be analysed. {findings.error}"
    causes = [described(row) for row in findings.rows if row.status == "cause"]
    suspects = [described(row) for row in findings.rows if row.status == "suspect"]
    joint = "; " if any("," in name for name in causes + suspects) else ", "
    if causes:
        return f"Direct cause{'s' * (len(causes) > 1)} of {findings.target}: {joint.join(causes)}."
    none = f"No direct cause of {findings.target} was established."
    return (
        f"{none} Suspect, as the model check failed: {joint.join(suspects)}." if suspects else none
    )


def summary(all_findings: list[Findings], alpha: float) -> str:
    if len(all_findings) == 1:
        (findings,) = all_findings
        used = findings.census.used
        tested = sum(row.status != "not_tested" for row in findings.rows)
        lines = [
            answer(findings),
            f"{tested} tested on {sum(used.values()):,} rows in {len(used)} environments, at alpha "
            f"{alpha:g}; model check p = {findings.model_p_value:.2g}. "
            "A column that is not named may still be a cause.",
            *(f"Warning: {warning}" for warning in findings.warnings),
        ]
    else:
        lines = [answer(findings) for findings in all_findings[:_MOST_TARGETS]]
        if len(all_findings) > _MOST_TARGETS:
            lines.append(f"... and {len(all_findings) - _MOST_TARGETS:,} more targets.")
        lines.append(f"Alpha {alpha:g} holds for each target, not for the whole graph.")
        if warned := sum(bool(findings.warnings) for findings in all_findings):
            lines.append(f"Warning: {warned:,} of the targets have warnings; see the report.")
    return "\n".join(map(printable, lines))


def printable(text: str) -> str:
    """A name must not be able to send control codes to a terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
