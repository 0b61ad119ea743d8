"""A stage's folder is named by its code, so that an edit never leaves stale results in use."""

import ast

import pytest

from wvm.pipeline.layout import PACKAGE, STAGES


def code_of(stage):
    """Return the files in the fingerprints of a stage and of the stages before it."""
    files = {path for pattern in STAGES[stage].code for path in PACKAGE.glob(pattern)}
    return files | code_of(STAGES[stage].after) if STAGES[stage].after else files


def imported_files(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("wvm."):
            module = PACKAGE.joinpath(*node.module.split(".")[1:])
            options = [module, *(module / alias.name for alias in node.names)]
            yield from (f for option in options if (f := option.with_suffix(".py")).exists())


@pytest.mark.parametrize("pattern", [code for stage in STAGES.values() for code in stage.code])
def test_each_pattern_matches_a_file(pattern):
    assert list(PACKAGE.glob(pattern))


def test_all_code_that_can_change_a_result_is_in_a_fingerprint():
    sources = {path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".c", ".h")}
    part_of = {path: path.relative_to(PACKAGE).parts[0] for path in sources}
    # The command line and the pipeline only start jobs, and `_bundle` holds a wheel's workflow.
    computing = {path for path in sources if part_of[path] not in ("cli", "pipeline", "_bundle")}
    assert computing - code_of("published") == set()
    statistics = {path for path in computing if part_of[path] != "output"}
    assert statistics and statistics - code_of("selection") == set()


def test_the_readers_fingerprint_covers_what_the_reader_imports():
    imported = {f for path in (PACKAGE / "reading").rglob("*.py") for f in imported_files(path)}
    assert imported and imported - code_of("data") == set()
