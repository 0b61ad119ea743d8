"""Find the modules of a package, so that adding one needs no list to be updated."""

from collections.abc import Iterable
from pkgutil import iter_modules


def module_names(package_path: Iterable[str]) -> tuple[str, ...]:
    """The public modules, without importing them."""
    return tuple(found.name for found in iter_modules(package_path) if found.name[0] != "_")
