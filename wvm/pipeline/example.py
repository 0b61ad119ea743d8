"""The built-in example."""

from pathlib import Path

import pandas as pd

from wvm.atomic import atomic_write
from wvm.simulation import simulate


def write_example(path: Path) -> list[str]:
    """Returns its true causes."""
    study = simulate(seed=0)
    with atomic_write(path) as file:
        pd.concat([study.environments, study.y, study.X], axis=1).to_csv(file, index=False)
    return study.causes
