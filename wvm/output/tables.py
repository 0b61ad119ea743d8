"""The files for programs to read: the TSV files, summary.json and graph.graphml.

Each table has a list of columns and a `*_records` function that yields its rows, which the Python
API's data frames use too. The columns are public (docs/outputs.md), so add new ones at the end.
"""

import csv
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict, astuple, fields
from pathlib import Path
from xml.etree import ElementTree

from wvm.analysis.claims import Effect, Estimate, Level
from wvm.analysis.results import CandidateResult, TargetResult
from wvm.disk import FORMAT, atomic_write
from wvm.output.study_result import StudyResult
from wvm.paper import compiled
from wvm.spelling import printable
from wvm.study.table import DesignRow

DESIGN_COLUMNS = [field.name for field in fields(DesignRow)]

_ALL_FIELDS = [field.name for field in fields(CandidateResult)]
_FIELDS = _ALL_FIELDS[: _ALL_FIELDS.index("members")]
CAUSES_COLUMNS = ["target", *_FIELDS]
_EDGE_FIELDS = ["p_value", "found_by", "coefficient", "low", "high", "log_effect"]
EDGES_COLUMNS = ["source", "target", *_EDGE_FIELDS]
EFFECTS_TEXT = ["source", "arm", "target", "status"]
EFFECTS_NUMBERS = ["effect", "low", "high", "p_value"]
EFFECTS_COLUMNS = [*EFFECTS_TEXT, *EFFECTS_NUMBERS, "through", "untried", "reason", "reference"]
EFFECTS_DETAILS = ["rows", "mean", "reference_rows", "reference_mean"]
EFFECTS_DETAILS += ["ratio", "ratio_low", "ratio_high", "log2_fold"]
EFFECTS_DETAILS += ["q_value", "heterogeneity_p_value"]
EFFECTS_COLUMNS += EFFECTS_DETAILS
WITHIN_TEXT = ["source", "arm", "target", "environment"]
WITHIN_COLUMNS = [*WITHIN_TEXT, "effect", "low", "high", "rows", "reference_rows"]
WITHIN_COLUMNS += ["ratio", "ratio_low", "ratio_high"]
EXPERIMENTS_COLUMNS = ["source", "rows", "guides", "own_effect", "own_low", "own_high"]
LINKS_TEXT = ["target", "predictor", "status", "evidence", "reason", "reference"]
_LINK_FIELDS = ["share", "agree", "environments", "p_value", "shift_p_value", "robustness"]
LINKS_COLUMNS = [*LINKS_TEXT[:3], "slope", "low", "high", *_LINK_FIELDS, *LINKS_TEXT[3:]]
LINKS_COLUMNS += ["ratio", "ratio_low", "ratio_high", "prediction_low", "prediction_high"]
LINKS_COLUMNS += ["heterogeneity_p_value"]
LINKS_WITHIN_TEXT = ["target", "predictor", "environment"]
LINKS_WITHIN_COLUMNS = [*LINKS_WITHIN_TEXT, "slope", "low", "high", "rows"]
LEVELS_TEXT = ["target", "predictor", "level", "reference"]
LEVELS_COLUMNS = [*LEVELS_TEXT, "lag", "slope", "low", "high", "ratio", "ratio_low", "ratio_high"]


_EDGE_KEYS = {"p_value": "double", "found_by": "string", "coefficient": "double"}
_NOT_XML = re.compile(r"[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def cause_records(study_result: StudyResult) -> Iterator[list[object]]:
    """Yield the rows of causes.tsv, one for each target and candidate."""
    for result in study_result.targets:
        for row in study_result.rows(result):
            yield [result.target, *(getattr(row, name) for name in _FIELDS)]


def link_records(study_result: StudyResult) -> Iterator[list[object]]:
    """Yield the rows of links.tsv, one for each target and tested candidate."""
    for result in study_result.targets:
        for link in result.links:
            numbers = (getattr(link, name) for name in _LINK_FIELDS)
            row = [result.target, link.predictor, link.status, *_cells(link.slope), *numbers]
            row += [link.evidence, link.reason, link.reference, *_cells(link.ratio)]
            yield [*row, *_cells(link.slope_times(link.prediction))[1:], link.heterogeneity_p_value]


def link_within_records(study_result: StudyResult) -> Iterator[list[object]]:
    """Yield the rows of links_by_environment.tsv."""
    for result in study_result.targets:
        for link in result.links:
            for label, within in link.multipliers.items():
                slope = _cells(link.slope_times(within.estimate))
                yield [result.target, link.predictor, label, *slope, within.rows]


def level_records(study_result: StudyResult) -> Iterator[list[object]]:
    """Yield the rows of links_by_level.tsv, one for each level but a reference, and for each lag.

    With lags, a category's rows without a lag hold the sums over its lags.
    """
    categories = {column.name for column in study_result.schema.columns if column.levels}
    for result in study_result.targets:
        for link in result.links:
            levels = link.levels
            if link.value and link.predictor in categories:
                levels = (Level(link.value, link.slope, link.log_ratio),)
            for level in (*link.lags, *levels):
                lag = level.lag if link.lags else 0
                sizes = *_cells(level.slope), *_cells(level.ratio)
                yield [result.target, link.predictor, level.name, link.reference, lag, *sizes]


def edge_records(study_result: StudyResult) -> Iterator[list[object]]:
    """Yield the rows of edges.tsv, one for each cause found."""
    for target, row in study_result.edges():
        yield [row.predictor, target, *(getattr(row, name) for name in _EDGE_FIELDS)]


def effect_records(study_result: StudyResult) -> Iterator[list[object]]:
    """Yield the rows of effects.tsv, one for each experiment and target."""
    for result in study_result.targets:
        for effect in result.effects:
            untried = None if effect.status == "undecided" else effect.untried_count
            paths = ",".join(effect.through), untried, effect.reason
            sides = effect.filled_rows, effect.mean, effect.reference_rows, effect.reference_mean
            tests = effect.log2_fold, effect.q_value, effect.heterogeneity_p_value
            details = effect.reference, *sides, *_cells(effect.ratio), *tests
            yield [*_total_effect(result.target, effect), *paths, *details]


def within_records(study_result: StudyResult) -> Iterator[list[object]]:
    """Yield the rows of effects_by_environment.tsv."""
    for result in study_result.targets:
        for effect in result.effects:
            for label, within in effect.by_environment.items():
                numbers = *_cells(within.estimate), within.rows, within.reference_rows
                yield [
                    effect.source,
                    effect.arm,
                    result.target,
                    label,
                    *numbers,
                    *_cells(within.ratio),
                ]


def experiment_records(study_result: StudyResult) -> Iterator[list[object]]:
    """Yield the rows of experiments.tsv: what each experiment did to the column that it acts on."""
    for check in study_result.controls.sources:
        yield [check.source, check.rows, check.guides, *_cells(check.on_source)]


def guess_records(study_result: StudyResult) -> Iterator[list[object]]:
    """Return the rows of design.guess.tsv: what each label was taken to mean."""
    return (list(astuple(row)) for row in study_result.roles.experiments.guessed)


def write_causes(study_result: StudyResult, path: Path) -> None:
    _write_tsv(path, CAUSES_COLUMNS, cause_records(study_result))


def write_links(study_result: StudyResult, path: Path) -> None:
    _write_tsv(path, LINKS_COLUMNS, link_records(study_result))


def write_links_by_environment(study_result: StudyResult, path: Path) -> None:
    _write_tsv(path, LINKS_WITHIN_COLUMNS, link_within_records(study_result))


def write_links_by_level(study_result: StudyResult, path: Path) -> None:
    _write_tsv(path, LEVELS_COLUMNS, level_records(study_result))


def write_edges(study_result: StudyResult, path: Path) -> None:
    _write_tsv(path, EDGES_COLUMNS, edge_records(study_result))


def write_effects(study_result: StudyResult, path: Path) -> None:
    _write_tsv(path, EFFECTS_COLUMNS, effect_records(study_result))


def write_early_effects(effects: Iterable[tuple[str, Effect]], path: Path) -> None:
    """Write a screen's total effects, given with their targets, before the rest is known."""
    _write_tsv(path, [*EFFECTS_TEXT, *EFFECTS_NUMBERS], (_total_effect(*pair) for pair in effects))


def write_effects_by_environment(study_result: StudyResult, path: Path) -> None:
    _write_tsv(path, WITHIN_COLUMNS, within_records(study_result))


def write_experiments(study_result: StudyResult, path: Path) -> None:
    _write_tsv(path, EXPERIMENTS_COLUMNS, experiment_records(study_result))


def write_guess(study_result: StudyResult, path: Path) -> None:
    _write_tsv(path, DESIGN_COLUMNS, guess_records(study_result))


def _write_tsv(path: Path, header: list[str], records: Iterable[list[object]]) -> None:
    with atomic_write(path) as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(header)
        writer.writerows(map(_safe_cell, record) for record in records)


def _safe_cell(cell: object) -> object:
    """Return a cell's value, with an apostrophe before text that a spreadsheet would run."""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def write_summary(study_result: StudyResult, path: Path) -> None:
    """Write summary.json: the settings, the versions, and each target's findings."""
    settings = asdict(study_result.settings)
    if len(settings["subject"]) < 2:
        # Programs written for earlier releases expect one name here, or null.
        settings["subject"] = next(iter(settings["subject"]), None)
    summary = {
        "format": FORMAT,
        "settings": settings,
        "versions": study_result.versions,
        "solver": compiled.solver(),
        "inputs": study_result.inputs,
        "targets": {result.target: _target_summary(result) for result in study_result.targets},
    }
    with atomic_write(path) as file:
        json.dump(summary, file, indent=2, ensure_ascii=False, allow_nan=False)
        file.write("\n")


def _target_summary(result: TargetResult) -> dict[str, object]:
    entry: dict[str, object] = {
        "causes": result.named("cause"),
        "model_p_value": result.model_p_value,
        "rows": result.main_census.rows,
        "environments": result.main_census.used,
        "dropped_rows": result.main_census.dropped,
        "warnings": result.warnings,
        "outcome": result.outcome,
        "stable": result.stable,
        "one_of": result.one_of,
        "rogue": result.rogue,
        "misfit": result.misfit,
        "upstream": result.upstream,
        "quantity": result.quantity,
        "links": [link.predictor for link in result.links if link.holds],
        "evidence": {
            link.predictor: link.evidence for link in result.links if link.holds or link.is_exposure
        },
        "time": result.time or None,
    }
    return entry | {"error": result.error} if result.error else entry


def write_graphml(study_result: StudyResult, path: Path) -> None:
    """Write the causes as a graph for Cytoscape, Gephi, igraph or NetworkX."""
    root = ElementTree.Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    for key, kind in _EDGE_KEYS.items():
        ElementTree.SubElement(
            root, "key", {"for": "edge", "attr.name": key, "attr.type": kind}, id=key
        )
    described = {"for": "node", "attr.name": "name", "attr.type": "string"}
    ElementTree.SubElement(root, "key", described, id="name")
    graph = ElementTree.SubElement(root, "graph", edgedefault="directed")
    edges = study_result.edges()
    names = [result.target for result in study_result.targets] + [row.predictor for _, row in edges]
    for name in dict.fromkeys(names):
        node = ElementTree.SubElement(graph, "node", id=name)
        ElementTree.SubElement(node, "data", key="name").text = name
    for target, row in edges:
        edge = ElementTree.SubElement(graph, "edge", source=row.predictor, target=target)
        for key in _EDGE_KEYS:
            value = getattr(row, key)
            if value is not None:
                ElementTree.SubElement(edge, "data", key=key).text = str(value)
    ElementTree.indent(root)
    # What XML forbids is spelled out, as one stand-in for all could give two nodes the same id.
    text = _NOT_XML.sub(lambda found: printable(found[0]), ElementTree.tostring(root, "unicode"))
    with atomic_write(path) as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        file.write(text + "\n")


def _total_effect(target: str, effect: Effect) -> list[object]:
    size = _cells(effect.estimate)
    return [effect.source, effect.arm, target, effect.status, *size, effect.p_value]


def _cells(estimate: Estimate | None) -> tuple[float | None, ...]:
    return (estimate.value, estimate.low, estimate.high) if estimate else (None, None, None)
