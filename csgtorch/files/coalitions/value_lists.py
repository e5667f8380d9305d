"""Characteristic games from a bare table: NumPy's `.npy`, or ODP-IP's text of one value a line."""

import io
import os
import re
from collections.abc import Iterable
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib.format import MAGIC_PREFIX
from numpy.typing import NDArray

from csgtorch.errors import InputError, quoted
from csgtorch.files.file_text import MAX_BYTES, decoded, error_context
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.subsets import check_table_fits

_LINE = re.compile(
    r"\s*([-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)\s*)?", re.I | re.ASCII
)
_LONGEST_LINE = 32  # bytes, of a float with every digit


def is_npy(content: bytes) -> bool:
    return content.startswith(MAGIC_PREFIX)


def first_of_column(start: str) -> float | None:
    """The first number, if a text starts with one to a line. Its last line may be cut short."""
    lines = start.strip().splitlines()
    return float(lines[0]) if lines[1:] and all(map(_LINE.fullmatch, lines[:-1])) else None


def game_of_table(content: bytes, path: Path, encoding: str | None) -> CharacteristicGame:
    """In either format."""
    if is_npy(content):
        return _game_of_npy(path, io.BytesIO(content))
    return _game_of_lines(io.StringIO(decoded(content, path, encoding), None), path)


def game_of_large_table(path: Path) -> CharacteristicGame | None:
    """None unless the file is a table past the limit for other files. Memory is its only limit."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):  # noqa: PTH113, long names raise
        return None
    if (size := path.stat().st_size) <= MAX_BYTES:
        return None
    with path.open("rb") as file:
        start = file.read(4096)
    if is_npy(start):
        return _game_of_npy(path, path, "r")
    if first_of_column(start.decode("utf-8-sig", "replace")) is None:
        return None
    with error_context(path):
        check_table_fits((size // _LONGEST_LINE).bit_length())
    with path.open(encoding="utf-8-sig", errors="replace") as lines:
        return _game_of_lines(lines, path)


def save_npy(game: CharacteristicGame, path: Path) -> None:
    values = game.exact_table()
    with path.open("wb") as file:
        np.save(file, values)


def npy_array(*source: Any) -> NDArray[Any]:
    """`np.load`, with a plain refusal."""
    try:
        return np.load(*source)
    except (ValueError, EOFError, OSError, MemoryError, TokenError):
        raise InputError("it is not a whole .npy file of numbers") from None


def _game_of_npy(path: Path, *source: Any) -> CharacteristicGame:
    with error_context(path):
        return _game(npy_array(*source), path)


def _game_of_lines(lines: Iterable[str], path: Path) -> CharacteristicGame:
    def numbers() -> Iterable[float]:
        for place, line in enumerate(lines, start=1):
            try:
                yield float(line)
            except ValueError:
                if found := line.strip():
                    raise InputError(
                        f"line {place:,} must be a number, not {quoted(found)}"
                    ) from None

    with error_context(path):
        return _game(np.fromiter(numbers(), np.float64), path)


def _game(values: NDArray[Any], path: Path) -> CharacteristicGame:
    name = path.stem.encode(errors="replace").decode().strip() or None
    return CharacteristicGame(max(values.size.bit_length() - 1, 1), values, name=name)
