"""How the experiments were compared, and which could not be. No finding changes."""

from collections.abc import Iterator

from wvm.data.columns.identifiers import named_as_label
from wvm.errors import listed
from wvm.stages.checks._protocol import Check
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.results import Caveat, TargetResult


class Comparisons(Check):
    def caveats_about_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> Iterator[Caveat]:
        for comparison in measurement.comparisons:
            for text in comparison.notes:
                yield Caveat("data", "warning", text, place="last")
        study = measurement.study
        blind = [
            study.table.schema.columns[position]
            for position, reason in study.roles.set_aside.items()
            if "identifier" in reason and position not in (*measurement.owners, *measurement.units)
        ]
        names = [one.name for one in blind if not named_as_label(one)]
        if names and any(effect.status == "direct" for effect in result.effects):
            text = f"Whether {listed(names)} carries an effect cannot be tested."
            yield Caveat("uncompared", "warning", text, "If it could, read direct as upstream.")
        unknown = dict.fromkeys(effect.source for effect in result.effects if not effect.estimate)
        if unknown:
            yield Caveat(
                "uncompared",
                "warning",
                f"No effect could be estimated for {listed(unknown)}: there are no controls, too "
                "few replicates, or none that what is adjusted for leaves comparable.",
                "Check 'controls', 'subject' and 'adjust_for'.",
            )
        if result.invariance_skipped:
            yield Caveat(
                "skipped",
                "note",
                "The invariance routes did not run, so only what had an experiment could be "
                f"found. {result.invariance_skipped}",
                place="last",
            )


CHECK = Comparisons()
