"""The catalogue of concerns, and the checks' use of it."""

import ast
from string import Formatter
from typing import get_args

import numpy as np

from tests.helpers import ROOT
from wvm.analysis import concerns
from wvm.analysis.claims import Code, Concern
from wvm.pipeline.store import read_json, write_json

ENTRIES = {name: e for name, e in vars(concerns).items() if isinstance(e, concerns.Entry)}
NODES = [
    node
    for path in (ROOT / "wvm").rglob("*.py")
    if path.name != "concerns.py"
    for node in ast.walk(ast.parse(path.read_text()))
]
CALLS = [node for node in NODES if isinstance(node, ast.Call)]


def fields_of(entry):
    templates = " ".join([entry.text, entry.advice, entry.clause])
    return {field for _, field, _, _ in Formatter().parse(templates) if field is not None}


def test_only_the_catalogue_makes_concerns():
    assert not [call.lineno for call in CALLS if getattr(call.func, "id", "") == "Concern"]


def test_every_entry_and_every_code_is_used():
    assert set(ENTRIES) <= {node.attr for node in NODES if isinstance(node, ast.Attribute)}
    assert {entry.code for entry in ENTRIES.values()} == set(get_args(Code))


def test_each_call_of_an_entry_fills_exactly_its_fields():
    calls = [call for call in CALLS if getattr(call.func, "attr", "") in ENTRIES]
    assert len(calls) > len(ENTRIES) / 2
    for call in calls:
        given = {keyword.arg for keyword in call.keywords} - {"sources", "remedy"}
        assert given == fields_of(ENTRIES[call.func.attr]), call.func.attr


def test_a_name_with_braces_stays_as_it_is():
    name = "{target} {0!r} {"
    concern = concerns.REVERSE_FITS(name=name, target="}y", sources=[name])
    assert concern.text.startswith(f"Only suspect: '{name}'.") and "of '}y'" in concern.text
    assert f"'{name}'" in concern.clause and concern.sources == (name,)


def test_every_concern_survives_being_stored(tmp_path):
    made = [
        entry(sources=["x"], **dict.fromkeys(fields_of(entry), np.int64(1)))
        for entry in ENTRIES.values()
    ]
    write_json(tmp_path / "concerns.json", made)
    assert read_json(tmp_path / "concerns.json", list[Concern]) == made
