"""graph.graphml: the causes found, for Cytoscape, Gephi, igraph or NetworkX."""

import re
from pathlib import Path
from xml.etree import ElementTree

from wvm.atomic import atomic_write
from wvm.output.study_result import StudyResult
from wvm.output.wording import printable

_EDGE_KEYS = {"p_value": "double", "found_by": "string", "coefficient": "double"}
_NOT_XML = re.compile(r"[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_graphml(study_result: StudyResult, path: Path) -> None:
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
