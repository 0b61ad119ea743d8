"""Which files the `data` setting names, and what each is called as an environment."""

import re
from glob import glob
from pathlib import Path

from wvm.errors import InputError, suggestion
from wvm.study.names import natural

_PACKING_SUFFIX = re.compile(r"(?<=.)\.(gz|bz2|xz|zst|zip)$")
_ZARR_MARKS = (".zgroup", "zarr.json")
_MATRIX_FILES = (("matrix.mtx",), ("features.tsv", "genes.tsv"), ("barcodes.tsv",))


def find_files(given: tuple[str, ...]) -> list[Path]:
    """Return the files that the `data` setting names, each as a path, a list or a pattern."""
    found: dict[Path, Path] = {}
    for value in given:
        for part in [value] if Path(value).expanduser().exists() else value.split(","):
            for path in _matches(Path(part.strip() if part != value else part).expanduser()):
                if found.setdefault(path.resolve(), path) is not path:
                    raise InputError(f"Setting 'data' names {path} twice. Give each file once.")
    return list(found.values())


def _matches(path: Path) -> list[Path]:
    if any((path / name).is_file() for name in _ZARR_MARKS):
        raise InputError(
            f"{path} is a Zarr store, which wvm does not read. If it holds AnnData, convert it: "
            f"anndata.read_zarr({str(path)!r}).write_h5ad(NEW_FILE), under an unused name."
        )
    if path.is_dir() and not contents_of(path):
        within = sorted(filter(matrix_files, filter(Path.is_dir, path.iterdir())))
        if within:
            raise InputError(
                f"{path} is a folder of results. Name its matrix, as in '{within[0]}'."
            )
        raise InputError(
            f"{path} is a folder, but neither Cell Ranger's matrix nor Parquet parts alone. "
            f"Name its files, as in '{path / '*.csv'}'."
        )
    if path.exists():
        return [path]
    found = map(Path, glob(str(path)))  # noqa: PTH207
    matches = sorted(
        match for match in found if match.is_file() or (match.suffix and parquet_parts(match))
    )
    if matches:
        return matches
    siblings = [entry.name for entry in path.parent.glob("*.*") if entry.is_file()]
    hint = suggestion(path.name, siblings) if siblings else ""
    raise InputError(f"There is no file {path}. {hint if 'mean' in hint else 'Check the path.'}")


def parquet_parts(folder: Path) -> list[Path]:
    """Return a folder's Parquet files in order, or none if it holds other tables too."""
    parts = []
    for path in folder.rglob("*"):
        is_metadata = any(name.startswith(("_", ".")) for name in path.relative_to(folder).parts)
        if path.is_file() and not is_metadata and not path.name.lower().startswith("readme"):
            with path.open("rb") as file:
                if file.read(4) != b"PAR1" and path.suffix != ".parquet":
                    return []
            parts.append(path)
    return sorted(parts, key=lambda path: natural(str(path)))


def matrix_files(folder: Path) -> list[Path]:
    """Return a Cell Ranger folder's matrix, features and barcodes, or [] for another folder."""
    files = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")]
    names = {path: _PACKING_SUFFIX.sub("", path.name) for path in files}
    found = [[path for path in files if names[path].endswith(ends)] for ends in _MATRIX_FILES]
    # An unpacked copy may lie beside each file, but another sample's files may not.
    if any(len({names[path] for path in copies}) != 1 for copies in found):
        return []
    return [copies[0] for copies in found]


def label_catalogue(path: Path) -> Path | None:
    """Return the separate file in which SAS keeps this file's value labels, or None."""
    if not {".sas7bdat", ".xpt"}.intersection(map(str.lower, path.suffixes)):
        return None
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next(filter(Path.exists, beside), None)


def is_anndata(path: Path) -> bool:
    """Return whether the path holds a matrix of cells by genes, of which only some may be read."""
    if {".h5ad", ".h5mu", ".h5"}.intersection(path.suffixes):
        return True
    if not path.is_file():
        return path.is_dir() and bool(matrix_files(path))
    with path.open("rb") as file:
        return file.read(8).startswith((b"\x89HDF", b"MuData ("))


def contents_of(path: Path) -> list[Path]:
    """Return every file that is opened to read this path."""
    if path.is_dir():
        return matrix_files(path) or parquet_parts(path)
    return [path, *filter(None, [label_catalogue(path)])]


def file_labels(paths: list[Path]) -> list[str]:
    """Return the files' names without their extension, with as many folders as make them unique."""
    whole = [path.absolute() for path in paths]
    bare = [path.with_name(Path(_PACKING_SUFFIX.sub("", path.name)).stem) for path in whole]
    parts = [
        (stem if bare.count(stem) == 1 else path).parts
        for stem, path in zip(bare, whole, strict=True)
    ]
    labels = []
    for steps in parts:
        depth = 1
        while sum(other[-depth:] == steps[-depth:] for other in parts) > 1 and depth < len(steps):
            depth += 1
        labels.append("/".join(steps[-depth:]))
    return labels
