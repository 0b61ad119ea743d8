"""Compile the solver's descent during an installation. Where that fails, wvm uses NumPy's."""

import os
import shlex
import subprocess
import sysconfig
from pathlib import Path
from typing import Any
from zlib import crc32

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_FLAGS = ("-O3", "-mavx2", "-mfma", "-shared", "-fPIC")


class CompileDescent(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        source = Path(self.root, "wvm/core/wasserstein/descent.c")
        library = source.with_name(f"descent-{crc32(source.read_bytes()):08x}.so")
        # A running job may have the library open, so it is replaced whole and not written over.
        unfinished = library.with_suffix(f".{os.getpid()}.so")
        command = [*shlex.split(os.environ.get("CC", "cc")), *_FLAGS, source, "-o", unfinished]
        try:
            subprocess.run([*command, "-lm"], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            self.app.display_warning("The solver was not compiled, so wvm will use NumPy's.")
            return
        unfinished.replace(library)
        if version != "editable":
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data.update(pure_python=False, tag=f"py3-none-{platform}")
            build_data["artifacts"].append(library.relative_to(self.root).as_posix())
