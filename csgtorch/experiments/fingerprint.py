"""A hash of a user's code, so that a run folder can tell when it has changed.

The code is walked by hand because a hash of its source or of its pickle would not do. A notebook's
classes have no source file. cloudpickle includes file names, line numbers and mutable globals, so
a cell that was run again, or a log that grew, would count as changed code. Run folders store these
hashes, so the pieces that `_Walk` yields must not change.
"""

import copy
import dataclasses
import dis
import functools
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.files.algorithm_file import source_of

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
_NEVER_FOLLOWED = {"csgtorch", "torch", "numpy", *sys.stdlib_module_names}
_SPECIAL_METHODS = ("__init__", "__post_init__", "__call__")
_LIBRARY = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]


def fingerprint(setting: Algorithm) -> str | None:
    """None for a built-in search with plain parameters."""
    if source := source_of(type(setting)):
        return source.digest
    if _is_ours(type(setting).__module__) and not (
        setting.repair or callable(setting.chosen_initialiser)
    ):
        return None
    walk = _Walk(type(setting), *setting.parameters().values())
    return hashlib.sha256("\0".join(walk.pieces).encode(errors="replace")).hexdigest()


def users_modules(*values: object) -> set[str]:
    """The modules that hold their code and are not installed, so that a worker may lack them."""
    return {name for name in _Walk(*values).modules if not _is_installed(name)}


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == "csgtorch"


@functools.cache
def _is_installed(module: str) -> bool:
    if _is_ours(module) or module.partition(".")[0] in sys.stdlib_module_names:
        return True
    file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return "site-packages" in file.parts or any(map(file.is_relative_to, _LIBRARY))


class _Walk:
    """Lists what some values are made of, following code to the helpers and constants it names.

    It reads the code that is loaded, since a file may have been edited after it was imported.
    """

    def __init__(self, *values: object) -> None:
        self.modules: set[str] = set()
        self.seen: dict[int, object] = {}
        # An algorithm's own package is followed even if it is installed.
        modules = (getattr(value, "__module__", None) or "" for value in values if callable(value))
        self.followed = {
            module for module in modules if module.split(".")[0] not in _NEVER_FOLLOWED
        }
        self.pieces = list(self.of(values))

    def of(self, value: Any) -> Iterator[str]:
        if isinstance(value, _PLAIN):
            yield repr(value)
        elif isinstance(value, tuple):
            yield f"{len(value)} items"
            for item in value:
                yield from self.of(item)
        elif isinstance(value, set | frozenset):
            yield from sorted(map(repr, value))
        elif id(value) not in self.seen:
            self.seen[id(value)] = value  # kept, so that its id is not reused
            yield from self.of(self._parts(value))

    def _parts(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_consts
        if isinstance(value, ModuleType):
            return (value.__name__,)
        if isinstance(value, type | FunctionType):
            module = value.__module__ or "__main__"
            if module not in self.followed and _is_installed(module):
                return value.__name__, getattr(value, "__wrapped__", None)
            self.modules.add(module)
            return _members(value) if isinstance(value, type) else self._function(value)
        if isinstance(value, functools.partial):
            return value.func, value.args, value.keywords
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, property):
            return (value.fget,)
        if hasattr(value, "__wrapped__"):
            return (value.__wrapped__,)
        if hasattr(value, "tolist"):
            return (repr(value.tolist()),)
        if isinstance(value, Mapping | list):
            return tuple(value.items() if isinstance(value, Mapping) else value)
        return type(value), getattr(value, "__name__", None), getattr(value, "__dict__", None)

    def _function(self, function: FunctionType) -> tuple[Any, ...]:
        codes = list(_with_nested(function.__code__))
        outer = [
            function.__globals__.get(instruction.argval)
            for code in codes
            for instruction in dis.get_instructions(code)
            if instruction.opname == "LOAD_GLOBAL"
        ]
        outer += [
            vars(module).get(name)
            for module in outer
            if isinstance(module, ModuleType) and not _is_installed(module.__name__)
            for code in codes
            for name in code.co_names
        ]
        for cell in function.__closure__ or ():
            try:
                outer.append(cell.cell_contents)
            except ValueError:  # not yet bound
                continue
        defaults = function.__defaults__, function.__kwdefaults__
        return function.__code__, defaults, *filter(_is_immutable, outer)


def _members(kind: type) -> tuple[Any, ...]:
    members = [
        (name, _without_initialiser(kind, member) if name == "__init__" else member)
        for name, member in sorted(vars(kind).items())
        if _is_immutable(member) and (not name.startswith("__") or name in _SPECIAL_METHODS)
    ]
    return kind.__name__, kind.__bases__, *members


def _without_initialiser(kind: type, init: Any) -> Any:
    """The `__init__` that `@dataclass` would write if `Algorithm` had no such field.

    Run folders hold hashes from a release in which it had none.
    """
    if not (issubclass(kind, Algorithm) and getattr(init, "__code__", None)):
        return init
    if init.__code__.co_qualname != Algorithm.__init__.__code__.co_qualname:  # written by hand
        return init
    real, inherited = dataclasses.fields(kind), Algorithm.__dataclass_fields__["initialiser"]
    fields = [
        (name, field.type, copy.copy(field))
        for name, field in kind.__dataclass_fields__.items()
        if field is not inherited and (field in real or name in init.__code__.co_varnames)
    ]
    hook = {"__post_init__": kind.__post_init__}
    rebuilt = vars(dataclasses.make_dataclass("_", fields, namespace=hook, frozen=True))["__init__"]
    rebuilt.__module__ = init.__module__
    return rebuilt


def _is_immutable(value: object) -> bool:
    """Code and constants. A list or a dict is as likely to be a log or a cache."""
    if isinstance(value, tuple):
        return all(map(_is_immutable, value))
    code = type, ModuleType, property, classmethod, functools.partial
    return (
        isinstance(value, (*_PLAIN, *code))
        or inspect.isfunction(value)
        or (callable(value) and hasattr(value, "__wrapped__"))
    )


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)
