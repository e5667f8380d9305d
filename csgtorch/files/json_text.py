"""JSON as people write it, with a plain message for each way in which it breaks."""

import json
import os
from pathlib import Path
from typing import Any

from csgtorch.errors import InputError, quoted
from csgtorch.files.file_text import decoded, error_context, read_file


class WrittenNumber(float):
    """A number that keeps its digits: as names, 3.1 and 3.10 differ."""

    def __init__(self, written: str) -> None:
        self.written = written


def as_written(names: Any) -> Any:
    """A name, or a list of them, with each decimal number as its text."""
    if isinstance(names, list):
        return [name.written if isinstance(name, WrittenNumber) else name for name in names]
    return names.written if isinstance(names, WrittenNumber) else names


def read_json(path: str | os.PathLike[str]) -> Any:
    """Any JSON file's content. A refusal names the file."""
    text = decoded(read_file(Path(path)), path)
    with error_context(path):
        return parsed_json(text)


def parsed_json(text: str, decimal: type[float] = float) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_float=decimal)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"broken JSON at {place}: {error.msg}") from None
    except RecursionError:
        raise InputError("broken JSON: it is nested too deeply") from None
    except InputError:
        raise
    except ValueError:  # Python's own limit on digits
        raise InputError("broken JSON: a number is too long") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    seen: dict[str, Any] = {}
    for key, value in pairs:
        if key in seen:
            raise InputError(f"the name {quoted(key)} is repeated")
        seen[key] = value
    return seen
