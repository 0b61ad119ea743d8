"""A sparse matrix in an HDF5 file, read a block at a time."""

from typing import Any

from scipy import sparse


class StoredSparse:
    """Cells by genes. It is sliced by cells if its format is csr, and by genes if it is csc."""

    def __init__(self, group: Any, format: str, shape: tuple[int, int]) -> None:
        self._group, self.format, self.shape = group, format, shape
        self.dtype = group["data"].dtype

    def __getitem__(self, index: slice | tuple[slice, slice]) -> Any:
        span = index[1] if isinstance(index, tuple) else index
        starts = self._group["indptr"][span.start : span.stop + 1].astype(int)
        entries = slice(starts[0], starts[-1])
        parts = self._group["data"][entries], self._group["indices"][entries], starts - starts[0]
        if self.format == "csr":
            block = sparse.csr_array(parts, shape=(len(starts) - 1, self.shape[1]))
        else:
            block = sparse.csc_array(parts, shape=(self.shape[0], len(starts) - 1))
        # SciPy trusts the indices, and one that is out of range would be read from other memory.
        block.check_format()
        return block
