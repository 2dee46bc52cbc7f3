"""Tells the user's own modules from installed ones, which a version can stand for."""

import os
import site
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import ModuleType


def release(module_name: object) -> str | None:
    """What stands for an installed module's code, or None if the module is the user's own."""
    if not isinstance(module_name, str) or module_name == "__main__":
        return None
    package = sys.modules.get(module_name.partition(".")[0])
    if package is None:
        return None
    # A namespace package, such as `google`, has no file of its own.
    for module in (package, sys.modules.get(module_name)):
        names = vars(module) if isinstance(module, ModuleType) else {}
        if getattr(names.get("__spec__"), "origin", None) in ("built-in", "frozen"):
            return sys.version
        if isinstance(file := names.get("__file__"), str):
            return _release(file, str(names.get("__version__")))
    return None


@cache
def _release(file: str, version: str) -> str | None:
    """The time tells apart two builds of one version. It is kept, as the code that was imported is."""
    if not any(map(Path(file).resolve().is_relative_to, _libraries())):
        return None
    return f"{version} {os.stat(file).st_mtime_ns if os.path.exists(file) else 0}"


@cache
def _libraries() -> list[Path]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), os.path.join(sys.base_exec_prefix, "DLLs")]
    # On Windows the prefix itself is among the site packages, and a project may lie within it.
    return [Path(folder).resolve() for folder in folders if folder != sys.prefix]
