"""Refuse a table that is too large, before it is held in memory."""

from wvm.errors import InputError
from wvm.settings import Settings

MOST_ROWS = 20_000_000
MOST_COLUMNS = 100_000
MOST_CELLS = 500_000_000
MOST_STREAMED_CELLS = 20_000_000_000
MOST_BYTES = 16_000_000_000  # once unpacked


def require_within_limits(source: str, rows: int, columns: int, cells: int | None = None) -> None:
    """Raise an InputError if a table is too large. `cells` is given for a sparse one."""
    _require(source, rows, MOST_ROWS, "rows")
    _require(source, columns, MOST_COLUMNS, "columns")
    _require(source, rows * columns if cells is None else cells, MOST_CELLS, "cells")


def most_cells_of_matrix(settings: Settings) -> int:
    """Return the most values of a single-cell matrix, which is higher if it can stay on disk."""
    reshaped = settings.names_from or settings.periods_from
    can_stream = settings.intervened and settings.wants_experiments and not reshaped
    return MOST_STREAMED_CELLS if can_stream else MOST_CELLS


def require_bytes_within_limits(source: str, size: int) -> None:
    """Raise an InputError if a file is too large once unpacked."""
    _require(source, size, MOST_BYTES, "bytes")


def _require(source: str, count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(
            f"{source} has more than {most:,} {what}, which is the limit. "
            "Keep fewer columns or a sample of the rows."
        )
