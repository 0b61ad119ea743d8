import ast
import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter

import yaml

from tests.helpers import ROOT

# A part of the package may import only from its line and from earlier lines.
STATISTICS = {"study", "paper", "observations", "experiments", "trials", "screens", "analysis"}
LAYERS = [
    {"errors", "spelling"},
    {"arrays", "disk", "parsing"},
    {"significance", "simulation"},
    {"regression"},
    {"settings", *STATISTICS},
    {"reading"},
    {"output"},
    {"api", "pipeline"},
    {"selector", "graph", "cli"},
    {"__init__", "__main__"},
]
LAYER = {part: number for number, parts in enumerate(LAYERS) for part in parts}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    for path in (ROOT / "wvm").rglob("*.py"):
        own = path.relative_to(ROOT / "wvm").parts[0].removesuffix(".py")
        for name in imports(path):
            package, _, rest = name.partition(".")
            other = rest.partition(".")[0]
            if package == "wvm" and other not in (own, "__version__"):
                assert LAYER[other] <= LAYER[own], f"{path} imports {name}"
            assert package != "snakemake"
            assert own not in {"regression", *STATISTICS} or package not in ("pandas", "pyarrow")


def test_no_modules_import_each_other_in_a_circle():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "wvm").rglob("*.py")
    }
    del paths["wvm"]  # It loads the rest only when they are asked for.
    needs = {
        module: {n if n in paths else n.rpartition(".")[0] for n in imports(path)} & set(paths)
        for module, path in paths.items()
    }
    # Each format is loaded by its name.
    needs["wvm.reading.formats"] |= {n for n in paths if n.startswith("wvm.reading.formats.")}
    assert len(list(TopologicalSorter(needs).static_order())) == len(paths)


def test_fan_out_and_small_jobs_import_numpy_alone():
    code = "import sys, fit_all, fit_without, bootstrap, null_draws, selection_sizes"
    code += "; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT / "scripts", capture_output=True, text=True
    )
    loaded = set(done.stdout.split())
    assert "numpy" in loaded
    assert not loaded & {"scipy", "pandas", "sklearn", "matplotlib", "pyarrow", "snakemake"}


def test_the_conda_environment_is_in_step_with_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = {d for d in project["dependencies"] if not d.startswith("snakemake")}
    wanted.update(*(project["optional-dependencies"][reader] for reader in ("anndata", "r")))
    conda = yaml.safe_load((ROOT / "envs/wvm.yaml").read_text())["dependencies"]
    assert {entry.replace(" ", "") for entry in conda} == wanted | {
        "python" + project["requires-python"]
    }


def headings_of(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*.md")]:
        for link, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
            path = page.parent / link if link else page
            assert path.exists(), f"{page}: {link}"
            assert not heading or heading in headings_of(path), f"{page}: {link}#{heading}"


def test_what_the_benchmarks_and_examples_import_exists():
    paths = [*ROOT.glob("benchmarks/*.py"), *ROOT.glob("examples/**/*.py")]
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "wvm":
                module = __import__(node.module, fromlist=[name.name for name in node.names])
                assert all(hasattr(module, name.name) for name in node.names), (path, node.lineno)


def test_the_command_and_the_snakefile_start_without_scipy_or_pandas():
    code = "import sys, wvm.cli.main, wvm.cli.run_command; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "pandas"}.intersection(loaded)
