"""What `split` makes of `intervened`, `randomised`, `controls` and `categories`."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from tests.helpers import run_wvm
from tests.tables import column, notes, read
from wvm.cli.check_command import experiment_lines
from wvm.cli.init_command import init
from wvm.cli.main import given_settings, parse, read_config
from wvm.errors import InputError
from wvm.pipeline.store import read_json, write_json
from wvm.reading.arguments import from_arrays, from_data
from wvm.selector import WVMSelector
from wvm.settings import Settings
from wvm.study.roles import Roles
from wvm.study.split import split
from wvm.study.table import Schema

GENES = ["GATA1", "KLF1", "REST"]
AUTO = {"target": "*", "environment": "label", "intervened": "auto"}


@pytest.fixture
def screen(tmp_path):
    def study(labels, rows=12, genes=GENES, conditions=("Rest",), **given):
        cells = pd.MultiIndex.from_product([labels, conditions, range(rows)]).to_frame(index=False)
        frame = pd.DataFrame(np.random.default_rng(0).normal(size=(len(cells), len(genes))))
        frame = frame.set_axis(genes, axis=1).assign(label=cells[0], condition=cells[1])
        frame.to_csv(tmp_path / "s.csv", index=False)
        return read(tmp_path / "s.csv", **AUTO | {"target": genes} | given)

    return study


@pytest.fixture
def trial(tmp_path):
    def study(arms, **given):
        rng = np.random.default_rng(0)
        frame = pd.DataFrame({"site": np.repeat(["a", "b"], 60), "arm": np.resize(arms, 120)})
        frame = frame.assign(age=rng.normal(size=120), y=rng.normal(size=120))
        frame.to_csv(tmp_path / "t.csv", index=False)
        return read(tmp_path / "t.csv", **{"randomised": "arm"} | given)

    return study


def sources(study):
    labels = study.roles.environments
    return {
        one.source: [labels[code] for code in one.environments]
        for one in study.roles.experiments.interventions
    }


def controls(study):
    return [study.roles.environments[code] for code in study.roles.experiments.controls]


def reference(study):
    (arms,) = study.roles.experiments.randomised
    levels = study.table.schema.columns[arms.column].levels
    return levels[int(arms.reference)] if levels else arms.reference


def test_labels_give_interventions_and_controls(screen, tmp_path):
    labels = ["FOXA1_sg1", "GATA1+FOXA1", "NT", "WT1", "multiplet"]
    study = screen(labels)
    assert sources(study) == {"FOXA1": labels[:2], "GATA1": ["GATA1+FOXA1"], "WT1": ["WT1"]}
    assert [one.column for one in study.roles.experiments.interventions] == [None, 0, None]
    assert controls(study) == ["NT"] and study.roles.experiments.from_labels
    assert "'FOXA1', 'WT1'" in notes(study) and "'multiplet' is taken to mean" in notes(study)
    write_json(tmp_path / "roles.json", study.roles)
    assert read_json(tmp_path / "roles.json", Roles) == study.roles
    paper = screen(labels, threshold="bootstrap").roles
    assert not paper.experiments and paper.intervened == study.roles.intervened


def test_controls_add_to_those_detected_and_win_over_genes(screen):
    labels = ["GATA1", "KLF1_1", "OR2A4-1|GATA1-2", "OR2A4_sg1", "ctrl"]
    for given in ("KLF1,OR2A4", ["KLF1_1", "OR2*"]):
        study = screen(labels, controls=given)
        assert controls(study) == ["KLF1_1", "OR2A4_sg1", "ctrl"] and not notes(study)
        assert sources(study) == {"GATA1": ["GATA1", "OR2A4-1|GATA1-2"]}
    with pytest.raises(InputError, match=r"'controls'.*no environment named 'crtl'.*'ctrl'"):
        screen(labels, controls="KLF1,crtl")
    with pytest.raises(InputError, match="'controls' needs 'intervened' or 'randomised'"):
        Settings.parse({"controls": "ctrl"})
    study = screen(["CTRL_1", "GATA1"], genes=["CTRL", "GATA1"])
    assert controls(study) == ["CTRL_1"] and "not as the gene" in notes(study)


def test_labels_that_name_no_column(screen):
    assert list(sources(screen(["DMSO", "imatinib", "nutlin"]))) == ["imatinib", "nutlin"]
    assert controls(screen(["water", "nutlin"], controls="water")) == ["water"]
    for labels, genes in ((["imatinib", "nutlin"], GENES), (["NT", "MYC"], ["ENSG01", "ENSG02"])):
        with pytest.raises(InputError, match=r"no label.*names a column"):
            screen(labels, genes=genes)


@pytest.mark.parametrize("intervened", ["auto", {"GATA1": "GATA1", "KLF1": "KLF1 / *"}])
def test_conditions_are_strata(screen, intervened):
    given = {"environment": "label,condition", "intervened": intervened, "controls": "x"}
    study = screen(["GATA1", "KLF1", "x"], conditions=["Rest", "control"], **given)
    assert study.table.names(study.roles.experiments.strata) == ["condition"]
    assert study.roles.experiments.guides == ("GATA1", "GATA1", "KLF1", "KLF1", "x", "x")
    assert study.roles.intervened == {0: (0, 1), 1: (2, 3)}
    assert controls(study) == ["x / Rest", "x / control"]


def test_two_columns_of_guides_are_both_matched(screen):
    study = screen(["GATA1", "KLF1"], conditions=["KLF1", "REST"], environment="label,condition")
    assert not study.roles.experiments.strata and len(sources(study)["KLF1"]) == 3


def test_the_controls_of_a_mapping(screen):
    mapping = {"intervened": {"GATA1": "a"}}
    study = screen(["a", "b", "my_reference"], **mapping)
    assert controls(study) == ["my_reference"] and not notes(study)
    assert controls(screen(["a", "b", "my_reference"], **mapping, controls="b")) == ["b"]
    study = screen(["a", "b", "c"], **mapping)
    assert controls(study) == ["b", "c"] and "are taken as controls: 'b', 'c'" in notes(study)
    assert not notes(screen(["a", "b", "c"], **mapping, target="GATA1"))
    with pytest.raises(InputError, match="both 'controls' and 'intervened'"):
        screen(["a", "b"], **mapping, controls="a")


def test_a_key_that_is_no_column(screen):
    study = screen(["a", "GATA2_ko", "ctrl"], intervened={"FOXA1": "a", "GATA2": "GATA2_ko"})
    assert list(sources(study)) == ["FOXA1", "GATA2"] and not study.roles.intervened
    assert "'FOXA1', 'GATA2' is no column" in notes(study)
    for key, threshold in (("GTAA1", "guarded"), ("KLF", "guarded"), ("FOXA1", "bootstrap")):
        with pytest.raises(InputError, match=f"no column in s.csv named '{key}'"):
            screen(["a", "ctrl"], intervened={key: "a"}, threshold=threshold)


def test_tiny_environments_suit_the_experiment_route_alone(screen):
    labels = ["NT", *(f"GATA1_sg{n}" for n in range(10_050))]
    assert len(screen(labels, rows=1).roles.intervened[0]) == 10_050
    with pytest.raises(InputError, match="does not name environments"):
        screen(labels[:20], rows=3, threshold="bootstrap")


@pytest.mark.parametrize(
    "arms",
    [
        ["placebo", "drug"],
        ["regular", "regular+aide", "small"],
        ["Usual care", "Coaching"],
        ["0_placebo", "1_indomethacin"],
        ["no aspirin", "aspirin"],
        ["N", "H", "L", "M"],
        ["None", "Email", "Letter"],
        ["C", "T"],
        ["A", "B"],
        ["false", "true"],
        ["0 mg", "10 mg", "5 mg"],
        ["negative control", "positive control", "drug"],
        [1, 2],
    ],
)
def test_the_reference_is_the_arm_that_reads_as_a_control(trial, arms):
    study = trial(arms)
    assert reference(study) == arms[0] and not notes(study)


def test_other_references_and_doses(trial):
    study = trial(["C", "B", "A"])
    assert reference(study) == "A" and "compared with 'A'" in notes(study)
    assert reference(trial(["placebo", "drug"], controls="Drug")) == "drug"
    study = trial(["PLACEBO", "placebo", "placebo", "drug"])
    assert reference(study) == "placebo" and "several look like a control" in notes(study)
    assert reference(trial([0, 1], controls=1.0)) == 1
    assert reference(trial([5, 10, 20], controls=10, log="arm")) == pytest.approx(np.log(10))
    study = trial([0, 5, 20])
    assert reference(study) is None and not notes(study)
    assert "name it in 'categories'" in notes(trial([1, 2, 3]))
    assert reference(trial([2, 1, 0], categories="arm")) == "0"


def test_a_randomised_column_is_a_candidate_and_no_target(trial):
    for given in ({"predictors": "age"}, {"target": "*"}, {"environment": "arm"}):
        roles = trial([0, 1], **given).roles
        assert 1 in roles.candidates and 1 not in roles.targets


@pytest.mark.parametrize(
    ("arms", "given", "message"),
    [
        *(([0, 1], {key: "arm"}, f"and '{key}'") for key in ("exclude", "adjust_for", "subject")),
        ([0, 1], {"target": "arm"}, "nothing causes it"),
        ([0, 1], {"controls": "0,1"}, "several arms of 'arm'"),
        ([0, 1], {"controls": "a"}, "no arm named 'a'"),
        ([0, 1], {"environment": None, "threshold": "bootstrap"}, "does not use 'randomised'"),
        ([0, 1], {"environment": None, "randomised": None}, "No environments.*'randomised'"),
        ([0, 1], {"randomized": "age"}, "one setting"),
        (["drug"], {}, "constant"),
        (["2024-01-01", "2024-02-01"], {}, "holds dates"),
        ([f"p{n}" for n in range(120)], {}, "identifier"),
    ],
)
def test_what_cannot_be_randomised(trial, arms, given, message):
    with pytest.raises(InputError, match=message):
        trial(arms, **given)


def test_a_trial_needs_no_environment(trial, tmp_path, capsys):
    assert trial([0, 1], environment=None).roles.environments == ("all",)
    frame = pd.read_csv(tmp_path / "t.csv")
    settings = Settings.parse({"randomized": "arm", "target": "y"})
    for table, parsed, _ in (
        from_data(frame, None, settings),
        from_arrays(frame[["arm"]], frame.y, None, settings),
    ):
        assert split(table, parsed).roles.environments == ("all",)
    with pytest.raises(InputError, match="'randomised'"):
        from_data(frame, None, Settings())
    init({"data": tmp_path / "t.csv", "target": "y", "randomised": "arm"}, tmp_path / "c.yaml")
    assert "Fill in" not in capsys.readouterr().out
    study = trial([0, 1], threshold="bootstrap")
    assert not study.roles.experiments and "'randomised' is not used" in notes(study)


def test_randomized_is_accepted_everywhere(tmp_path):
    (tmp_path / "c.yaml").write_text("randomized: arm\n")
    parameters = WVMSelector(randomized="arm").get_params()
    del parameters["keep"]
    flags = given_settings(parse(["check", "--randomized", "arm"])[0])
    for given in (flags, read_config(tmp_path / "c.yaml"), parameters):
        assert Settings.parse(given).randomised == ("arm",)


@pytest.mark.parametrize(
    ("cells", "levels"),
    [
        (["10", "2.0", "2", "-1", "NA"], ("-1", "2", "10")),
        (["week 10", "week 2", ""], ("week 2", "week 10")),
        (["3+", "0", "1", "2"], ("0", "1", "2", "3+")),
        (["2024-02-01", "2024-01-01"], ("2024-01-01", "2024-02-01")),
    ],
)
def test_categories_whatever_they_hold(trial, cells, levels):
    found, values = column(trial(cells, randomised=None, categories="arm"), "arm")
    assert (found.kind, found.levels) == ("text", levels)
    assert levels[int(values[0])] == cells[0]
    with pytest.raises(InputError, match=r"'categories'.*Did you mean 'arm'"):
        trial(cells, categories="arms")


def annotated(tmp_path, matrix, var, labels, **given):
    """Return the study from a file, having checked that the object gives the same."""
    obs = pd.DataFrame({"label": np.resize(labels, matrix.shape[0])}).rename(index=str)
    data = anndata.AnnData(matrix, obs, var)
    data.write_h5ad(tmp_path / "s.h5ad")
    study = read(tmp_path / "s.h5ad", **AUTO | given)
    table, settings, _ = from_data(data, "label", Settings.parse(AUTO | given))
    assert split(table, settings).roles.experiments == study.roles.experiments
    return study


def test_labels_find_symbols_in_var_and_ids_without_versions(tmp_path):
    ids = ["ENSG01.5", "ENSG02.1", "ENSG03.2"]
    var = pd.DataFrame({"feature_name": ["GATA1", "KLF1", "NKX2-1"]}, ids)
    matrix, labels = np.random.default_rng(0).normal(size=(48, 3)), ["GATA1", "ENSG02", "NKX2-1-2"]
    study = annotated(tmp_path, matrix, var, labels)
    assert sources(study) == {name: [label] for name, label in zip(ids, labels, strict=True)}
    assert "symbols or ids in var" in notes(study)
    study = annotated(tmp_path, matrix, var, labels, target=ids[0], predictors=ids[1])
    assert sources(study)["NKX2-1"] == ["NKX2-1-2"]
    write_json(tmp_path / "schema.json", study.table.schema)
    assert read_json(tmp_path / "schema.json", Schema) == study.table.schema
    study = annotated(tmp_path, matrix, var, ["a", "NT"], intervened={"KLF1": "a"})
    assert sources(study) == {ids[1]: ["a"]}


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_guides_among_the_features_are_set_aside(tmp_path, form):
    kinds = ["CRISPR Guide Capture"] * 2 + ["Gene Expression"] * 40
    var = pd.DataFrame({"feature_types": kinds}, ["G1-1", "NT-1", *(f"G{n}" for n in range(40))])
    counts = np.random.default_rng(0).poisson(3, (40, 42))
    study = annotated(tmp_path, form(counts), var, ["G1-1", "NT-1"])
    assert sources(study) == {"G1": ["G1-1"]} and controls(study) == ["NT-1"]
    assert "2 feature(s) that var marks as guides" in notes(study)
    np.testing.assert_array_equal(study.table.values[list(study.roles.targets)].T, counts[:, 2:])
    np.testing.assert_allclose(np.exp(column(study, "log_depth")[1]), counts[:, 2:].sum(axis=1))


def test_corrected_counts_are_counts_and_normalised_ones_are_not(tmp_path):
    rng, var = np.random.default_rng(0), pd.DataFrame(index=GENES)
    counts = np.maximum(rng.poisson(rng.gamma(2, 8, (200, 3))) - rng.random((200, 3)), 0)
    scaled = 1e4 * counts / counts.sum(axis=1, keepdims=True)
    for matrix in (counts, scaled, np.log1p(scaled), counts - 5):
        study = annotated(tmp_path, matrix, var, ["GATA1", "NT"])
        assert ("raw counts" in notes(study)) == (matrix is counts)


def test_check_shows_what_was_matched(screen, trial, tmp_path):
    screen(["sgGATA1_2", "KLF1", "G22", "NT", "*"], conditions=["Rest", "Stim"])
    flags = ["--target", "*", "--environment", "label,condition", "--intervened", "auto"]
    shown = run_wvm(tmp_path, "check", "s.csv", *flags).stdout
    for part in (
        "GATA1: 'sgGATA1_2 / Rest'",
        "no column (1): 'G22'",
        "controls (2)",
        "nor a control (2)",
        "strata (1): 'condition'",
        "acts on (1): 'REST'",
    ):
        assert part in shown
    assert experiment_lines(trial(["placebo", "drug"]), Settings()) == [
        "arm is randomised: 'drug' (60 rows), 'placebo' (60 rows, the reference)"
    ]
