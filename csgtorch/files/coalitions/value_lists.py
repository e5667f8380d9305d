"""Characteristic games from arrays: a bare list of values, or shapiq's members and values."""

import io
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import InputError, quoted
from csgtorch.files.file_text import MAX_BYTES, decoded, error_context, game_name
from csgtorch.files.numpy_files import is_npy, npy_array
from csgtorch.files.sheets.options import ReadingOptions
from csgtorch.games.characteristic.game import MAX_AGENTS, CharacteristicGame
from csgtorch.games.characteristic.listing import Listing
from csgtorch.games.characteristic.orders import check_order_is_clear
from csgtorch.games.subsets import check_table_fits
from csgtorch.runtime.wording import listed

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
    """The game of a list that another program may have written, so its order is checked."""
    if order is None:
        check_order_is_clear(values)
    agents = _agents_for(len(values)) if agents is None else agents
    return CharacteristicGame(agents, values, name=name, order=order, costs=costs)


def game_of_list_file(content: bytes, path: Path, options: ReadingOptions) -> CharacteristicGame:
    """Reads a list of values from `.npy`, a vector as R writes it, or one to a line."""
    if is_npy(content):
        return _game_of_npy(path, options, io.BytesIO(content))
    text = decoded(content, path, options.encoding)
    if vector := _VECTOR.fullmatch(text):
        return _game_of_lines(re.split(r"[,;\s]+", vector[1]), path, options)
    return _game_of_lines(io.StringIO(text, None), path, options)


def game_of_large_list(path: Path, options: ReadingOptions) -> CharacteristicGame | None:
    """Reads a list that is past the size limit of other files, or else returns None."""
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
    """Reads an array by bit mask, as `save` writes it, unless it is plainly by size."""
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


def game_of_arrays(
    arrays: Mapping[str, NDArray[Any]], name: str | None, options: ReadingOptions
) -> CharacteristicGame:
    """`coalitions` is (k, n) bits, and `values` or `costs` is (k,). Agents count from 0."""
    key = "values" if "values" in arrays else "costs"
    if not {"coalitions", key} <= arrays.keys():
        found = listed(map(quoted, arrays))
        raise InputError(f"a game's arrays are 'coalitions' and 'values', but it has {found}")
    members, values = arrays["coalitions"], arrays[key]
    is_matrix = (
        members.ndim == 2 and members.dtype.kind in "biuf" and members.shape[1] <= MAX_AGENTS
    )
    if not (is_matrix and np.array_equal(members, members != 0)):
        raise InputError("'coalitions' must have a row of 0s and 1s for each coalition")
    if values.shape != members.shape[:1]:
        raise InputError(f"it has {len(members):,} coalitions, but {key} of shape {values.shape}")
    values = values.astype(np.float32) if values.dtype == np.float16 else values
    empty = arrays.get("normalization_value", np.array(0))
    if empty.shape == () and empty.dtype.kind in "iuf" and empty and members.any(axis=1).all():
        members, values = np.pad(members, ((0, 1), (0, 0))), np.append(values, empty)
    agents = np.ravel(arrays.get("player_names", range(members.shape[1]))).tolist()
    if len(agents) != members.shape[1]:
        raise InputError(f"it names {len(agents):,} of its {members.shape[1]:,} agents")
    costs = key == "costs" if options.costs is None else options.costs
    listing = Listing(sparse.csr_array(members != 0), values)
    return CharacteristicGame(agents, listing, name=name, missing=options.missing, costs=costs)
