"""The files that are no sheets: each holds a whole game, and its content tells its format."""

import io
import re
from pathlib import Path

from csgtorch.errors import InputError, notices
from csgtorch.files.coalitions.keyed import Keyed, keyed_in
from csgtorch.files.coalitions.value_lists import (
    first_of_column,
    game_of_arrays,
    game_of_list_file,
    is_vector,
)
from csgtorch.files.file_text import decoded, error_context, game_name
from csgtorch.files.game_file import game_from
from csgtorch.files.graphs.matrix import (
    graph_of_array,
    graph_of_sparse_file,
    graph_of_triangle,
    is_triangle,
)
from csgtorch.files.graphs.network_files import graph_of_network_file, network_format
from csgtorch.files.json_text import WrittenNumber, parsed_json
from csgtorch.files.numpy_files import is_npy, is_npz, npy_array, npz_arrays
from csgtorch.files.sheets.options import ReadingOptions
from csgtorch.files.spellings import warn_of_unowned_skills
from csgtorch.files.votes.quota import with_quota
from csgtorch.games.game import Game
from csgtorch.games.voting_game import VotingGame

_BEFORE_JSON = b" \t\r\n\0\xef\xbb\xbf\xfe\xff"  # space and byte-order marks, in any width
_COALITION_AND_MORE = re.compile(r"\{[^:{}]*\}[ \t]*[^\s}]")  # as a first row of `{a, b},5`
_OPTIONS = "encoding", "kind", "quota", "order", "missing", "costs"


def whole_game(path: Path, content: bytes, options: ReadingOptions) -> Game | Keyed | None:
    """The game in a file of any format but a sheet, for which it returns None."""
    kind, start, name = options.meant_kind, _start_of(content), game_name(path)
    if is_json(path, content):
        return _json_game(path, content, options)
    if kind == "voting":
        return None
    if is_npz(content):
        with error_context(path):
            arrays = npz_arrays(content)
            if kind == "graph" or (kind is None and "format" in arrays):
                return graph_of_sparse_file(content, str(path), name)
            return game_of_arrays(arrays, name, options)
    if kind == "graph" and is_npy(content):
        with error_context(path):
            return graph_of_array(npy_array(io.BytesIO(content)), str(path), name)
    if kind in (None, "graph") and (form := network_format(start)):
        return graph_of_network_file(content, path, form, name, options)
    if _is_triangle(path, content, kind):
        return graph_of_triangle(decoded(content, path, options.encoding), path)
    if kind in (None, "characteristic") and _is_list(path, content, kind):
        return game_of_list_file(content, path, options)
    return None


def is_json(path: Path, content: bytes) -> bool:
    start = _start_of(content)
    is_object = start.startswith("{") and not _COALITION_AND_MORE.match(start)
    return is_object or path.suffix.lower() == ".json"


def _is_triangle(path: Path, content: bytes, kind: str | None) -> bool:
    """Whether it is a triangle of weights, and not CSV or a list of coalitions' values."""
    if kind not in (None, "graph") or not is_triangle(start := _start_of(content)):
        return False
    n, count = int(start.split()[0][:18]), len(content.replace(b"\0", b"").split())
    if kind == "graph":  # a count may also head a list of edges, or a whole matrix
        widths = {len(line.split()) for line in start.strip().splitlines()[1:-1]}
        return count == n * (n - 1) // 2 + 1 or widths not in ({2}, {3}, {n})
    is_list = 1 in (count.bit_count(), (count + 1).bit_count()) and count != n * (n - 1) // 2 + 1
    return bool(n) and not (is_list or _is_csv(path))


def _is_list(path: Path, content: bytes, kind: str | None) -> bool:
    """Whether it is a list of values. In CSV it must start with 0, as it could be ids."""
    if (first := first_of_column(start := _start_of(content))) is None:
        return is_npy(content) or is_vector(start)
    return bool(kind) or first == 0 or not _is_csv(path)


def _is_csv(path: Path) -> bool:
    return path.suffix.lower() in (".csv", ".tsv")


def _start_of(content: bytes) -> str:
    """The start of a file, decoded well enough to find digits in any encoding."""
    return content[:4096].lstrip(_BEFORE_JSON).replace(b"\0", b"").decode("latin-1")


def _json_game(path: Path, content: bytes, options: ReadingOptions) -> Game | Keyed:
    if options.size_column is not None:
        raise InputError(f"{path}: --size-column needs a sheet of tasks, not a JSON game")
    text = decoded(content, path, options.encoding)
    with error_context(path):
        parsed = parsed_json(text, WrittenNumber)
        if keyed := keyed_in(parsed, str(path), options.meant_kind):
            return keyed
        game = game_from(parsed, path, options)
    if options != ReadingOptions(**{option: getattr(options, option) for option in _OPTIONS}):
        notices.warning("%s: the options for reading sheets do not apply to a JSON game.", path)
    if options.quota is not None:
        if not isinstance(game, VotingGame):
            raise InputError(
                f"{path}: --quota is for a voting game, and this is a {game.kind} game"
            )
        return with_quota(
            dict(zip(game.agents, game.weights, strict=True)), options.quota, game.name
        )
    warn_of_unowned_skills(game, path)
    return game
