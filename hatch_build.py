"""Compile wvm/core/compiled during an installation. Where that fails, wvm uses NumPy alone."""

import os
import shlex
import subprocess
import sysconfig
from pathlib import Path
from typing import Any
from zlib import crc32

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_FLAGS = ("-O3", "-mavx2", "-mfma", "-shared", "-fPIC")


class Compile(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        folder = Path(self.root, "wvm/core/compiled")
        sources = sorted(folder.glob("[a-z]*.[ch]"))
        library = folder / f"built-{crc32(b''.join(map(Path.read_bytes, sources))):08x}.so"
        # A running job may have the library open, so it is replaced whole and not written over.
        unfinished = library.with_suffix(f".{os.getpid()}.so")
        units = [path for path in sources if path.suffix == ".c"]
        command = [*shlex.split(os.environ.get("CC", "cc")), *_FLAGS, *units, "-o", unfinished]
        try:
            subprocess.run([*command, "-lm"], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            self.app.display_warning("The C code was not compiled, so wvm will be slower.")
            return
        unfinished.replace(library)
        if version != "editable":
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data.update(pure_python=False, tag=f"py3-none-{platform}")
            build_data["artifacts"].append(library.relative_to(self.root).as_posix())
