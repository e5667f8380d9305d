"""Characteristic games from a bare list of values: NumPy's `.npy`, or text as from ODP-IP or R."""

import io
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, quoted
from csgtorch.files.file_text import MAX_BYTES, decoded, error_context, game_name
from csgtorch.files.numpy_files import is_npy, npy_array
from csgtorch.files.sheets.options import ReadingOptions
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.characteristic.orders import check_order_is_clear
from csgtorch.games.subsets import check_table_fits

_LINE = re.compile(
    r"\s*([-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)\s*)?", re.I | re.ASCII
)
_VECTOR = re.compile(r"\s*(?:\w+ *(?:<-|=) *)?(?:c\(|\[)([-+\d.eE,;\s]*)(?:[)\]];?\s*)?")
_LONGEST_LINE = 32  # bytes, of a float with every digit


def is_vector(start: str) -> bool:
    """Whether a text starts as `c(1, 2, 3)` or `v = [1 2 3]` does."""
    return bool(_VECTOR.fullmatch(start))


def first_of_column(start: str) -> float | None:
    """The first number, if a text starts with one to a line. Its last line may be cut short."""
    lines = start.strip().splitlines()
    return float(lines[0]) if lines[1:] and all(map(_LINE.fullmatch, lines[:-1])) else None


def game_of_list(
    values: Any, agents: Any, name: str | None, order: str | None, costs: bool
) -> CharacteristicGame:
    """For a list that another program may have written. With no `agents`, they are numbered."""
    if order is None:
        check_order_is_clear(values)
    agents = _agents_for(len(values)) if agents is None else agents
    return CharacteristicGame(agents, values, name=name, order=order, costs=costs)


def game_of_list_file(content: bytes, path: Path, options: ReadingOptions) -> CharacteristicGame:
    """In any of the formats."""
    if is_npy(content):
        return _game_of_npy(path, options, io.BytesIO(content))
    text = decoded(content, path, options.encoding)
    if vector := _VECTOR.fullmatch(text):
        return _game_of_lines(re.split(r"[,;\s]+", vector[1]), path, options)
    return _game_of_lines(io.StringIO(text, None), path, options)


def game_of_large_list(path: Path, options: ReadingOptions) -> CharacteristicGame | None:
    """None unless the file is a list past the limit for other files. Memory is its only limit."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):  # noqa: PTH113, long names raise
        return None
    if (size := path.stat().st_size) <= MAX_BYTES:
        return None
    with path.open("rb") as file:
        start = file.read(4096)
    if is_npy(start):
        return _game_of_npy(path, options, path, "r")
    if first_of_column(start.decode("utf-8-sig", "replace")) is None:
        return None
    with error_context(path):
        check_table_fits((size // _LONGEST_LINE).bit_length())
    with path.open(encoding="utf-8-sig", errors="replace") as lines:
        return _game_of_lines(lines, path, options)


def game_of_array(values: Any, name: str | None, options: ReadingOptions) -> CharacteristicGame:
    """An array is by bit mask, as `save` writes it, unless it plainly is not."""
    agents, costs = _agents_for(np.prod(np.shape(values))), bool(options.costs)
    return CharacteristicGame(agents, values, name=name, order=options.order, costs=costs)


def save_npy(game: CharacteristicGame, path: Path) -> None:
    if game.costs:
        raise InputError(f"a .npy file cannot say that {quoted(game.name)} has costs; save JSON")
    if game.unconstrained is not game:
        raise InputError(
            f"a .npy file cannot hold the constraints of {quoted(game.name)}; save JSON"
        )
    values = game.exact_table()
    with path.open("wb") as file:
        np.save(file, values)


def _game_of_npy(path: Path, options: ReadingOptions, *source: Any) -> CharacteristicGame:
    with error_context(path):
        return game_of_array(npy_array(*source), game_name(path), options)


def _game_of_lines(lines: Iterable[str], path: Path, options: ReadingOptions) -> CharacteristicGame:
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
        values: NDArray[Any] = np.fromiter(numbers(), np.float64)
        return game_of_list(values, None, game_name(path), options.order, bool(options.costs))


def _agents_for(count: Any) -> int:
    return max((int(count) + 1).bit_length() - 1, 1)
