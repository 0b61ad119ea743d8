"""Score each method against the light tunnel's wiring: `python -m benchmarks.tunnel FOLDER`.

FOLDER holds the CSV files of lt_interventions_standard_v1. GIES needs the `peers` extra.
"""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

import wvm
from benchmarks import peers
from benchmarks.scoring import Run
from benchmarks.tables import markdown
from examples.light_tunnel.run import COLOURS, ENVIRONMENTS, ROWS, WIRING
from wvm.simulation import Simulation

Edges = set[tuple[str, str]]

CANDIDATES = r"^(red|green|blue|current|(pol|angle|ir|vis|l)_\d+)$"
TRUE: Edges = {(cause, target) for target, causes in WIRING.items() for cause in causes}
_GAINS = {"weak": ["weak"], "strong": ["strong"], "both": ["weak", "strong"]}


def read(folder: Path, names: list[str]) -> dict[str, pd.DataFrame]:
    files = {name: pd.read_csv(folder / f"uniform_{name}.csv", nrows=ROWS) for name in names}
    return {name: file.filter(regex=CANDIDATES) for name, file in files.items()}


def study(folder: Path, target: str, gains: list[str]) -> Simulation:
    """The standard experiments, and those named that change the target's own gain."""
    names = [name for name in ENVIRONMENTS if name != f"t_{target}_weak"]
    files = read(folder, [*names, *(f"t_{target}_{strength}" for strength in gains)])
    table = pd.concat(files.values(), ignore_index=True)
    labels = pd.Series(np.repeat(list(files), ROWS))
    return Simulation(table.drop(columns=target), table[target], labels, WIRING[target], {})


def by_target(folder: Path) -> tuple[dict[str, Edges], list[list[str]]]:
    """Return each method's edges, and wvm's answer for each sensor."""
    found: dict[str, Edges] = {}
    answers = []
    for target in WIRING:
        data = study(folder, target, [])
        run = Run(data)
        default = run.decide()
        named = {
            "wvm": default.named("cause"),
            "wvm, `combine`": run.decide(combine=True).named("cause"),
            "wvm's best guess, `stable`": default.stable,
            "exact ICP": default.opinions.icp_causes,
            "OLS": peers.ols(data),
        }
        for method, causes in named.items():
            found.setdefault(method, set()).update((cause, target) for cause in causes)
        sets = "; ".join(map(", ".join, default.one_of))
        answers.append([target, f"{default.misfit:.1%}", ", ".join(named["wvm"]), sets])
    return found, answers


def with_experiments_named(folder: Path) -> Iterator[list[object]]:
    """Each experiment is declared, so that the experiment route runs too."""
    colours = {colour: [f"{colour}_*"] for colour in COLOURS}
    for title, gains in {"the colours": False, "the colours and the gains": True}.items():
        found: dict[str, Edges] = {"direct": set(), "unmediated": set(), "upstream": set()}
        for target in WIRING:
            data = study(folder, target, [])
            others = sorted(WIRING.keys() - {"current", target}) if gains else []
            named = colours | {sensor: [f"t_{sensor}_weak"] for sensor in others}
            result = wvm.find_causes(data.X, data.y, data.environments, intervened=named)
            found["direct"] |= {(cause, target) for cause in result.causes}
            for row in result.effects.query("status == 'upstream'").itertuples():
                found["upstream" if row.through else "unmediated"].add((row.source, target))
        false = set().union(*found.values()) - TRUE
        yield [title, *(len(edges & TRUE) for edges in found.values()), len(false)]


def gies(folder: Path) -> Edges:
    """The whole graph at once, told which column each experiment changes."""
    from gies import fit_bic

    files = read(folder, ENVIRONMENTS)
    names = list(files["reference"])
    changed = (file.removeprefix("t_").rpartition("_")[0] for file in files)
    told = [[names.index(column)] if column else [] for column in changed]
    graph, _ = fit_bic([file.to_numpy(float) for file in files.values()], told)
    directed = np.argwhere((graph != 0) & (graph.T == 0))
    return {(names[a], names[b]) for a, b in directed if names[b] in WIRING}


def scores(found: Mapping[str, Edges]) -> Iterator[list[object]]:
    for method, edges in found.items():
        right = edges & TRUE
        colours = sum(cause in COLOURS for cause, _ in right)
        precision = f"{len(right) / len(edges):.2f}" if edges else ""
        recall = f"{len(right) / len(TRUE):.2f}"
        yield [method, colours, len(right) - colours, len(edges - TRUE), precision, recall]


def with_gain_files(folder: Path) -> Iterator[list[object]]:
    for title, gains in _GAINS.items():
        named, edges = 0, set()
        for target in WIRING.keys() - {"current"}:
            result = Run(study(folder, target, gains), compare=[]).decide()
            named += set(result.rogue) == {f"t_{target}_{strength}" for strength in gains}
            edges |= {(cause, target) for cause in result.named("cause")}
        yield [title, named, len(edges & TRUE), len(edges - TRUE)]


if __name__ == "__main__":
    source = Path(sys.argv[1])
    found, answers = by_target(source)
    header = ["method", "colours, of 21", "other true, of 16", "false", "precision", "recall"]
    print(markdown("Against the wiring", header, scores(found | {"GIES": gies(source)})))
    print(markdown("Each sensor", ["target", "misfit", "causes", "at least one of"], answers))
    header = ["declared", "direct", "upstream, no `through`", "other upstream", "false"]
    print(markdown("With the experiments declared", header, with_experiments_named(source)))
    header = ["gain files left in", "sensors with just those set aside", "true", "false"]
    print(markdown("Interventions on the target", header, with_gain_files(source)))
