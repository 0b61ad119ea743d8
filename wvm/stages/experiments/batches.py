"""Cut the columns into the batches that are contrasted together. This needs NumPy alone."""

from wvm.data.study import Study

# A batch has about so many cells, which makes a job of under a minute. It is worked through in
# chunks, which bound the job's memory. Both follow from the table alone, and never from the
# packing, since their shape can change how sums are rounded.
_CELLS_PER_BATCH = 2**28
CELLS_PER_CHUNK = 2**22


def compared_columns(study: Study) -> list[int]:
    """Return the targets and all that could carry an effect, in the table's order.

    A date or a mostly empty column is no candidate, but an experiment may well act through it.
    """
    columns = study.table.schema.columns
    targets = [
        t for t in study.roles.targets if len(columns[t].levels) <= 2 or t in study.roles.models
    ]
    mediators = [c for c in study.roles.aside_as("mostly_empty", "date") if not columns[c].fault]
    return sorted({*targets, *study.roles.candidates, *mediators})


def batches_of(study: Study) -> list[list[int]]:
    """Return the columns of each batch, or no batch if the study has no experiments."""
    if not study.roles.experiments:
        return []
    return _cut(study, compared_columns(study), _CELLS_PER_BATCH)


def chunks_of(study: Study, batch: int) -> list[list[int]]:
    return _cut(study, batches_of(study)[batch], CELLS_PER_CHUNK)


def _cut(study: Study, columns: list[int], cells: int) -> list[list[int]]:
    size = max(cells // len(study.codes), 1)
    return [columns[start : start + size] for start in range(0, len(columns), size)]
