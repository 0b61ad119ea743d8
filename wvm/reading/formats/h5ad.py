"""AnnData's .h5ad. Only the chosen matrix is read, a block at a time."""

import warnings

from wvm.errors import InputError, missing_extra
from wvm.reading.bytes.binary import READABLE
from wvm.reading.bytes.stream import Stream
from wvm.reading.limits import require_within_limits
from wvm.reading.objects.annotated import annotated_sheet, require_layer
from wvm.reading.sheet import Sheet
from wvm.settings import Settings

SIGNATURE = rb"\x89HDF\r\n"


def read(stream: Stream, settings: Settings) -> Sheet:
    source, layer = stream.source, settings.layer
    try:
        import h5py
        from anndata.io import read_elem, sparse_dataset
    except ImportError:
        raise missing_extra(f"{source} is an HDF5 file, such as AnnData's", "anndata") from None
    try:
        with stream.on_disk() as path, h5py.File(path, "r", locking=False) as file:
            if "obs" not in file or "var" not in file:
                raise InputError(
                    f"{source} is an HDF5 file, but no AnnData. Save it as {READABLE}."
                )
            places = {"X": "X", "raw": "raw/X"} | {n: f"layers/{n}" for n in file.get("layers", ())}
            require_layer(source, layer, [name for name, place in places.items() if place in file])
            stored = file[places[layer]]
            matrix = stored if isinstance(stored, h5py.Dataset) else sparse_dataset(stored)
            require_within_limits(source, matrix.shape[0], 1)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The reader warns of older versions of the format.
                obs = read_elem(file["obs"])
                var = read_elem(file["raw/var" if places[layer] == "raw/X" else "var"])
            return annotated_sheet(source, matrix, var, obs, settings)
    except InputError:
        raise
    except Exception as error:  # each layer of the reader has errors of its own
        raise InputError(
            f"{source} is an HDF5 file that cannot be read as AnnData ({type(error).__name__}: "
            f"{error}). Copy it again, or save it with a current anndata."
        ) from None
