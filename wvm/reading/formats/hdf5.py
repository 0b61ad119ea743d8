"""AnnData's .h5ad, MuData's .h5mu and Cell Ranger's .h5. Only the chosen matrix is read."""

import warnings
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from wvm.errors import InputError, missing_package
from wvm.reading import annotated
from wvm.reading.sheet import Sheet
from wvm.reading.streams import READABLE, Stream
from wvm.settings import Settings

SIGNATURE = rb"(MuData \(format.{498})?\x89HDF\r\n"


def read(stream: Stream, settings: Settings) -> Sheet:
    source = stream.source
    try:
        import anndata.io  # noqa: F401
        import h5py
    except ImportError:
        raise missing_package(f"{source} is an HDF5 file, such as AnnData's", "anndata") from None
    with suppress(ImportError):
        import hdf5plugin  # noqa: F401  # Importing it teaches h5py Zstandard, Blosc and others.
    with stream.on_disk() as path:
        try:
            with h5py.File(path, "r", locking=False) as file, warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The reader warns of older versions of the format.
                try:
                    return _sheet(source, file, settings, stream.samples)
                except InputError:
                    raise
                except Exception:
                    file.visititems(partial(_require_filters, source))
                    raise
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{source} is a damaged HDF5 file ({error}). Copy it again.") from None
        except Exception as error:  # Each layer of the reader raises different errors.
            if type(error).__name__ == "IORegistryError":  # anndata does not export the class.
                raise InputError(
                    f"{source} is in a layout that wvm cannot read with anndata "
                    f"{version('anndata')}, so a later version may have written it. Run: pip "
                    "install --upgrade anndata (0.14 needs Python 3.13), or have the file written "
                    "again with compat='0.13'."
                ) from None
            raise InputError(
                f"{source} is an HDF5 file in a layout that wvm cannot read "
                f"({type(error).__name__}: {error}). Open it with anndata, and save it as .h5ad."
            ) from None


def _require_filters(source: str, name: str, stored: Any) -> None:
    """Name any compression plugin that h5py lacks, as h5py reports it as a damaged file."""
    import h5py

    if isinstance(stored, h5py.Dataset):
        described = stored.id.get_create_plist()
        for code, *_ in map(described.get_filter, range(described.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                subject = f"{source} has '{name}' compressed by the HDF5 plugin {code}"
                raise missing_package(subject, "hdf5plugin")


def _sheet(source: str, file: Any, settings: Settings, samples: Sheet | None) -> Sheet:
    remedy = "Choose one with 'sheet' (--sheet)."
    if "mod" in file and "obs" in file:
        modalities = _members(file, "mod")
        chosen = annotated.choose_modality(source, list(modalities), settings.sheet, remedy)
        matrix, var = _matrix(source, modalities[chosen], settings)
        all_obs = {name: _frame(modality, "obs") for name, modality in modalities.items()}
        obs = annotated.joined_annotations(chosen, _frame(file, "obs"), all_obs)
        sheet = annotated.annotated_sheet(source, matrix, var, obs, settings, samples)
        if len(modalities) > 1:
            sheet.notes.append(f"its modality '{chosen}' is read (see 'sheet')")
        return sheet
    if "obs" in file and "var" in file:
        matrix, var = _matrix(source, file, settings)
        return annotated.annotated_sheet(
            source, matrix, var, _frame(file, "obs"), settings, samples
        )
    genomes = [name for name in file if f"{name}/barcodes" in file and f"{name}/indptr" in file]
    if not genomes:
        raise InputError(
            f"{source} is an HDF5 file, but no AnnData, MuData or Cell Ranger matrix. "
            f"Save it as {READABLE}."
        )
    chosen = annotated.choose_modality(source, genomes, settings.sheet, remedy)
    return _cell_ranger(source, file[chosen], settings, samples)


def _members(group: Any, place: str) -> dict[str, Any]:
    """Return a mapping's members, unread. anndata 0.14 can number them, and list their names."""
    mapping = group.get(place, {})
    if "keys" in mapping and _text(mapping.attrs.get("encoding-version")) == "0.2.0":
        return {_text(key): mapping[f"item_{n}"] for n, key in enumerate(mapping["keys"][:])}
    return dict(mapping)


def _matrix(source: str, group: Any, settings: Settings) -> tuple[Any, pd.DataFrame]:
    """Return the matrix that `layer` names in an AnnData's group, with its genes."""
    layers = _members(group, "layers")
    matrices = {place: group[place] for place in ("X", "raw/X") if place in group}
    matrices |= {f"layers/{name}": layer for name, layer in layers.items()}
    places = annotated.matrix_places("raw/X" in group, layers)
    offered = [name for name in places if places[name] in matrices]
    annotated.require_layer(source, settings.layer, offered)
    place = places[settings.layer]
    matrix = matrices[place]
    if not hasattr(matrix, "dtype"):
        described = matrix.attrs
        format = _text(described.get("encoding-type", described.get("h5sparse_format")))[:3]
        cells, genes = map(int, described.get("shape", described.get("h5sparse_shape")))
        matrix = _StoredSparse(matrix, format, (cells, genes))
    annotated.require_room(source, matrix.shape, settings)
    return matrix, _frame(group, "raw/var" if place == "raw/X" else "var")


def _frame(group: Any, place: str) -> pd.DataFrame:
    """Return `obs` or `var`. Seurat's converter and early versions do not mark them as frames."""
    from anndata.io import read_elem

    frame = pd.DataFrame(read_elem(group[place]))
    for index in ("_index", "index"):
        if index in frame and isinstance(frame.index, pd.RangeIndex):
            frame = frame.set_index(pd.Index(map(_text, frame.pop(index))))
    # Before 0.7, anndata stored one array of records, and the categories' names in `uns`.
    for name in frame if hasattr(group[place], "dtype") else ():
        if f"uns/{name}_categories" in group and frame[name].dtype.kind in "iu":
            levels = np.atleast_1d(group[f"uns/{name}_categories"][()]).tolist()
            if frame[name].max() < len(levels):
                known = [_text(level) if isinstance(level, bytes) else level for level in levels]
                frame[name] = pd.Categorical.from_codes(frame[name], known)
    return frame


def _cell_ranger(source: str, group: Any, settings: Settings, samples: Sheet | None) -> Sheet:
    """Return Cell Ranger's matrix, whose genes by cells in CSC is cells by genes in CSR."""
    annotated.require_layer(source, settings.layer, ["X"])
    genes, cells = map(int, group["shape"][:])
    annotated.require_room(source, (cells, genes), settings)

    def texts(name: str) -> list[str]:
        return list(map(_text, group[name][:]))

    if "features" in group:
        kinds = {"gene_ids": texts("features/id"), "feature_types": texts("features/feature_type")}
        if "features/target_gene_name" in group:
            kinds["target_gene_name"] = texts("features/target_gene_name")
        var = pd.DataFrame(kinds, texts("features/name"))
    else:
        var = pd.DataFrame({"gene_ids": texts("genes")}, texts("gene_names"))
    obs = pd.DataFrame(index=texts("barcodes"))
    matrix = _StoredSparse(group, "csr", (cells, genes))
    return annotated.annotated_sheet(source, matrix, var, obs, settings, samples)


def _text(value: object) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


class _StoredSparse:
    """A sparse cells-by-genes matrix on disk, sliced by cells (CSR) or by genes (CSC)."""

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
