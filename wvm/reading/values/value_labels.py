"""Codes that a file gives labels to: 1 for "placebo", 2 for "drug"."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from wvm.errors import listed
from wvm.reading.objects.frames import in_order, spelled
from wvm.reading.sheet import Stored, tidy
from wvm.reading.values.cells import Part
from wvm.reading.values.missing_codes import as_numbers

_MOST_NUMBERED_CATEGORIES = 12  # Their labels start with their codes, as in "1. Male".


def labelled(
    cells: Stored, labels: dict[str, str], missing: Sequence[str]
) -> tuple[Stored, list[str], str]:
    """Return the cells, the user's `missing` codes both as codes and as labels, and any note.

    The cells become categories, unless they are a measurement with a label here and there.
    """
    labels = {code: tidy(text) or code for code, text in labels.items()}
    named = {code.lower() for code in missing} | set(map(spelled, as_numbers(missing)))
    absent = {code: text for code, text in labels.items() if {code, text.lower()} & named}
    encoded = Part(cells).text().dictionary_encode()
    codes = encoded.dictionary.to_pylist()
    used = [code for code in codes if code and code not in absent and code not in named]
    known = [code for code in used if code in labels]
    if isinstance(cells, np.ndarray) and _is_measurement(used, labels):
        shown = listed(f"{code}: {labels[code]}" for code in known[:4])
        note = (
            f"the labels ({shown}) are taken for remarks on a scale, so its codes are read; "
            "list any that mean not measured in 'missing_values'"
        )
        return cells, [*missing, *absent], note if known else ""
    counts = Counter(labels.get(code, code) for code in used)
    texts = [labels.get(code, code) for code in codes]
    texts = [f"{t} ({c})" if counts[t] > 1 else t for c, t in zip(codes, texts, strict=True)]
    text = pa.array(texts, pa.large_string()).take(encoded.indices)
    categories = text.dictionary_encode()
    if isinstance(cells, np.ndarray):
        by_code = sorted(zip(codes, texts, strict=True), key=lambda pair: float(pair[0] or "inf"))
        categories = in_order(text, (label for _, label in by_code))
    return categories, [*missing, *absent.values()], ""


def _is_measurement(used: list[str], labels: dict[str, str]) -> bool:
    """Return whether the codes are a measurement in spite of their labels.

    Examples are an income with a label for refusals, a scale with named ends, and "18 years" for
    18.
    """
    known = [float(code) for code in used if code in labels]
    between = [c for c in used if c not in labels and known and min(known) < float(c) < max(known)]
    spelled_out = sum(labels.get(code, "").startswith(code) for code in used)
    return (
        2 * len(known) < len(used)
        or 3 * len(between) >= max(len(known), 4)
        or spelled_out > max(_MOST_NUMBERED_CATEGORIES, len(known) - 4)
    )
