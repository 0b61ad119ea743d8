"""Put a study's tables on its page of evidence: `STUDY | python -m benchmarks.page NAME`.

A page opens with the study's method and command, which stay. The tables start at its first section.
"""

import sys
from pathlib import Path

_PAGES = Path(__file__).parents[1] / "docs/evidence"

if __name__ == "__main__":
    page, tables = _PAGES / f"{sys.argv[1]}.md", sys.stdin.read()
    if not tables.startswith("## "):
        sys.exit(f"The study gave no tables, so {page} is left as it was.")
    opening = page.read_text(encoding="utf-8").partition("\n## ")[0]
    page.write_text(f"{opening.rstrip()}\n\n{tables.rstrip()}\n", encoding="utf-8")
