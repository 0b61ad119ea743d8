"""`wvm init`: a commented config file for a data file."""

import json
import shlex
from dataclasses import fields
from pathlib import Path
from textwrap import wrap

from wvm.errors import InputError, listed
from wvm.reading.load import load
from wvm.reading.paths import find_files
from wvm.settings import Settings
from wvm.spelling import printable
from wvm.study.table import Table

_ALWAYS_SHOWN = ("data", "target", "environment")
_MOST_COLUMNS_LISTED = 40


def init(given: dict[str, object], path: Path) -> None:
    """Write a config file that holds the given settings and lists the data's columns."""
    settings = Settings.parse(given)
    if not settings.data:
        raise InputError("Name the data file, as in: wvm init trial.csv")
    if path.exists():
        raise InputError(f"{path} exists. Remove it, or name another with --configfile.")
    table = load(find_files(settings.data), settings)
    chosen = {name: getattr(settings, name) for name in given}
    path.write_text(_columns_comment(table) + "\n" + config_text(chosen), encoding="utf-8")
    lacking = [] if settings.target else ["target"]
    if not (
        settings.environment
        or settings.split_on
        or settings.randomised
        or len(table.schema.sources) > 1
    ):
        lacking.append("environment (or split_on, or randomised)")
    print(f"Wrote {path}." + (f" Fill in {' and '.join(lacking)}." if lacking else ""))
    print(f"Next: wvm check --configfile {shlex.quote(str(path))}, then wvm run with the same.")


def _columns_comment(table: Table) -> str:
    lines = [f"The columns of {table.schema.origin}:"]
    for kind in ("number", "text", "date", "identifier"):
        names = [column.name for column in table.schema.columns if column.kind == kind]
        if names:
            text = printable(f"{kind}: {listed(names, _MOST_COLUMNS_LISTED)}")
            lines += wrap(text, 96, initial_indent="  ", subsequent_indent="    ")
    return "".join(f"# {printable(line)}\n" for line in lines)


def config_text(chosen: dict[str, object]) -> str:
    """Return a config file that holds every setting with its meaning.

    The settings that are not chosen are comments that show the default.
    """
    entries = []
    for entry in fields(Settings):
        value = chosen.get(entry.name, entry.default)
        shown = "" if value in (None, ()) and entry.name not in chosen else f" {_yaml(value)}"
        prefix = "" if entry.name in chosen or entry.name in _ALWAYS_SHOWN else "# "
        entries.append(f"# {entry.metadata['help']}\n{prefix}{entry.name}:{shown}\n")
    return "\n".join(entries)


def _yaml(value: object) -> str:
    """Return the value as JSON, which is YAML too, and whose quotes keep a column `no` a name."""
    single = value[0] if isinstance(value, tuple) and len(value) == 1 else value
    return json.dumps(single, ensure_ascii=False)
