"""Puts the program that SALTUS_PROGRAM names into the wheel, with the licences beside it."""

import os
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ProgramHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if not os.environ.get("SALTUS_PROGRAM"):
            return
        program = Path(os.environ["SALTUS_PROGRAM"])
        if not (program.is_absolute() and program.is_file()):
            raise ValueError(f"SALTUS_PROGRAM must be the program's absolute path: {program}")
        included = build_data["force_include"]
        included[str(program)] = "saltus/bin/saltus"
        for licence in [*program.parent.glob("LICENSE-*"), *program.parent.glob("licences")]:
            included[str(licence)] = f"saltus/bin/{licence.name}"
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
