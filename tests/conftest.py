import os

import pytest

from tests.helpers import QUICK_FLAGS, run_wvm, study_frame

# The tests start hundreds of jobs, each of which would otherwise compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A folder with study.csv and its finished run in out/. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("finished")
    study_frame().to_csv(folder / "study.csv", index=False)
    done = run_wvm(folder, "run", "study.csv", *QUICK_FLAGS)
    assert done.returncode == 0, done.stderr
    return folder
