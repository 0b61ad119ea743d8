"""Compile wvm/paper/compiled during an installation. Where that fails, wvm uses NumPy alone."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Any
from zlib import crc32

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_FLAGS = ("-O3", "-mavx2", "-mfma", "-shared", "-fPIC")


def _errors_of(command: list[str]) -> str:
    """Run the compiler, and return its command and its words if it fails."""
    try:
        subprocess.run(command, check=True, capture_output=True, errors="replace")
    except OSError as error:
        words = f"{error}. Install a C compiler, or name one in CC, and install wvm again."
    except subprocess.CalledProcessError as error:
        words = f"{error.stdout}{error.stderr}The compiler's exit code was {error.returncode}."
    else:
        return ""
    return f"{shlex.join(command)}\n{words}\n"


class Compile(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        folder = Path(self.root, "wvm/paper/compiled")
        sources = sorted(folder.glob("[a-z]*.[ch]"))
        library = folder / f"built-{crc32(b''.join(map(Path.read_bytes, sources))):08x}.so"
        # A running job may have the library open, so it is replaced whole and not written over.
        unfinished = library.with_suffix(f".{os.getpid()}.so")
        units = [path for path in sources if path.suffix == ".c"]
        command = [*shlex.split(os.environ.get("CC", "cc")), *_FLAGS, *units, "-o", unfinished]
        log = folder / "build.log"
        log.unlink(missing_ok=True)
        if errors := _errors_of([*map(str, command), "-lm"]):
            # pip hides a build's warnings, so `wvm --version` points to this file.
            log.write_text(errors, "utf-8")
            build_data["artifacts"].append(log.relative_to(self.root).as_posix())
            self.app.display_warning(
                f"The C code was not compiled, so wvm will be slower.\n{errors}"
            )
            return
        unfinished.replace(library)
        if version != "editable":
            # The library uses no Python header, so only the platform's part of the tag binds it.
            platform = self.build_config.builder.get_best_matching_tag().rpartition("-")[2]
            build_data.update(pure_python=False, tag=f"py3-none-{platform}")
            build_data["artifacts"].append(library.relative_to(self.root).as_posix())
