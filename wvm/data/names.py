"""Match the names in a setting to the columns or environments that exist."""

from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from unicodedata import normalize

from wvm.errors import InputError, suggestion

# YAML turns these bare words into booleans before any code of ours sees them.
_YAML_WORDS = {"True": ("yes", "on", "true"), "False": ("no", "off", "false")}


def folded(name: str) -> str:
    """A name without the differences of case and spacing."""
    return "".join(normalize("NFKC", name).casefold().split())


def resolve(
    given: Iterable[str], known: Collection[str], setting: str, missing: str = "no column"
) -> list[str]:
    """Exact names first; then comma-separated lists, patterns and looser spellings."""
    found: dict[str, None] = {}
    for value in given:
        pieces = value.split(",")
        while pieces:
            # The longest run of pieces that is a name wins, as a name may hold commas.
            runs = (n for n in range(len(pieces), 1, -1) if ",".join(pieces[:n]).strip() in known)
            length = next(runs, 1)
            name, pieces = ",".join(pieces[:length]), pieces[length:]
            if not name.strip():
                continue
            matches = [name] if name in known else _loose_matches(name.strip(), known)
            if not matches:
                raise InputError(
                    f"Setting '{setting}': there is {missing} '{name.strip()}'. "
                    + suggestion(name.strip(), known)
                )
            found.update(dict.fromkeys(matches))
    return list(found)


def _loose_matches(name: str, known: Collection[str]) -> list[str]:
    if name in known:
        return [name]
    if any(mark in name for mark in "*?["):
        return [option for option in known if fnmatchcase(option, name)]
    spellings = _YAML_WORDS.get(name, (folded(name), name.removesuffix(".0")))
    alike = [option for option in known if folded(option) in spellings]
    return alike if len(alike) == 1 else []
