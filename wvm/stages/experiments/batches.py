"""Cut the columns into the batches that are contrasted together. This needs NumPy alone."""

from wvm.data.study import MOSTLY_EMPTY, Study

# A batch has about so many cells, which bounds a job's memory. Batches follow from the table
# alone, and never from the packing, since their shape can change how sums are rounded.
_CELLS_PER_BATCH = 2**23


def compared_columns(study: Study) -> list[int]:
    """Return the targets and all that could carry an effect, in the table's order.

    A date or a mostly empty column is no candidate, but an experiment may well act through it.
    """
    columns = study.table.schema.columns
    targets = [
        t for t in study.roles.targets if len(columns[t].levels) <= 2 or t in study.roles.models
    ]
    carriers = [
        column
        for column, reason in study.roles.set_aside.items()
        if MOSTLY_EMPTY in reason or (columns[column].kind == "date" and not columns[column].fault)
    ]
    return sorted({*targets, *study.roles.candidates, *carriers})


def batches_of(study: Study) -> list[list[int]]:
    """Return the columns of each batch, or no batch if the study has no experiments."""
    if not study.roles.experiments:
        return []
    columns = compared_columns(study)
    size = max(_CELLS_PER_BATCH // len(study.codes), 1)
    return [columns[start : start + size] for start in range(0, len(columns), size)]
