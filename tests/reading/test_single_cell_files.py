"""Single-cell files: their kinds of features, their guides, and their versions and compressions."""

import anndata
import h5py
import hdf5plugin
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from tests.tables import column, notes, read
from wvm.errors import InputError
from wvm.reading.load import load
from wvm.reading.paths import find_files
from wvm.settings import Settings

GENES = ["GATA1", "CD44", *(f"GENE{n}" for n in range(48))]
KINDS = ["Antibody Capture", "Multiplexing Capture", "Antigen Capture", "Custom", "Peaks"]
CELLS = [f"cell{n}" for n in range(120)]
COUNTS = np.random.default_rng(0).poisson(20, (len(CELLS), len(GENES)))
TAGS = np.random.default_rng(1).poisson(np.tile([[100], [9000]], (60, 40)))
TAG_NAMES = ["CD44", *(f"TAG{n}" for n in range(39))]


def saved(tmp_path, form, counts, var, calls=("GATA1-1", "NT-1")):
    """Write a matrix in one of three forms, and return a function that reads it as a screen."""
    path, matrix = tmp_path / form, sparse.csr_matrix(counts)
    var = var.assign(gene_ids=[f"id{n}" for n in range(len(var))])
    if form == "h5ad":
        var = var.set_axis(var.index.astype(object))
        anndata.AnnData(matrix, pd.DataFrame(index=CELLS), var).write_h5ad(path)
    elif form == "folder":
        path.mkdir()
        io.mmwrite(path / "matrix.mtx", matrix.T)
        described = var.reset_index()[["gene_ids", "index", "feature_types"]]
        described.to_csv(path / "features.tsv", sep="\t", header=False, index=False)
        (path / "barcodes.tsv").write_text("\n".join(CELLS))
    else:
        names = {"index": "name", "gene_ids": "id", "feature_types": "feature_type"}
        with h5py.File(path, "w") as file:
            for name, values in var.reset_index().rename(columns=names).items():
                file[f"matrix/features/{name}"] = np.array(list(values), "S")
            for name in ("data", "indices", "indptr"):
                file[f"matrix/{name}"] = getattr(matrix, name)
            file["matrix/barcodes"], file["matrix/shape"] = np.array(CELLS, "S"), matrix.T.shape
    sheet = pd.DataFrame({"barcode": CELLS, "call": np.resize(calls, len(CELLS))})
    sheet.to_csv(tmp_path / "calls.csv", index=False)
    usual = {"samples": str(tmp_path / "calls.csv"), "environment": "call", "intervened": "auto"}
    return lambda **given: read(path, **usual | {"target": "*"} | given)


def with_tags(tmp_path, form):
    kinds = [*np.resize(KINDS, 40), *["Gene Expression"] * len(GENES)]
    var = pd.DataFrame({"feature_types": kinds}, TAG_NAMES + GENES)
    return saved(tmp_path, form, np.hstack([TAGS, COUNTS]), var)


def guessed(study):
    return {row.label: row.source for row in study.roles.experiments.guessed}


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
@pytest.mark.parametrize("form", ["h5", "h5ad", "folder"])
def test_only_genes_count_toward_the_depth(form, tmp_path):
    study = with_tags(tmp_path, form)()
    assert study.table.names(study.roles.targets) == GENES
    np.testing.assert_allclose(np.exp(column(study, "log_depth")[1]), COUNTS.sum(axis=1))
    np.testing.assert_array_equal(column(study, "CD44")[1], COUNTS[:, 1])
    assert all(f"8 feature(s) of the kind '{kind}'" in notes(study) for kind in KINDS)


@pytest.mark.parametrize("target", ["*", "GATA1,TAG*", "*,TAG1"])
def test_a_named_antibody_is_read_but_moves_no_size_factor(target, tmp_path):
    study = with_tags(tmp_path, "h5")(target=target, counts="*")
    var = pd.DataFrame({"feature_types": "Gene Expression"}, GENES)
    factors = column(saved(tmp_path, "h5ad", COUNTS, var)(counts="*"), "log_size_factor")[1]
    np.testing.assert_allclose(column(study, "log_size_factor")[1], factors)
    assert ("TAG1" in study.table.schema.positions) == (target != "*")
    if target != "*":
        np.testing.assert_allclose(column(study, "TAG1")[1], np.log1p(TAGS[:, 2] / np.exp(factors)))


def test_biotypes_are_all_genes(tmp_path):
    var = pd.DataFrame({"feature_type": np.resize(["protein_coding", "lncRNA"], 50)}, GENES)
    study = saved(tmp_path, "h5ad", COUNTS, var)()
    assert study.table.names(study.roles.targets) == GENES


@pytest.mark.parametrize("form", ["h5", "h5ad"])
@pytest.mark.parametrize("prefixes", [("", ""), ("GRCh38_", "mm10___")])
def test_numbered_guides_act_on_their_targets(form, prefixes, tmp_path):
    targets = {"sg01": "GATA1", "sg02": "CD44", "sg03": "Non-Targeting", "sg04": "TP53"}
    genes = [prefixes[n > 40] + gene for n, gene in enumerate(GENES)]
    kinds = ["Gene Expression"] * 50 + ["CRISPR Guide Capture"] * 4
    described = {"feature_types": kinds, "target_gene_name": [""] * 50 + list(targets.values())}
    var = pd.DataFrame(described, [*genes, *targets])
    reader = saved(tmp_path, form, np.hstack([COUNTS, TAGS[:, :4]]), var, [*targets, "sg01|sg03"])
    expected = {"sg01": genes[0], "sg02": genes[1], "sg03": "", "sg04": "TP53"}
    assert guessed(reader()) == expected | {"sg01|sg03": genes[0]}
    assert guessed(reader(target=genes[0], predictors=genes[5])) == guessed(reader())


def test_a_symbol_is_matched_in_the_one_genome_that_has_it(tmp_path):
    genes = [f"GRCh38__{gene}" for gene in GENES[:48]] + ["Mmul_10_CD44", "Mmul_10_Gata1"]
    var = pd.DataFrame({"feature_types": "Gene Expression"}, genes)
    study = saved(tmp_path, "folder", COUNTS, var, ["GATA1-1", "CD44", "NT-1"])()
    assert guessed(study) == {"GATA1-1": "GRCh38__GATA1", "CD44": "CD44", "NT-1": ""}


def small(tmp_path):
    data = anndata.AnnData(COUNTS, pd.DataFrame(index=CELLS), pd.DataFrame(index=GENES))
    data.write_h5ad(tmp_path / "s.h5ad")
    return h5py.File(tmp_path / "s.h5ad", "r+")


def test_a_plugins_compression_is_read_or_named(tmp_path):
    with small(tmp_path) as file:
        del file["X"]
        file.create_dataset("X", data=COUNTS, **hdf5plugin.Zstd())
    table = load([tmp_path / "s.h5ad"], Settings())
    np.testing.assert_array_equal(table.values[1:], COUNTS.T)
    h5py.h5z.unregister_filter(hdf5plugin.ZSTD_ID)
    try:
        with pytest.raises(InputError, match=r"'X' compressed .* pip install hdf5plugin"):
            load([tmp_path / "s.h5ad"], Settings())
    finally:
        hdf5plugin.register("zstd")


def test_an_early_files_categories_have_their_names(tmp_path):
    with h5py.File(tmp_path / "s.h5ad", "w") as file:
        codes = np.resize([1, 0, -1], len(CELLS))
        file["X"], file["uns/guide_categories"] = COUNTS, np.array(["GATA1", "NT"], "S")
        file["obs"] = np.rec.fromarrays([np.array(CELLS, "S"), codes], names="index,guide")
        file["var"] = np.rec.fromarrays([np.array(GENES, "S")], names="index")
    table = load([tmp_path / "s.h5ad"], Settings())
    assert table.schema.columns[0].levels == ("GATA1", "NT")
    np.testing.assert_array_equal(table.values[0, :3], [1, 0, np.nan])


def test_numbered_layers_go_by_their_names(tmp_path):
    """anndata 0.14.0 writes layers so under compat="0.14", but needs Python 3.13."""
    with small(tmp_path) as file:
        layers = file.require_group("layers")
        layers.attrs["encoding-version"] = "0.2.0"
        layers["keys"], layers["item_0"], layers["item_1"] = ["a", "b/c"], COUNTS, 2 * COUNTS
    table = load([tmp_path / "s.h5ad"], Settings(layer="b/c"))
    np.testing.assert_array_equal(table.values[1:], 2 * COUNTS.T)


def test_a_newer_layout_asks_for_a_newer_anndata(tmp_path):
    with small(tmp_path) as file:
        file["obs"].attrs["encoding-version"] = "9.0.0"
    with pytest.raises(InputError, match=r"a later version .* pip install --upgrade anndata"):
        load([tmp_path / "s.h5ad"], Settings())


@pytest.mark.parametrize("mark", [".zgroup", "zarr.json"])
def test_a_zarr_store_is_named(mark, tmp_path):
    (tmp_path / mark).write_text("{}")
    with pytest.raises(InputError, match=r"is a Zarr store.*write_h5ad"):
        find_files((str(tmp_path),))
