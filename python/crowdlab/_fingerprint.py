"""Hashes everything that a function's answers may depend on, or refuses to.

It follows the live objects, not the source files, which may have been edited since they were imported. Where it cannot
tell whether something matters, it includes it: a needless rerun is better than a stale result.
"""

import builtins
import copyreg
import dis
import functools
import hashlib
import importlib
import importlib.machinery
import os
import re
import sys
import threading
import types
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ._packages import release

MAX_OBJECTS = 2_000_000
"""Hashing more would take longer than most runs. An array counts as one."""
MAX_FILE_BYTES = 256 << 20
"""A larger file counts by its size and time."""

_ATOMS = (type(None), type(...), type(NotImplemented), bool, float, complex, range)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_DESCRIPTORS = (
    types.MemberDescriptorType,
    types.GetSetDescriptorType,
    types.WrapperDescriptorType,
    types.MethodDescriptorType,
    types.ClassMethodDescriptorType,
)
_CACHED_FUNCTION = type(functools.cache(int))
_CODE_FIELDS = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_cellvars", "co_exceptiontable"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags"),
)
# What Python keeps in a class or a module for its own purposes.
_BOOKKEEPING = re.compile(
    r"__(annot\w+|builtins|cached|classcell|dataclass_\w+|dict|doc|file|firstlineno|loader|module|orig_bases|package"
    r"|parameters|path|slotnames|spec|static_attributes|type_params|warningregistry|weakref)__|_abc_impl"
)
# These reach things whose names the code does not show.
_OPAQUE = {
    *("builtins.eval", "builtins.exec", "builtins.globals", "builtins.input", "builtins.__import__", "sys._getframe"),
    *("importlib.import_module", "inspect.currentframe", "runpy.run_path", "IPython.core.getipython.get_ipython"),
}
_READS_FILES = re.compile(r"open|load|read|from_?file|genfromtxt|connect|memmap|File|Session")


class Unhashable(Exception):
    """Its text says why."""


def fingerprint(function: object) -> str:
    walk = _Walk()
    try:
        digest = walk.digest(function)
        return walk.digest([sys.implementation.cache_tag, digest, list(walk.files())]).hex()
    except Unhashable:
        raise
    except RecursionError:
        raise Unhashable("what it uses is nested too deeply to be hashed") from None
    except Exception as exception:
        what = f"`{walk.trail[-1]}`" if walk.trail else "it"
        raise Unhashable(f"{what} cannot be hashed ({exception})") from None


class _Walk:
    def __init__(self) -> None:
        # Each object is kept beside its digest, so that no other can be given its id.
        self.known: dict[int, tuple[object, bytes]] = {}
        self.count = 0
        self.trail: list[str] = []
        """The variables that led to the present object."""
        self.texts: set[str] = set()
        self.names: set[str] = set()
        """Of every variable and attribute that the user's code mentions."""

    def digest(self, value: object) -> bytes:
        self.count += 1
        if self.count > MAX_OBJECTS:
            raise Unhashable(f"it uses more than {MAX_OBJECTS:,} objects; keep large data in NumPy arrays")
        kind = type(value)
        if kind is str:
            self.texts.add(str(value))
        if kind in _ATOMS or kind is str:
            return ascii(value).encode() + b";"
        if isinstance(value, int) and kind is int:
            return b"%x;" % value
        if id(value) not in self.known:
            # What refers back to an object that is still being hashed gets its number.
            self.known[id(value)] = value, b"@%d;" % len(self.known)
            hasher = hashlib.sha256(kind.__qualname__.encode() + b":")
            for part in self.parts(value):
                hasher.update(part)
            self.known[id(value)] = value, b"#" + hasher.digest()
        return self.known[id(value)][1]

    def each(self, *values: object) -> Iterator[bytes]:
        return map(self.digest, values)

    def variables(self, variables: Iterable[tuple[str, object]]) -> Iterator[bytes]:
        for name, value in variables:
            self.trail.append(name)
            yield from self.each(name, value)
            self.trail.pop()

    def parts(self, value: Any) -> Iterable[Any]:
        kind = type(value)
        if kind in (bytes, bytearray):
            return [value]
        if kind in (tuple, list):
            return self.each(*value)
        if kind in (dict, types.MappingProxyType):
            return self.each(*(part for item in value.items() for part in item))
        if kind in (set, frozenset):
            return sorted(self.each(*value))
        if kind is np.ndarray and not value.dtype.hasobject:
            return [*self.each(repr(value.dtype), value.shape), value.tobytes()]
        if kind is types.CodeType:
            return self.each(*(getattr(value, field) for field in _CODE_FIELDS))
        if kind in _LOCKS or any(value is stream for stream in (sys.stdout, sys.stderr)):
            return []
        if value is sys.modules:
            raise Unhashable("it looks into `sys.modules`")
        if value is os.environ or value is os.getenv:
            return self.each(dict(os.environ))
        if isinstance(value, types.ModuleType):
            return self.module(value)
        if (name := _installed_name(value)) is not None:
            return self.each(name)
        if isinstance(value, type):
            return [*self.each(value.__qualname__, kind, value.__bases__), *self.namespace(value)]
        if kind is types.FunctionType:
            return self.function(value)
        if kind in (types.MethodType, types.BuiltinMethodType, types.MethodWrapperType):
            return self.each(getattr(value, "__func__", value.__name__), _owner(value))
        if kind in _DESCRIPTORS:
            return self.each(value.__name__, value.__objclass__)
        if kind is property:
            return self.each(value.fget, value.fset, value.fdel)
        if kind in (staticmethod, classmethod, _CACHED_FUNCTION):
            return self.each(value.__wrapped__)
        return self.instance(value)

    def function(self, function: types.FunctionType) -> Iterator[bytes]:
        code = function.__code__
        yield from self.each(code, function.__defaults__, function.__kwdefaults__, function.__dict__)
        variables = list(_closure(function))
        if (installed := release(function.__globals__.get("__name__"))) is not None:
            yield from self.each(installed)
            yield from self.variables(variables)
            return
        names = sorted({name for inner in _nested(code) for name in inner.co_names})
        self.names.update(names)
        variables += _globals(function)
        yield from self.variables(variables)
        # The version of a package does not tell what was set in it since, such as NumPy's seed.
        modules = [value for _, value in variables if isinstance(value, types.ModuleType)]
        for module in modules:
            used = [(name, vars(module)[name]) for name in names if name in vars(module)]
            modules += [value for _, value in used if isinstance(value, types.ModuleType) and value not in modules]
            yield from self.variables(used)

    def module(self, module: types.ModuleType) -> Iterable[bytes]:
        if (installed := release(module.__name__)) is not None:
            return self.each(module.__name__, installed)
        file = vars(module).get("__file__") or ""
        if file.endswith(tuple(importlib.machinery.EXTENSION_SUFFIXES)):
            raise Unhashable(f"it uses the compiled module `{module.__name__}`, which is not installed")
        return self.namespace(module)

    def namespace(self, owner: object) -> Iterator[bytes]:
        return self.variables([item for item in vars(owner).items() if not _BOOKKEEPING.fullmatch(item[0])])

    def instance(self, value: Any) -> Iterator[bytes]:
        kind = type(value)
        torch = sys.modules.get("torch")
        if torch and isinstance(value, torch.Tensor):
            # Its pickle has a memory address in it.
            flat = value.detach().cpu().contiguous().reshape(-1).view(torch.uint8)
            return self.each(kind, str(value.dtype), str(value.device), tuple(value.shape), flat.numpy())
        if kind.__module__.startswith("numba.") and hasattr(value, "py_func"):
            # Its pickle has a random id in it.
            return self.each(kind, value.py_func, value.targetoptions)
        if isinstance(value, os.PathLike):
            self.texts.add(os.fsdecode(value))
        reduce = copyreg.dispatch_table.get(kind)
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            # It is a constant of its module, such as `torch.float32`, if that has it by this name.
            if not release(kind.__module__) or getattr(sys.modules[kind.__module__], reduced, None) is not value:
                raise TypeError(f"a {kind.__name__} does not show its state")
            return self.each(kind, reduced)
        state = [list(part) if isinstance(part, Iterator) else part for part in reduced]
        # The user's own class may leave out of its pickle what its methods use.
        own = None if release(kind.__module__) else getattr(value, "__dict__", None)
        return self.each(kind, state, own)

    def files(self) -> Iterator[object]:
        """The contents of the files that a text names, alone or within a folder that another names."""
        if not any(map(_READS_FILES.search, self.names)):
            return
        texts = sorted(os.path.expanduser(text) for text in self.texts if 0 < len(text) < 4096 and "\0" not in text)
        folders = ["", *(text for text in texts if os.path.isdir(text))]
        for path in sorted({os.path.join(folder, text) for folder in folders for text in texts}):
            if os.path.isfile(path):
                status = os.stat(path)
                if status.st_size > MAX_FILE_BYTES:
                    yield path, status.st_size, status.st_mtime_ns
                else:
                    with open(path, "rb") as file:
                        yield path, hashlib.file_digest(file, "sha256").digest()


def _installed_name(value: object) -> str | None:
    """The full name and the release of a function or a class that an installed module offers."""
    if not callable(value):
        return None
    name = getattr(value, "__qualname__", getattr(value, "__name__", None))
    module = getattr(value, "__module__", None) or type(value).__module__
    installed = release(module)
    if installed is None or not isinstance(name, str):
        return None
    if f"{module}.{name}" in _OPAQUE:
        raise Unhashable(f"it uses `{name}`")
    found: object = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    # A class or a function that is written in C need not be where its name says.
    is_immutable = isinstance(value, type) and not value.__flags__ & (1 << 9)
    is_plain = isinstance(value, types.BuiltinFunctionType) and isinstance(value.__self__, types.ModuleType | None)
    if isinstance(value, np.ufunc):
        is_plain = name.isidentifier()
    is_bound = isinstance(value, types.MethodType | types.BuiltinMethodType) and not is_plain
    return f"{module}.{name} {installed}" if (found is value and not is_bound) or is_immutable or is_plain else None


def _owner(method: Any) -> object:
    if method.__self__ is None:
        raise TypeError(f"the compiled function {method.__name__} is of no installed module")
    return method.__self__


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _closure(function: types.FunctionType) -> Iterator[tuple[str, object]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:
            continue


def _globals(function: types.FunctionType) -> Iterator[tuple[str, object]]:
    """The global variables that it reads, and the modules that it imports."""
    for code in _nested(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for place, step in enumerate(steps):
            name = step.argval
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
                for scope in (function.__globals__, vars(builtins)):
                    if name in scope:
                        yield name, scope[name]
                        break
            elif step.opname == "IMPORT_NAME":
                level, members = steps[place - 2].argval, steps[place - 1].argval
                try:
                    yield name, importlib.__import__(name, function.__globals__, None, members or (), level)
                except ImportError:
                    yield name, None
