"""The remedies that were applied unasked. No finding changes.

Each check's `remedy` chooses one, and stages/select/choose.py then starts again with it. Every
remedy widens the null hypothesis, so it can cost findings but makes no false ones.
"""

from collections.abc import Iterator

from wvm.stages.checks._protocol import Case, Check
from wvm.stages.results import Caveat

_TO_REFUSE = "To do without, set remedies: false."


class Remedies(Check):
    def caveats(self, case: Case) -> Iterator[Caveat]:
        scope, texts = case.selection.scope, []
        if scope.subject is not None:
            (name,) = case.study.table.names([scope.subject])
            texts.append(
                f"Rows with the same '{name}' have alike residuals, so they were analysed as "
                f"repeated measures, as under subject: {name}."
            )
        if scope.stretch:
            texts.append(
                "Each row's residual follows that of the row before it, so stretches of about "
                f"{scope.stretch:,} rows were taken as the replicates."
            )
        if scope.free_offsets:
            texts.append(
                f"The environments shift '{case.target_name}' itself, so each was given an offset "
                "of its own, as under adjust_for: environment. Causes can then show only where "
                "their spread differs."
            )
        for text in texts:
            yield Caveat("remedy", "warning", text, _TO_REFUSE)


CHECK = Remedies()
