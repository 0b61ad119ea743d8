"""Today's code beside each release's, which is taken from the git history."""

import io
import json
import os
import re
import subprocess
import sys
from functools import cache
from tempfile import TemporaryDirectory

import pandas as pd
import pytest

import wvm
from benchmarks.generators import small
from tests.helpers import ROOT, assert_same_table, run_snakemake, run_wvm, study_frame
from wvm.pipeline.run import RENAMED

RELEASES = {"67fc6fe": "0.1.0", "ce754f1": "0.2.0", "af3a287": "0.3.0", "751a056": "0.4.0"}
PROGRAM = """
import sys, wvm
study = wvm.simulate(1, predictors=9, causes=3, degree=4, rows=150, environments=8)
table = wvm.find_causes(study.X, study.y, study.environments, resamples=20, **{settings}).table
table.assign(version=wvm.__version__).to_csv(sys.stdout, index=False)
"""
SCRIPT = """
import wvm
print(wvm.__version__)
study = wvm.simulate(seed=2, predictors=6, causes=2, degree=3, rows=200, environments=12)
result = wvm.find_causes(study.X, study.y, study.environments, alpha=0.05, compare=["ols"])
print(sorted(result.causes), sorted(study.causes), 0 <= result.model_p_value <= 1, result.warnings)
print(list(result.table)[:13], result.table.dtypes[:13].tolist(), type(result).__name__)
result.write_report("report.html")
selector = wvm.WVMSelector(resamples=20).fit(study.X, study.y, environments=study.environments)
print(sorted(selector.causes_), selector.transform(study.X).sum(), selector.get_support())
print(type(selector.result_).__name__, wvm.wasserstein_variance([[0, 1], [2, 5, 7]], [1, 2]))
"""
GRAPH_SCRIPT = """
import wvm
print(wvm.__version__)
study = wvm.simulate(seed=2, predictors=6, causes=2, degree=3, rows=200, environments=12)
frame = study.X.assign(y=study.y, site=study.environments)
graph = wvm.find_graph(frame, "site", target=["y", "x1"], correction="fdr", progress=False)
result = graph["y"]
print(list(graph), graph.errors, list(graph.edges)[:8], list(graph.table)[:16], len(graph))
# The best guess has no guarantee, so its other members may change.
print(sorted(result.causes), set(result.causes) <= set(result.stable), result.one_of, result.rogue)
print(round(result.misfit, 9))
graph.write_report("graph.html")
selector = wvm.WVMSelector(keep="stable", tolerance=1, outcome="continuous", rogue="keep")
kept = selector.fit(study.X, study.y, environments=study.environments).get_support()
print(set(study.X.columns[kept]) == set(selector.result_.stable))
"""
TRIAL_SCRIPT = """
import numpy as np, pandas as pd, wvm
print(wvm.__version__)
rng = np.random.default_rng(0)
table = pd.DataFrame({"arm": rng.choice(["drug", "placebo"], 400), "x": rng.normal(size=400)})
y = pd.Series((table.arm == "drug") + rng.normal(size=400), name="y")
result = wvm.find_causes(table, y, np.arange(400) % 4, randomised="arm", controls="placebo")
print(result.causes, result.upstream, list(result.table)[:18], result.effects.dtypes[:10].tolist())
print(result.effects.iloc[:, :10].round(2).to_csv())
"""
# This prints JSON. It leaves out the links' numbers, which a better estimate may change.
LINKS_SCRIPT = """
import json, numpy as np, pandas as pd, wvm
print(wvm.__version__)
rng, site = np.random.default_rng(0), np.repeat(np.arange(12), 80)
a, idle = 2 * rng.normal(size=(2, 12))[:, site] + rng.normal(size=(2, 960))
table = pd.DataFrame({"a": a, "idle": idle, "arm": rng.choice(["drug", "placebo"], 960)})
y = pd.Series(2 * a + (table.arm == "drug") + rng.normal(size=960), name="y")
ordered = wvm.find_causes(table[["a", "idle"]], y, site, before="a", resamples=20)
selector = wvm.WVMSelector(before=["a"], resamples=20).fit(table[["a", "idle"]], y, site)
graph = wvm.find_graph(
    table.assign(y=y, site=site), "site", target=["y", "a"], randomised="arm", before={"y": ["a"]},
    resamples=20, progress=False,
)
links = ordered.links.set_index("predictor")
findings = {
    "causes": [ordered.causes, list(selector.causes_), sorted(graph["y"].causes)],
    "by_order": "order" in ordered.table.set_index("predictor").route["a"],
    "links": list(links.status.items()),
    "slope_is_near_the_truth": bool(abs(links.slope["a"] - 2) < 0.2),
    "effects": graph.effects[["source", "target", "status"]].to_numpy().tolist(),
}
attributes, columns = {}, {}
for kind, answer in {"result": ordered, "trial": graph["y"], "graph": graph}.items():
    attributes[kind] = [name for name in dir(answer) if not name.startswith("_")]
    for name in attributes[kind]:
        if isinstance(frame := getattr(answer, name), pd.DataFrame) and len(frame):
            columns[f"{kind}.{name}"] = list(frame.dtypes.astype(str).items())
print(json.dumps({"findings": findings, "attributes": attributes, "columns": columns}))
"""
OFF = {"shortlist": False, "rogue": "keep"}


@pytest.fixture(scope="module", params=RELEASES)
def commit(request):
    return request.param


@pytest.fixture(scope="module")
def release(commit, tmp_path_factory):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"the history does not hold {commit}")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return folder


@cache
def printed_by_script(script, code, version):
    """Return a script's lines after the first, which shows that the intended code has run."""
    environment = os.environ | {"PYTHONPATH": str(code)}
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-c", script]
        printed = subprocess.check_output(command, cwd=folder, env=environment, text=True)
    first, *lines = printed.splitlines()
    assert first == version and lines
    return lines


@pytest.fixture
def then_and_now(commit, release):
    """A function that returns what a script prints under the release, and under today's code."""
    versions = {release: RELEASES[commit], ROOT: wvm.__version__}
    return lambda script: [printed_by_script(script, *code) for code in versions.items()]


@cache
def printed_by_program(program, folder, pure_python):
    environment = os.environ | {"WVM_PURE_PYTHON": "1" if pure_python else ""}
    return subprocess.check_output([sys.executable, "-c", program], cwd=folder, env=environment)


def table_from(folder, settings, pure_python=True):
    """The C code rounds differently from the first releases, which had none."""
    printed = printed_by_program(PROGRAM.format(settings=settings), folder, pure_python)
    return pd.read_csv(io.BytesIO(printed), dtype=str)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"threshold": "bootstrap", "starts": 1},
        {"threshold": "asymptotic", "correction": "holm"},
        {"threshold": "bootstrap", "model": "spline"},
        {"combine": True, "intervals": True, **OFF},
    ],
)
def test_without_the_shortlist_every_number_is_the_releases(commit, release, settings):
    with_c = table_from(ROOT, settings, pure_python=False)
    # The first release had neither the shortlist nor the settings that turn it off.
    known = {name: settings[name] for name in settings if commit != "67fc6fe" or name not in OFF}
    earlier, today = table_from(release, known), table_from(ROOT, settings)
    assert (earlier.pop("version")[0], today.version[0]) == (RELEASES[commit], wvm.__version__)
    pd.testing.assert_frame_equal(today[earlier.columns], earlier)
    assert set(with_c.predictor[with_c.status == "cause"]) == set(
        earlier.predictor[earlier.status == "cause"]
    )


@pytest.mark.slow
def test_a_script_for_the_release_runs_unchanged(then_and_now):
    then, now = then_and_now(SCRIPT)
    assert now == then


def columns_in(out):
    return {path.name: list(pd.read_csv(path, sep="\t")) for path in out.glob("*.tsv")}


def summary_keys(out):
    summary = json.loads((out / "summary.json").read_text())
    settings = {(name, type(value)) for name, value in summary["settings"].items()}
    return {*summary, *(f"targets.y.{key}" for key in summary["targets"]["y"]), *settings}


@pytest.mark.slow
def test_a_releases_config_and_results_folder_are_taken_up(commit, release, tmp_path):
    """Four environments that only shift: the first release finds nothing, and later code does."""
    version = RELEASES[commit]
    study = small(3, changes=["shift"])
    study.X.assign(y=study.y, site=study.environments).to_csv(data := tmp_path / "d.csv")
    config, out = tmp_path / "wvm.yaml", tmp_path / "out"
    flags = ["--target", "y", "--environment", "site", "--out", out, "--fits-per-job", "9"]
    assert run_wvm(release, "init", data, *flags, "--configfile", config).returncode == 0
    # Every setting that it had, at its default.
    config.write_text(re.sub(r"^# (\w+:)", r"\1", config.read_text(), flags=re.M))
    assert run_wvm(release, "run", "--configfile", config).returncode == 0
    earlier = {name: (out / name).read_bytes() for name in ("causes.tsv", "report.html")}
    assert json.loads((out / "summary.json").read_text())["versions"]["wvm"] == version
    columns, keys = columns_in(out), summary_keys(out)

    done = run_wvm(tmp_path, "run", "--configfile", config)
    assert done.returncode == 0 and done.stderr.startswith("Note:"), done.stderr
    if commit == "67fc6fe":
        assert "findings differ from those of wvm 0.1.0" in done.stderr and "Newly" in done.stderr
    else:
        assert f"the causes are the same as those of wvm {version}" in done.stderr
    assert (out / f"causes.{version}.tsv").read_bytes() == earlier["causes.tsv"]
    assert "causes.tsv" in columns and keys <= summary_keys(out)
    for name, header in columns.items():
        assert columns_in(out)[name][: len(header)] == header, name
    assert (out / f"report.{version}.html").read_bytes() == earlier["report.html"]
    assert_same_table(out, wvm.find_causes(study.X, study.y, study.environments).table)
    assert version not in run_wvm(tmp_path, "run", "--configfile", config).stderr
    assert run_snakemake(tmp_path, "--configfile", config).returncode == 0
    assert (out / f"causes.{version}.tsv").read_bytes() == earlier["causes.tsv"]


@pytest.mark.slow
@pytest.mark.parametrize("commit", ["ce754f1", "af3a287", "751a056"], indirect=True)
def test_a_script_for_the_graph_runs_unchanged(then_and_now):
    then, now = then_and_now(GRAPH_SCRIPT)
    assert now == then


@pytest.mark.slow
@pytest.mark.parametrize("commit", ["af3a287", "751a056"], indirect=True)
def test_a_script_for_a_trial_runs_unchanged(then_and_now):
    then, now = then_and_now(TRIAL_SCRIPT)
    assert now == then


@pytest.mark.slow
@pytest.mark.parametrize("commit", ["751a056"], indirect=True)
def test_a_script_with_links_keeps_its_findings_and_its_columns(then_and_now):
    then, now = (json.loads(line) for (line,) in then_and_now(LINKS_SCRIPT))
    assert now["findings"] == then["findings"]
    assert now["findings"]["causes"] == [["a"], ["a"], ["a", "arm"]]
    assert now["findings"]["links"] == [["a", "confirmed"], ["idle", "undecided"]]
    for kind, names in then["attributes"].items():
        assert set(names) <= set(now["attributes"][kind]), kind
    assert {"result.links", "trial.effects_by_environment", "graph.edges"} <= set(then["columns"])
    for table, columns in then["columns"].items():
        assert now["columns"][table][: len(columns)] == columns, table


@pytest.mark.slow
@pytest.mark.parametrize("commit", ["751a056"], indirect=True)
@pytest.mark.parametrize("command", ["run", "check", "init"])
def test_every_released_flag_is_still_known(release, command):
    then, now = (
        set(re.findall(r"^  (--[\w-]+)", run_wvm(code, command, "--help").stdout, re.M))
        for code in (release, ROOT)
    )
    assert "--target" in then and then <= now


@pytest.mark.slow
def test_every_released_setting_and_rule_is_still_known(release):
    def settings(folder):
        text = (folder / "config.yaml").read_text()
        return set(re.findall(r"^(?:# )?([a-z_]+):(?: \S+)*$", text, re.M))

    def rules(folder):
        text = "".join(path.read_text() for path in (folder / "workflow").glob("*.smk"))
        return set(re.findall(r"^(?:rule|checkpoint) (\w+):", text, re.M))

    assert "alpha" in settings(release) and settings(release) <= settings(ROOT)
    assert "fit_all" in rules(release)
    assert {RENAMED.get(rule, rule) for rule in rules(release)} <= rules(ROOT)


@pytest.mark.slow
def test_a_profile_that_names_an_earlier_rule_still_applies(tmp_path):
    study_frame().to_csv(tmp_path / "study.csv", index=False)
    (tmp_path / "profile").mkdir()
    (tmp_path / "profile/config.yaml").write_text("set-resources:\n  lasso:\n    mem_mb: 4321\n")
    config = ["--config", "data=study.csv", "target=y", "environment=site"]
    done = run_snakemake(tmp_path, "--profile", "profile", "--until", "selection_sizes", *config)
    assert done.returncode == 0 and "stopped before the findings" in done.stderr, done.stderr
    assert re.search(r"rule selection:\n(    .*\n)*?    resources:.*mem_mb=4321", done.stderr)
