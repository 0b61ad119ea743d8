"""Find what drives a light tunnel's seven sensors, and score it against the wiring.

Usage: python examples/light_tunnel/run.py [FOLDER] [flags for wvm run]

FOLDER holds the CSV files of the Causal Chambers' lt_interventions_standard_v1
(Gamella, Peters and Bühlmann; CC BY 4.0). Without it, `causalchamber` downloads them.
"""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd

OUT = Path("results/light_tunnel")
ROWS = 1000
COLOURS = ["red", "green", "blue"]
WIRING = {"current": COLOURS} | {
    f"{kind}_{place}": [*COLOURS, f"l_{place}1", f"l_{place}2", *["pol_1", "pol_2"] * (place == 3)]
    for place in (1, 2, 3)
    for kind in ("ir", "vis")
}
ENVIRONMENTS = [
    "reference",
    *(f"{colour}_{strength}" for colour in COLOURS for strength in ("mid", "strong")),
    *(f"t_{sensor}_weak" for sensor in WIRING if sensor != "current"),
]


def experiments(folder: Path | None) -> dict[str, pd.DataFrame]:
    if folder:
        return {name: pd.read_csv(folder / f"uniform_{name}.csv") for name in ENVIRONMENTS}
    from causalchamber.datasets import Dataset

    dataset = Dataset("lt_interventions_standard_v1", root=str(OUT), download=True)
    return {n: dataset.get_experiment(f"uniform_{n}").as_pandas_dataframe() for n in ENVIRONMENTS}


def print_score() -> None:
    print("\nAgainst the wiring:")
    for target, entry in json.loads((OUT / "summary.json").read_text())["targets"].items():
        true = [cause for cause in entry["causes"] if cause in WIRING[target]]
        false = [cause for cause in entry["causes"] if cause not in true]
        print(f"  {target:8} {len(true)} of {len(WIRING[target])} found {true}, false {false}")


if __name__ == "__main__":
    flags = sys.argv[1:]
    folder = Path(flags.pop(0)) if flags and not flags[0].startswith("-") else None
    (OUT / "data").mkdir(parents=True, exist_ok=True)
    for name, frame in experiments(folder).items():
        frame.head(ROWS).to_csv(OUT / "data" / f"{name}.csv", index=False)
    config = str(Path(__file__).with_name("config.yaml"))
    if code := subprocess.call(
        [sys.executable, "-m", "wvm", "run", "--configfile", config, *flags]
    ):
        sys.exit(code)
    print_score()
