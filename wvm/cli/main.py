"""The entry point of `wvm`, whose flags are built from the settings' definitions.

The exit code is 0 when it has finished, 2 for bad input, and 1 for any other failure.
"""

import argparse
import io
import sys
from dataclasses import fields
from pathlib import Path
from typing import NoReturn

import yaml

from wvm import __version__
from wvm.errors import InputError, suggestion
from wvm.paper import compiled
from wvm.parsing import whole
from wvm.pipeline import session
from wvm.settings import OTHER_SPELLINGS, Settings, respelled

_COMMANDS = {
    "run": "Find the causes and write a report. Run it again to resume.",
    "check": "Show how the data is read and which jobs a run would start. Nothing is fitted.",
    "init": "Write a commented config file for a data file.",
}
_EXAMPLES = {
    "run": """examples:
  wvm run trial.csv --target yield --environment site --out results/trial
  wvm run survey.csv --target degree --split-on distance
  wvm run ab_test.csv --target spend --randomised variant
  wvm run control.csv knockout_*.csv --target erk        (one environment per file)
  wvm run --configfile study.yaml -- --profile profiles/slurm   (after --: Snakemake's own)""",
    "check": "example:\n  wvm check trial.xlsx --target yield --environment site",
    "init": "example:\n  wvm init trial.csv --target yield --configfile study.yaml",
}


def main() -> int:
    """Run the command in `sys.argv`, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # The terminal may not show every name.
    try:
        with session.clear_errors():
            return _dispatch(sys.argv[1:] or ["--help"])
    except KeyboardInterrupt:
        session.say("Interrupted. The same command resumes.")
    except MemoryError:
        session.say("Error: wvm ran out of memory. Use a machine with more, or a smaller table.")
    except OSError as error:
        session.say(f"Error: {error}")
    return 1


def _dispatch(words: list[str]) -> int:
    arguments, passed_on = parse(words)
    given = given_settings(arguments)
    if arguments.command == "init":
        from wvm.cli.init_command import init

        init(given, Path(arguments.configfile or "wvm.yaml"))
        return 0
    given = read_config(arguments.configfile) | given
    given["fits_per_job"] = "auto" if given.get("fits_per_job") is None else given["fits_per_job"]
    settings = Settings.parse(given)
    if arguments.command == "check" and settings.data and not settings.target:
        from wvm.cli.check_command import show_columns

        # The user may need the columns' names, to mend the error that comes next.
        show_columns(settings)
    settings = session.locate(settings)
    if arguments.cores not in (None, "all"):
        try:
            whole(1)(arguments.cores)
        except ValueError as expected:
            raise InputError(f"--cores must be 'all' or {expected}.") from None
    if arguments.command == "check":
        from wvm.cli.check_command import check

        check(settings, arguments.cores)
        return 0
    from wvm.cli.run_command import run

    return run(settings, arguments.cores, passed_on)


def parse(words: list[str]) -> tuple[argparse.Namespace, list[str]]:
    """Return our own arguments, and the words after `--`, which are Snakemake's."""
    split = words.index("--") if "--" in words else len(words)
    arguments, rest = _parser().parse_known_args(_attach_values(words[:split]))
    unknown = [word.partition("=")[0] for word in rest if word.startswith("-")]
    if unknown:
        known = [*(_flag(entry.name) for entry in fields(Settings)), "--configfile", "--cores"]
        raise InputError(f"Unknown setting '{unknown[0]}'. {suggestion(unknown[0], known)}")
    arguments.files += rest
    return arguments, words[split + 1 :]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="wvm",
        description="Find which variables directly cause another.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    version = f"wvm {__version__}\nsolver: {compiled.describe()}"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", required=True, metavar="{run,check,init}")
    for name, text in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=text,
            description=text,
            usage=f"wvm {name} [DATA ...] [options]",
            epilog=_EXAMPLES[name],
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.add_argument("files", nargs="*", metavar="DATA", help="Tables: see docs/files.md.")
        verb = (
            "to write (default: wvm.yaml)" if name == "init" else "of settings; flags override it"
        )
        command.add_argument("--configfile", metavar="FILE", help=f"The YAML file {verb}.")
        if name != "init":
            command.add_argument(
                "--cores", "-c", metavar="N", help="Jobs at once (default: all cores)."
            )
        _add_settings(command)
    return parser


def _add_settings(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("settings")
    for entry in fields(Settings):
        default = ",".join(entry.default) if isinstance(entry.default, tuple) else entry.default
        text = entry.metadata["help"] + (
            f" Default: {default}." if default not in (None, "") else ""
        )
        if entry.metadata.get("switch"):
            group.add_argument(
                _flag(entry.name), nargs="?", const="true", metavar="BOOL", help=text
            )
        else:
            action = "append" if entry.metadata.get("many") else "store"
            others = [other for other, name in OTHER_SPELLINGS.items() if name == entry.name]
            group.add_argument(
                *map(_flag, [entry.name, *others]), action=action, metavar="X", help=text
            )


def _attach_values(words: list[str]) -> list[str]:
    """Return the words with a value such as -1,0 or -log_p joined to its flag by `=`.

    It would otherwise be taken for a flag itself.
    """
    valued = {_flag(entry.name) for entry in fields(Settings) if not entry.metadata.get("switch")}
    valued.update(map(_flag, OTHER_SPELLINGS))
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in valued and word.startswith("-") and not word.startswith("--"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def given_settings(arguments: argparse.Namespace) -> dict[str, object]:
    """Return the settings that the command line gives."""
    given = {entry.name: getattr(arguments, entry.name) for entry in fields(Settings)}
    given["data"] = [*arguments.files, *(arguments.data or [])] or None
    return {name: value for name, value in given.items() if value is not None}


class _TextLoader(yaml.SafeLoader):  # type: ignore[misc]
    """Keeps a column named `no` or `007` as written; settings parse their own numbers."""


_TextLoader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}


def read_config(path: str | None) -> dict[str, object]:
    """Return the settings in a YAML file, with their values as text."""
    try:
        config = yaml.load(Path(path).read_bytes(), _TextLoader) if path else None
    except OSError as error:
        raise InputError(f"The config file {path} cannot be read: {error.strerror}.") from None
    except yaml.YAMLError as error:
        problem = " ".join(str(error).replace('"<byte string>", ', "").split())
        raise InputError(f"{path} is not valid YAML: {problem}") from None
    if not isinstance(config, dict | None):
        raise InputError(f"{path} must hold lines of the form 'setting: value'.")
    return respelled(config or {})
