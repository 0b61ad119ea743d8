import json
import os
import re
import shutil
import time

import igraph
import networkx
import pandas as pd
import pytest
import yaml

import wvm
from tests.helpers import (
    QUICK_FLAGS,
    ROOT,
    assert_same_table,
    copy_run,
    find,
    run_snakemake,
    run_wvm,
    step_times,
    study_frame,
)
from wvm.pipeline import session
from wvm.pipeline.run import Run
from wvm.settings import Settings

CONFIG = ["--config", "data=study.csv", "target=y", "environment=site", "resamples=20", "out=out"]


def rerun(folder, *flags):
    """The step files that another run writes."""
    before = step_times(folder / "out")
    done = run_wvm(folder, "run", "study.csv", *QUICK_FLAGS, *flags)
    assert done.returncode == 0, done.stderr
    return {
        path for path, when in step_times(folder / "out").items() if before.get(path) != when
    }, done


def test_the_command_equals_the_library_with_one_job_per_predictor(finished):
    assert_same_table(finished / "out", find(study_frame()).table)
    assert len(list(finished.glob("out/logs/fit_without/0/*.log"))) == 3
    summary = json.loads((finished / "out/summary.json").read_text())
    assert list(summary) == ["format", "settings", "versions", "solver", "inputs", "targets"]
    assert summary["targets"]["y"]["environments"] == {f"s{n}": 100 for n in range(10)}
    assert sorted(summary["targets"]["y"]["causes"]) == ["a", "b"]


@pytest.mark.slow
def test_only_what_a_change_touches_is_redone(finished, tmp_path):
    folder = copy_run(finished, tmp_path)
    written, _ = rerun(folder, "--alpha", "0.05")
    assert written and all("/findings-" in path for path in written)
    assert_same_table(folder / "out", find(study_frame(), alpha=0.05).table)

    published = (folder / "out/report.html").stat().st_mtime_ns
    (folder / "study.csv").touch()
    written, done = rerun(folder, "--alpha", "0.05")
    assert not written and (folder / "out/report.html").stat().st_mtime_ns == published
    assert re.search(r"Direct causes of y: .*Report: out/report.html", done.stdout, re.DOTALL)

    written, _ = rerun(folder, "--resamples", "30")
    assert {path.split("/")[-1] for path in written if "/findings-" not in path} == {"20-30.json"}
    assert_same_table(folder / "out", find(study_frame(), resamples=30).table)

    assert rerun(folder, "--fits-per-job", "auto")[0] == set()
    assert (folder / "out/causes.tsv").read_bytes() == (finished / "out/causes.tsv").read_bytes()


def test_wvm_run_packs_a_small_study_into_one_job(finished, tmp_path):
    done = run_wvm(tmp_path, "run", finished / "study.csv", *QUICK_FLAGS[:-2])
    assert done.returncode == 0, done.stderr
    assert [log.name for log in tmp_path.glob("out/logs/*/*")] == ["0-1.log"]
    assert (tmp_path / "out/causes.tsv").read_bytes() == (finished / "out/causes.tsv").read_bytes()


def test_the_data_is_hashed_once_and_a_change_is_still_seen(tmp_path):
    (data := tmp_path / "d.csv").write_text("a")
    run = Run(Settings(data=(str(data),), out=str(tmp_path)))
    session.begin(run.out, run.checksums, run.stamps)
    assert session.untouched(run.out, run.checksums)
    times = data.stat()
    time.sleep(0.02)
    data.write_text("b")
    os.utime(data, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert not session.untouched(run.out, run.checksums)


@pytest.mark.slow
def test_another_packing_refits_nothing(finished, tmp_path):
    folder = copy_run(finished, tmp_path)
    written, _ = rerun(folder, "--fits-per-job", "auto", "--alpha", "0.2")
    # Only the links, whose intervals follow alpha, are worked out again.
    assert {path.split("/", 3)[-1] for path in written} == {
        "analysed/0-1.json",
        "targets/0/links.json",
    }
    written, _ = rerun(folder, "--fits-per-job", "2", "--alpha", "0.05")
    assert written and all("links" in path for path in written if "/targets/" in path)


@pytest.mark.slow
def test_new_data_is_noticed_even_with_an_old_date(finished, tmp_path):
    folder = copy_run(finished, tmp_path)
    study_frame(1).to_csv(folder / "study.csv", index=False)
    os.utime(folder / "study.csv", (0, 0))
    assert "made from other data" in rerun(folder)[1].stderr
    assert_same_table(folder / "out", find(study_frame(1)).table)
    assert len(list(folder.glob("out/steps/data-*"))) == 1


@pytest.mark.slow
def test_a_change_of_code_reruns_what_depends_on_it(finished, tmp_path):
    folder, clone = copy_run(finished, tmp_path), tmp_path / "clone"
    for part in ("wvm", "workflow", "scripts", "envs"):
        shutil.copytree(ROOT / part, clone / part)
    for part in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / part, clone)

    def planned_after_editing(name):
        with (clone / "wvm" / name).open("r+") as file:  # This fails if the file has moved.
            file.seek(0, os.SEEK_END)
            file.write("\n")
        done = run_snakemake(folder, "-n", *CONFIG, snakefile=clone / "Snakefile")
        return set(
            re.findall(r"^(?:local)?(?:rule|checkpoint) (\w+):", done.stdout + done.stderr, re.M)
        )

    assert planned_after_editing("output/report/templates/page.html") == {
        "publish",
        "report",
        "all",
    }
    planned = planned_after_editing("pipeline/job.py")
    assert "selection" in planned and "read" not in planned
    # The reader shares code with the statistics, so an edit there begins the run again.
    assert "read" in planned_after_editing("paper/solver.py")


@pytest.mark.slow
def test_snakemake_with_awkward_names_and_every_statistical_setting(tmp_path):
    names = {"a": "a, b", "b": "p44/42", "child": "<b>'$(touch x) {y}", "y": "no", "site": "1"}
    frame = study_frame().rename(columns=names).assign(größe=lambda f: f["p44/42"] + f["a, b"] ** 2)
    frame.to_csv(tmp_path / "my [data]+{1}.csv", index=False)
    settings = {
        **{"alpha": 0.2, "resamples": 12, "starts": 2, "correction": "holm", "trim": 0.05},
        **{"combine": True, "intervals": True, "seed": 5, "preselect": 3, "always_test": "a, b"},
        **{"blocks": {"pair": ["größe", names["child"]]}, "intervened": {"no": ["s9"]}},
    }
    files = {
        "data": "my [data]+{1}.csv",
        "out": "my (out)+[1]",
        "draws_per_job": 7,
        "fits_per_job": 2,
    }
    (tmp_path / "study.yaml").write_text(
        yaml.dump(settings | files) + "target: no\nenvironment: 1\n"
    )
    done = run_snakemake(tmp_path, "--configfile", "study.yaml")
    assert done.returncode == 0, done.stderr
    assert "Report: my (out)+[1]/report.html" in done.stdout
    expected = wvm.find_causes(frame.drop(columns="no"), frame["no"], frame["1"], **settings)
    assert_same_table(tmp_path / files["out"], expected.table)
    assert not list(tmp_path.rglob("x"))

    assert "Nothing to be done" in run_snakemake(tmp_path, "--configfile", "study.yaml").stderr
    done = run_snakemake(tmp_path, "--configfile", "study.yaml", "--report", "snakemake.html")
    assert "causes.tsv" in (tmp_path / "snakemake.html").read_text(), done.stderr


@pytest.mark.slow
def test_several_targets(tmp_path):
    frame = study_frame().rename(columns={"a": "=a", "y": "t1", "child": "t2"}).assign(t3=1)
    frame.loc[frame.site == "s0", ["t1", "t2"]] += 5
    frame.to_csv(tmp_path / "study.csv", index=False)
    flags = ["--target", "t?", "--intervened", "t1=s0", "--fits-per-job", "40", "--model", "spline"]
    done = run_wvm(tmp_path, "run", "study.csv", *QUICK_FLAGS[2:], *flags)
    assert done.returncode == 0, done.stderr
    targets = json.loads((tmp_path / "out/summary.json").read_text())["targets"]
    assert (targets["t1"]["rows"], targets["t2"]["rows"]) == (900, 1000)
    assert "constant" in targets["t3"]["error"]
    assert sorted(targets["t1"]["causes"]) == ["=a", "b"]

    alone = find(frame, "t1", intervened={"t1": "s0"}, model="spline").table
    table = pd.read_csv(tmp_path / "out/causes.tsv", sep="\t", float_precision="round_trip")
    assert list(table.query("target == 't1'").p_value.dropna()) == list(alone.p_value.dropna())
    assert "'=a" in set(table.predictor) & set(
        pd.read_csv(tmp_path / "out/edges.tsv", sep="\t").source
    )
    edges = {(cause, target) for target, entry in targets.items() for cause in entry["causes"]}
    assert set(networkx.read_graphml(tmp_path / "out/graph.graphml").edges) == edges
    named = igraph.Graph.Read_GraphML(str(tmp_path / "out/graph.graphml"))
    assert {tuple(named.vs[edge.tuple]["name"]) for edge in named.es} == edges
    assert "per target" in (tmp_path / "out/report.html").read_text()


@pytest.mark.slow
def test_another_workflow_uses_ours_as_a_module(tmp_path):
    done = run_snakemake(tmp_path, snakefile=ROOT / "examples/module/Snakefile")
    assert done.returncode == 0, done.stderr
    study = wvm.simulate(seed=0, predictors=6, causes=2, degree=3)
    expected = wvm.find_causes(study.X, study.y, study.environments)
    assert_same_table(tmp_path / "results/module", expected.table)

    done = run_snakemake(
        tmp_path, "--config", "alpha=0.05", snakefile=ROOT / "examples/module/Snakefile"
    )
    assert done.returncode == 0 and "wvm_fit_without" not in done.stderr, done.stderr
    expected = wvm.find_causes(study.X, study.y, study.environments, alpha=0.05)
    assert_same_table(tmp_path / "results/module", expected.table)

    study_frame().to_csv(tmp_path / "results/module.csv", index=False)
    assert run_snakemake(tmp_path, snakefile=ROOT / "examples/module/Snakefile").returncode == 0
    assert_same_table(tmp_path / "results/module", find(study_frame(), resamples=50).table)


PREFIXED = """
module causes:
    snakefile: {!r}
    config: {{"data": "study.csv", "target": "y", "environment": "site", "resamples": 20}}
    prefix: "study"

use rule * from causes as wvm_*
"""


@pytest.mark.slow
def test_a_modules_prefix_holds_its_data_and_all_that_it_writes(finished, tmp_path):
    (tmp_path / "Snakefile").write_text(PREFIXED.format(str(ROOT / "Snakefile")))
    (folder := tmp_path / "study").mkdir()
    shutil.copy(finished / "study.csv", folder)
    done = run_snakemake(tmp_path, "--", "wvm_all", snakefile="Snakefile")
    assert done.returncode == 0, done.stderr
    assert (folder / "results/causes.tsv").read_text() == (finished / "out/causes.tsv").read_text()
    assert {path.name for path in tmp_path.iterdir()} == {".snakemake", "Snakefile", "study"}


@pytest.mark.slow
def test_a_storage_plugin_gets_the_tables_and_the_figures(finished, tmp_path):
    pytest.importorskip("snakemake_storage_plugin_fs")
    shutil.copy(finished / "study.csv", tmp_path)
    storage = ["--default-storage-provider", "fs", "--default-storage-prefix", "store"]
    done = run_snakemake(tmp_path, *storage, *CONFIG)
    assert done.returncode == 0 and "Report: store/out/report.html" in done.stdout, done.stderr
    out = tmp_path / "store/out"
    assert (out / "causes.tsv").read_text() == (finished / "out/causes.tsv").read_text()
    assert (out / "figures/by-name/y_effects.svg").exists()


@pytest.mark.slow
def test_forcing_every_job_gives_the_same_bytes(finished, tmp_path):
    folder = copy_run(finished, tmp_path)
    for cache in list(folder.glob("out/steps/*/*/targets")):
        shutil.rmtree(cache)
    written, _ = rerun(folder, "--cores", "3", "--", "--forceall")
    assert written >= {path for path in step_times(finished / "out") if "/fits-" in path}
    assert (folder / "out/causes.tsv").read_bytes() == (finished / "out/causes.tsv").read_bytes()


@pytest.mark.slow
def test_the_built_in_example_shows_the_truth(tmp_path):
    assert run_snakemake(tmp_path, "--config", "fits_per_job=auto").returncode == 0
    study = wvm.simulate(seed=0)
    assert_same_table(
        tmp_path / "results", wvm.find_causes(study.X, study.y, study.environments).table
    )
    assert ", ".join(study.causes) in (tmp_path / "results/report.html").read_text()
