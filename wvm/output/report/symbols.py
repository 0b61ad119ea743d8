"""A study's results with each gene under its symbol, so that every sentence and figure uses it."""

import re
from collections import Counter
from copy import copy
from dataclasses import is_dataclass, replace
from typing import Any

from wvm.output.study_result import StudyResult

# These fields hold columns' names, sentences that may hold some, and records that hold either.
# Nothing else is touched, as an id may be a bare number, and so may an environment's label.
_NAMES = {
    *("target", "name", "members", "source", "sources", "through", "untried", "tried", "rival"),
    *("predictor", "shortlist", "best_guess", "icp_causes", "ols_significant"),
    *("profiles", "passed_over", "icp_p_values", "ols_p_values"),
}
_SENTENCES = {"text", "advice", "clause", "error", "note", "quantity", "per", "step", "scale"}
_RECORDS = {
    *("columns", "considered", "claims", "raised", "effect", "link", "linkage", "links"),
    *("nearness", "opinions", "size"),
}
_WORD = re.compile(r"(?<=')[^'\s]+(?=')|[^\W\d][\w-]*(?:\.\d+)?")


def in_symbols(study_result: StudyResult) -> tuple[StudyResult, dict[str, str]]:
    """Return the renamed results, and the id of each new name. A shared symbol keeps its id."""
    schema = study_result.schema
    if not schema.symbols:
        return study_result, {}
    uses = Counter(schema.symbols.get(column.name, column.name) for column in schema.columns)
    names = {
        gene: f"{symbol} ({gene})" if uses[symbol] > 1 else symbol
        for gene, symbol in schema.symbols.items()
    }
    renamed = replace(
        study_result,
        schema=_renamed(schema, names),
        targets=[_renamed(replace(result), names) for result in study_result.targets],
        controls=_renamed(study_result.controls, names),
    )
    return renamed, {name: gene for gene, name in names.items()}


def _renamed(value: Any, names: dict[str, str]) -> Any:
    if isinstance(value, str):
        return names.get(value, value)
    if isinstance(value, tuple | list):
        return type(value)(_renamed(part, names) for part in value)
    if isinstance(value, dict):
        return {names.get(key, key): part for key, part in value.items()}
    if not is_dataclass(value):
        return value
    record = copy(value)
    fields = vars(record)
    for field, part in fields.items():
        if field in _NAMES or field in _RECORDS:
            fields[field] = part and _renamed(part, names)
        elif field in _SENTENCES and part:
            fields[field] = names.get(part) or _WORD.sub(lambda w: names.get(w[0], w[0]), part)
    return record
