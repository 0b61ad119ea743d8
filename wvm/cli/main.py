"""The entry point: exit code 0 when finished, 2 for bad input, 1 for any other failure."""

import io
import sys
from pathlib import Path

from wvm.cli.arguments import given_settings, parse, read_config
from wvm.errors import InputError
from wvm.parsing import whole
from wvm.pipeline import inputs, session
from wvm.settings import Settings


def main() -> int:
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
        from wvm.cli.init import init

        init(given, Path(arguments.configfile or "wvm.yaml"))
        return 0
    given = read_config(arguments.configfile) | given
    given["fits_per_job"] = "auto" if given.get("fits_per_job") is None else given["fits_per_job"]
    settings = inputs.locate(Settings.parse(given))
    if arguments.cores not in (None, "all"):
        try:
            whole(1)(arguments.cores)
        except ValueError as expected:
            raise InputError(f"--cores must be 'all' or {expected}.") from None
    if arguments.command == "check":
        from wvm.cli.check import check

        check(settings, arguments.cores)
        return 0
    from wvm.cli.run import run

    return run(settings, arguments.cores, passed_on)
