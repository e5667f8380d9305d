"""Users' own algorithms, from Python files."""

import ast
import hashlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.errors import InputError, unknown

_MODULE_PREFIX = "csgtorch_user_"


class Source(NamedTuple):
    """All that another machine needs to load a user's file."""

    module: str
    path: str  # as it was typed
    location: str  # absolute
    text: bytes
    neighbours: dict[str, bytes]  # the Python files beside it that it imports, by relative path
    digest: str


_sources: dict[type, Source] = {}


def load_algorithm(path: Path, class_name: str) -> type[Algorithm]:
    """Runs the file, as importing it would, and returns one of its classes."""
    source = _read(path)
    if source.module not in sys.modules:
        _execute(source, path)
    classes = {
        key: value
        for key, value in vars(sys.modules[source.module]).items()
        if isinstance(value, type)
    }
    if class_name not in classes:
        raise InputError(f"{path}: {unknown('class', class_name, classes)}")
    if not issubclass(classes[class_name], Algorithm):
        raise InputError(f"{path}: {class_name} must be a subclass of csgtorch.Algorithm")
    _sources[classes[class_name]] = source
    return classes[class_name]


def source_of(kind: type) -> Source | None:
    """The file that `load_algorithm` took this class from, if it did."""
    return _sources.get(kind)


def install(source: Source, scratch: Path) -> None:
    """Loads a file that was read on another machine, so that its classes can be unpickled."""
    if source.module in sys.modules:
        return
    folder, file = scratch / source.module, Path(source.path).name
    for name, text in {file: source.text, **source.neighbours}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text)
    # A worker outlives a sweep, and may hold an older version of a neighbour.
    packages = {name.partition("/")[0].removesuffix(".py") for name in source.neighbours}
    for name in [name for name in sys.modules if name.partition(".")[0] in packages]:
        del sys.modules[name]
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    # Where the disk is shared after all, `__file__` still leads to the user's data.
    original = Path(source.location)
    _execute(source, original if os.access(original, os.R_OK) else folder / file)


def blame_user_file(error: BaseException) -> str | None:
    """If the error came through a loaded file, a message that names the last line in it."""
    message = None
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__", "").startswith(_MODULE_PREFIX):
            message = f"{frame.f_code.co_filename}, line {line}: {type(error).__name__}"
            message += f": {error}" if str(error) else ""
    if message is None and isinstance(error.__cause__, StopIteration | SystemExit):
        return blame_user_file(error.__cause__)
    return message


def _read(path: Path) -> Source:
    folder = path.resolve().parent
    try:
        text = path.read_bytes()
        if str(folder) not in sys.path:  # so that it can import its neighbours
            sys.path.append(str(folder))
        neighbours = _neighbours(text, folder)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot read it: {error.strerror}") from None
    texts = [text, *(neighbours[name] for name in sorted(neighbours))]
    digest = hashlib.sha256(b"\0".join(texts).replace(b"\r\n", b"\n")).hexdigest()
    unique = hashlib.sha256(bytes(path.resolve()) + digest.encode()).hexdigest()[:16]
    return Source(
        _MODULE_PREFIX + unique, path.as_posix(), str(path.absolute()), text, neighbours, digest
    )


def _neighbours(text: bytes, folder: Path) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    unread, seen = [text], {"csgtorch"}
    while unread:
        for name in set(_imports(unread.pop())) - seen:
            seen.add(name)
            for file in _files_of(name, folder):
                unread.append(file.read_bytes())
                found[file.relative_to(folder).as_posix()] = unread[-1]
    return found


def _imports(text: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):  # running the file will report it
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _files_of(name: str, folder: Path) -> list[Path]:
    """The files of a module or package, if importing it would take it from this folder."""
    file, package = folder / f"{name}.py", folder / name
    spec = importlib.util.find_spec(name) if file.is_file() or package.is_dir() else None
    if spec and package in (Path(at).resolve() for at in spec.submodule_search_locations or ()):
        return list(package.rglob("*.py"))
    return [file] if spec and spec.origin and Path(spec.origin).resolve() == file.resolve() else []


def _execute(source: Source, file: Path) -> None:
    name, path = source.module, source.path
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        exec(compile(source.text, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        if isinstance(error, SyntaxError):
            raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}") from None
        raise InputError(blame_user_file(error) or f"{path}: {error}") from None
