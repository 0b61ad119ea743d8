"""The `controls` setting, whose values may name environments, guides or arms."""

from collections.abc import Collection
from itertools import islice

from wvm.data.columns.names import is_pattern, loose_matches
from wvm.errors import InputError, suggestion

_MOST_SUGGESTED = 5000  # The nearest name is sought among so many of each kind.


class NamedControls:
    """Remembers which values have matched, as each needs to match in one place only."""

    def __init__(self, given: tuple[str, ...]) -> None:
        self._given = given
        self._matched: set[str] = set()
        self._offered: list[str] = []

    def __bool__(self) -> bool:
        return bool(self._given)

    def among(self, known: Collection[str], compound: Collection[str] = ()) -> set[str]:
        """Return the names that the setting means.

        A pattern passes over the `compound` names unless it matches no other, so that NT* does
        not make a control of NT-1|KLF1-2.
        """
        self._offered += islice(known, _MOST_SUGGESTED)
        found: set[str] = set()
        for value in self._given:
            for name in [value] if value in known else _pieces(value):
                matches = loose_matches(name, known)
                if is_pattern(name):
                    matches = [match for match in matches if match not in compound] or matches
                if matches:
                    self._matched.add(name)
                    found.update(matches)
        return found

    def require_matched(self, kinds: str) -> None:
        for value in self._given:
            for name in () if value in self._matched else _pieces(value):
                if name not in self._matched:
                    raise InputError(
                        f"Setting 'controls': there is no {kinds} named '{name}'. "
                        + suggestion(name, self._offered)
                    )


def _pieces(value: str) -> list[str]:
    return list(filter(None, map(str.strip, value.split(","))))
