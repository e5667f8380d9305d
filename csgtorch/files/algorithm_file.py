"""Users' own algorithms, from Python files."""

import hashlib
import importlib.util
import sys
import traceback
from pathlib import Path

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.errors import InputError, unknown

_MODULE_PREFIX = "csgtorch_user_"


def load_algorithm(path: Path, class_name: str) -> type[Algorithm]:
    """Runs the file, as importing it would, and returns one of its classes."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    name = _MODULE_PREFIX + hashlib.sha256(bytes(path.resolve()) + source).hexdigest()[:16]
    if name not in sys.modules:
        _execute(name, path, source)
    classes = {
        key: value for key, value in vars(sys.modules[name]).items() if isinstance(value, type)
    }
    if class_name not in classes:
        raise InputError(f"{path}: {unknown('class', class_name, classes)}")
    if not issubclass(classes[class_name], Algorithm):
        raise InputError(f"{path}: {class_name} must be a subclass of csgtorch.Algorithm")
    return classes[class_name]


def blame_user_file(error: BaseException) -> str | None:
    """If the error came through a loaded file, a message that names the last line in it."""
    message = None
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__", "").startswith(_MODULE_PREFIX):
            message = f"{frame.f_code.co_filename}, line {line}: {type(error).__name__}: {error}"
    return message


def _execute(name: str, path: Path, source: bytes) -> None:
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if str(path.resolve().parent) not in sys.path:  # so that it can import its neighbours
        sys.path.append(str(path.resolve().parent))
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except Exception as error:
        del sys.modules[name]
        if isinstance(error, SyntaxError):
            raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}") from None
        raise InputError(blame_user_file(error) or f"{path}: {error}") from None
