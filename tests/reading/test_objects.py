"""The same data gives the same table, whichever object or layout holds it."""

import gzip
import io
from types import SimpleNamespace

import anndata
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from anndata.io import write_elem
from scipy import sparse
from scipy.io import mmwrite

import wvm
from tests.helpers import study_frame
from tests.tables import column, notes, read
from wvm.errors import InputError
from wvm.reading.arguments import from_arrays, from_data
from wvm.settings import Settings

GENES = ["GATA1", "KLF1", "TAL1"]
COUNTS = np.random.default_rng(0).poisson(3, (60, 3))
BARCODES = [f"c{number}-1" for number in range(60)]
LABELS = ["NT-1", "GATA1-1", "KLF1-1"] * 20
SCREEN = {"target": "TAL1", "environment": "call", "intervened": "auto"}


def mixed_table(seed):
    rng, rows = np.random.default_rng(seed), 40
    days = pd.to_timedelta(rng.integers(0, 900, rows), "D")
    frame = pd.DataFrame(
        {
            "real": rng.normal(size=rows),
            "whole": pd.array(rng.integers(-50, 50, rows), "Int64"),
            "flag": pd.array(rng.random(rows) < 0.5, "boolean"),
            "word": rng.choice(["low", "größe", "b c"], rows),
            "kind": pd.Categorical(rng.choice(["x", "y", "z"], rows)),
            "day": pd.Timestamp("2020-01-01") + days,
            "moment": (pd.Timestamp("2020-01-01 23:30") + days).tz_localize("Asia/Tokyo"),
            "wait": pd.to_timedelta(rng.integers(0, 300_000, rows), "s"),
        }
    )
    return frame.mask(rng.random(frame.shape) < 0.1).assign(
        y=rng.normal(size=rows), site=["p", "q"] * 20
    )


def with_views(frame):
    table = pa.table(frame)
    for name, kind in {
        "word": pa.string_view(),
        "site": pa.string_view(),
        "day": pa.date32(),
    }.items():
        values = (
            table[name].cast(kind) if name == "day" else pa.array(table[name].to_pylist(), kind)
        )
        table = table.set_column(table.column_names.index(name), name, values)
    return table


def arrow_backed(table):
    arrays = map(pd.arrays.ArrowExtensionArray, table.columns)
    return pd.DataFrame(dict(zip(table.column_names, arrays, strict=True)))


HOLDERS = {
    "nullable": pd.DataFrame.convert_dtypes,
    "objects": lambda frame: frame.astype({"flag": object, "whole": object, "wait": object}),
    "arrow": pa.table,
    "arrow-backed": lambda frame: arrow_backed(pa.table(frame)),
    "views": with_views,
    "arrow-backed views": lambda frame: arrow_backed(with_views(frame)),
    "polars": pl.from_pandas,
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_any_type_gives_the_same_table(holder):
    def table_of(data):
        others = [name for name in mixed_table(0) if name not in ("y", "site")]
        predictors = data.select(others) if hasattr(data, "select") else data[others]
        return from_arrays(predictors, data["y"], data["site"], Settings())[0]

    for frame in map(mixed_table, range(4)):
        expected, table = table_of(frame), table_of(HOLDERS[holder](frame))
        np.testing.assert_array_equal(table.values, expected.values)
        for own, other in zip(table.schema.columns, expected.schema.columns, strict=True):
            assert (own.kind, own.levels, own.fault) == (other.kind, other.levels, "")


def test_a_target_and_environments_in_different_orders_are_refused_beside_an_array():
    frame = study_frame()
    with pytest.raises(ValueError, match="'y' and 'environments' have shared index labels"):
        wvm.find_causes(
            frame[["a", "b"]].to_numpy(), frame.y, frame.site.sample(frac=1, random_state=0)
        )


def annotated(**more):
    obs, var = pd.DataFrame({"call": LABELS}, BARCODES), pd.DataFrame(index=GENES)
    return anndata.AnnData(COUNTS.astype(np.float32), obs, var, **more)


def values_of(data, gene="KLF1", **settings):
    table = from_data(data, "call", Settings(target=("*",), **settings))[0]
    return table.values[table.schema.positions[gene]]


def test_a_subset_of_a_dense_anndata():
    kept = np.arange(60) % 4 > 0
    np.testing.assert_array_equal(values_of(annotated()[kept]), COUNTS[kept, 1])


def test_a_layer_called_x_does_not_replace_the_matrix(tmp_path):
    data = annotated(layers={"X": COUNTS + 100.0})
    data.write_h5ad(tmp_path / "s.h5ad")
    for layer, added in {"X": 0, "layers/X": 100}.items():
        np.testing.assert_array_equal(values_of(data, layer=layer), COUNTS[:, 1] + added)
        study = read(tmp_path / "s.h5ad", **SCREEN, layer=layer)
        np.testing.assert_array_equal(column(study, "KLF1")[1], COUNTS[:, 1] + added)


def test_a_mudata_gives_its_genes_with_the_other_modalities_labels(tmp_path):
    genes, guides = annotated(), annotated()[::-1].copy()
    del genes.obs["call"]
    shared = pd.DataFrame(index=BARCODES)
    with h5py.File(tmp_path / "s.h5mu", "w", userblock_size=512) as file:
        for name, part in {"obs": shared, "mod": {"rna": genes, "gdo": guides}}.items():
            write_elem(file, name, part)
    with (tmp_path / "s.h5mu").open("r+b") as file:
        file.write(b"MuData (format-version=0.1.0)")
    study = read(tmp_path / "s.h5mu", **SCREEN | {"environment": "gdo:call"})
    assert [study.roles.environments[code] for code in study.codes] == LABELS
    assert "modality 'rna'" in notes(study)
    data = SimpleNamespace(obs=annotated().obs, var_names=GENES, mod={"gdo": guides, "rna": genes})
    np.testing.assert_array_equal(values_of(data), COUNTS[:, 1])


def cell_ranger_folder(path):
    path.mkdir()
    matrix = io.BytesIO()
    mmwrite(matrix, sparse.coo_array(np.column_stack([COUNTS, COUNTS[:, 0]]).T))
    kinds = ["Gene Expression"] * 3 + ["CRISPR Guide Capture"]
    features = [f"ENSG0{n}\t{name}\t{kinds[n]}\n" for n, name in enumerate([*GENES, "GATA1-1"])]
    contents = {"matrix.mtx": matrix.getvalue(), "features.tsv": "".join(features).encode()}
    for name, content in (contents | {"barcodes.tsv": "\n".join(BARCODES).encode()}).items():
        (path / f"{name}.gz").write_bytes(gzip.compress(content))


def cell_ranger_file(path, group="matrix", names="features/name", ids="features/id"):
    matrix = sparse.csc_array(COUNTS.T)
    parts = {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}
    parts |= {"shape": matrix.shape, "barcodes": np.bytes_(BARCODES), names: np.bytes_(GENES)}
    parts[ids] = np.bytes_(["ENSG00", "ENSG01", "ENSG02"])
    if group == "matrix":
        parts["features/feature_type"] = np.bytes_(["Gene Expression"] * 3)
    with h5py.File(path, "w") as file:
        for name, part in parts.items():
            file[f"{group}/{name}"] = part


def unlabelled_anndata(path):
    data = annotated()
    data.X = sparse.csc_matrix(data.X)
    del data.obs["call"]
    data.write_h5ad(path)


LAYOUTS = {
    "folder": cell_ranger_folder,
    "h5": cell_ranger_file,
    "early h5": lambda path: cell_ranger_file(path, "GRCh38", "gene_names", "genes"),
    "h5ad": unlabelled_anndata,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_screen_off_the_sequencer_with_its_calls_in_a_table(layout, tmp_path):
    LAYOUTS[layout](tmp_path / "counts.h5ad")
    calls = pd.DataFrame({"cell_barcode": BARCODES, "call": LABELS, "num_umis": range(60)})
    calls[:2:-1].to_csv(tmp_path / "calls.csv", index=False)
    study = read(tmp_path / "counts.h5ad", **SCREEN, samples=str(tmp_path / "calls.csv"))
    np.testing.assert_array_equal(column(study, "KLF1")[1], COUNTS[3:, 1])
    assert [study.roles.environments[code] for code in study.codes] == LABELS[3:]
    assert study.table.names(study.roles.candidates) == GENES[:2]
    assert "3 row(s) are left out" in notes(study)


def test_seurats_raw_matrix_is_read_and_only_damage_is_blamed_on_the_copy(tmp_path):
    data, path = annotated(), tmp_path / "s.h5ad"
    data.X = sparse.csr_matrix(data.X)
    data.raw = data.copy()
    data.write_h5ad(path)
    with h5py.File(path, "r+") as file:
        file["raw/var"].attrs.clear()
        del file["raw/X"].attrs["encoding-version"]
    np.testing.assert_array_equal(
        column(read(path, **SCREEN, layer="raw"), "KLF1")[1], COUNTS[:, 1]
    )
    with h5py.File(path, "r+") as file:
        file["obs"].attrs["encoding-type"] = "something newer"
    with pytest.raises(InputError, match="a layout that wvm cannot read"):
        read(path, **SCREEN)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="Copy it again"):
        read(path, **SCREEN)
