"""How the CPU kernels and the solvers' loops are compiled and cached.

Numba compiles on one core, holding a lock, so other processes fill its cache meanwhile. One that
fails costs only time: whatever the cache lacks is compiled here when it is called.
"""

import gc
import hashlib
import os
import pickle
import re
import subprocess
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.serialize import dumps
from numba.extending import intrinsic, overload

from csgtorch.errors import notices

# Kernels allocate nothing, so they can do without reference counting (_nrt), which would cost an
# atomic operation for every array handed to a helper. Nor have they array expressions to rewrite.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}

_IMPORT = re.compile(r"^from (csgtorch[\w.]*) import ([\w, ]*)", re.MULTILINE)
_ROOT = Path(__file__).parents[2]
_PROGRAM = (
    "import pickle, sys; sys.path[:], call = pickle.load(sys.stdin.buffer); pickle.loads(call)()"
)

_running: set[subprocess.Popen[bytes]] = set()


@cache
def _source(module: str) -> tuple[str, list[str]]:
    """A hash of one of the package's modules, and the modules that it imports at its top level."""
    path = _ROOT / f"{module.replace('.', '/')}.py"
    text = path.read_text(encoding="utf-8") if path.is_file() else ""
    imported = []
    for base, names in _IMPORT.findall(text):  # a name may be a module of the package `base`
        imported += [base, *(f"{base}.{name}" for name in re.findall(r"\w+", names))]
    return hashlib.sha256(text.encode()).hexdigest(), imported


@cache
def _source_digest(module: str) -> str:
    """A hash of every file from which a helper or a constant can reach a module's kernels."""
    reached, unread = set(), [module]
    while unread:
        if (name := unread.pop()) not in reached:
            reached.add(name)
            unread += _source(name)[1]
    return hashlib.sha256(str([_source(name)[0] for name in sorted(reached)]).encode()).hexdigest()


class _LinkedOnly(JITCodeLibrary):
    """A helper's code, which runs only as part of the kernels that link it in.

    Numba would also optimise it and make machine code of it alone, and again in each helper that
    calls it. That would be a third of the time to compile. This and `_Cache` use Numba's private
    members, so pyproject.toml caps its version.
    """

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, "linkonce_odr"),
            (self._final_module, "available_externally"),
        ):
            for function in module.functions:
                if not function.is_declaration and function.linkage.name != "internal":
                    function.linkage = linkage


class _HelperCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


_helper = partial(numba.njit, pipeline_class=_HelperCompiler, no_cpython_wrapper=True, **_OPTIONS)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that only kernels call."""
    return _helper(forceinline=True)(function)


def phase(function: Callable[..., Any]) -> Any:
    """A helper with loops of its own: large enough that a copy for each caller would not pay."""
    return _helper(forceinline=False)(function)


def by_first_argument(helpers: Mapping[type, Callable[..., Any]]) -> Any:
    """A helper that stands for one of these, by the named tuple that is its first argument.

    A kernel that calls it is compiled for each class on first use, with that helper alone.
    """

    def generic(*arguments: Any) -> Any:
        raise TypeError("only a kernel can call this")

    options = {"pipeline_class": _HelperCompiler, "forceinline": True, **_OPTIONS}
    overload(generic, options, strict=False)(lambda *types: helpers[types[0].instance_class])
    return generic


@intrinsic
def never_inline(_: Any) -> Any:
    """Called at the top of a phase. Hot loops keep their values in registers only if left apart."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.function.attributes.add("noinline")

    return numba.types.none(), lower


class _CheckedFiles:
    """A kernel's cache files. What is damaged counts as missing, and is written again."""

    def __init__(self, files: Any) -> None:
        self.files, self.flush = files, files.flush

    def load(self, key: object) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            content, checksum = self.files.load(key)
            if zlib.crc32(content) == checksum:  # damaged machine code would crash the process
                # After a failed write, the index can name the file of another signature.
                stored_key, code = pickle.loads(content)
                return code if stored_key == key else None
        return None

    def save(self, key: object, code: object) -> None:
        content = dumps((key, code))
        entry = content, zlib.crc32(content)
        try:
            self.files.save(key, entry)
        except Exception:  # it reads the index first
            self.flush()
            self.files.save(key, entry)


class _Cache(FunctionCache):
    """Numba's own stops the program if a file is damaged or cannot be written."""

    _cache_file: Any

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self._cache_file)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _announce_uncached(error.strerror)


@cache
def _announce_uncached(cause: str) -> None:
    notices.warning("Compiled code cannot be cached (%s); NUMBA_CACHE_DIR moves the cache.", cause)


def kernel(function: Callable[..., Any]) -> Any:
    """A function that Python calls. It releases the GIL, and is cached on disk if it can be."""
    # Numba notices edits to a kernel's own file only. The cache is filed under this name, so an
    # edit to a helper or a constant can never leave stale code running.
    function.__qualname__ += f"_{_source_digest(function.__module__)[:12]}"
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder is writable
        dispatcher._cache = _Cache(function)
    return dispatcher


def announce_compilation(what: str) -> None:
    notices.warning("Compiling the CPU kernel for %s (first use only).", what)


@contextmanager
def announcing_compilation(what: str) -> Iterator[None]:
    """Says so, once, if the block has to compile rather than load from the cache."""

    class Announcer(event.Listener):
        announced = was_collecting = False

        def on_start(self, _: object) -> None:
            if not self.announced:
                announce_compilation(what)
                self.was_collecting = gc.isenabled()
                gc.disable()  # it would take a tenth of the time, and free little
            self.announced = True

        def on_end(self, _: object) -> None:
            pass

    announcer = Announcer()
    try:
        with event.install_listener("numba:compile", announcer):
            yield
    finally:
        if announcer.was_collecting:
            gc.enable()


@contextmanager
def precompiling(
    what: str, kernels: list[Any], warm_up: Callable[[], object], cores: int
) -> Iterator[Callable[[], object]]:
    """Calls `warm_up` in a process of its own, and gives a function that waits for it.

    It does so only if the cache lacks one of `kernels`, and one of `cores` is still free.
    Leaving the block stops the process.
    """
    process = None
    if len(_running) < cores - 1 and any(map(_is_missing, kernels)):
        with suppress(OSError):
            process = _started(warm_up)
    if process is None:
        yield lambda: None
        return
    _running.add(process)
    try:
        announce_compilation(what)
        yield process.wait
    finally:
        process.kill()  # Numba's cache files appear whole or not at all
        process.wait()
        _running.discard(process)


def _is_missing(kernel: Any) -> bool:
    """Whether the cache lacks the kernel. With no cache, another process could not help."""
    folder = kernel.stats.cache_path
    return bool(folder) and not any(Path(folder).glob(f"*.{kernel.py_func.__qualname__}-*.nbi"))


def _started(call: Callable[[], object]) -> subprocess.Popen[bytes]:
    """Runs the call in a new process. `multiprocessing` would run the user's script again."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )
    assert process.stdin
    with process.stdin:
        pickle.dump((sys.path, pickle.dumps(call)), process.stdin)
    return process
