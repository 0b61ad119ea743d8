"""Codes that a file gives labels to: 1 for "placebo", 2 for "drug"."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from wvm.errors import listed
from wvm.reading.cells import Part
from wvm.reading.frames import spelled
from wvm.reading.missing_codes import as_numbers
from wvm.reading.sheet import Stored, tidy


def labelled(
    cells: Stored, labels: dict[str, str], missing: Sequence[str]
) -> tuple[Stored, list[str], str]:
    """Categories, unless it is a measurement with a label here and there.

    Also the user's `missing` codes in both spellings, and any note.
    """
    labels = {code: tidy(text) or code for code, text in labels.items()}
    named = {code.lower() for code in missing} | set(map(spelled, as_numbers(missing)))
    absent = {code: text for code, text in labels.items() if {code, text.lower()} & named}
    encoded = Part(cells).text().dictionary_encode()
    codes = encoded.dictionary.to_pylist()
    used = [code for code in codes if code and code not in absent and code not in named]
    known = [code for code in used if code in labels]
    # A scale from 1 to 5 with its ends and a refusal labelled is still a scale.
    if isinstance(cells, np.ndarray) and len(used) - len(known) > (len(known) > 2):
        shown = listed(f"{code}: {labels[code]}" for code in known)
        note = (
            f"only some values have labels ({shown}), so all are read as numbers; "
            "list any that mean not measured in 'missing_values'"
        )
        return cells, [*missing, *absent], note * bool(known)
    counts = Counter(labels.get(code, code) for code in used)
    texts = [labels.get(code, code) for code in codes]
    texts = [f"{t} ({c})" if counts[t] > 1 else t for c, t in zip(codes, texts, strict=True)]
    categories = pa.array(texts, pa.large_string()).take(encoded.indices).dictionary_encode()
    return categories, [*missing, *absent.values()], ""
