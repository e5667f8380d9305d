"""Coalitions whose members stand in one cell, as `{a, b}`, `(0,)`, `a|b`, `AB` or `011`."""

import json
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import count
from operator import methodcaller
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.files.spellings import normalised_name
from csgtorch.games.names import numbered

Splitter = Callable[[str], list[str]]

_SAMPLE_SIZE = 1000
_BRACKETED = re.compile(r"(?s)(?:frozenset|set|tuple|list|array|[cvCV] ?)?[({\[<](.*)[)}\]>]")
_QUOTED = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'""")
_BIT = re.compile(r"(?i)true|false|[01](?:\.0*)?")
_NUMBERED_NAME = re.compile(r"[^\W\d]+\d+")
_SEPARATORS: list[Splitter] = [
    *(methodcaller("split", mark) for mark in ",;|+&/>^*\n\t、"),
    re.compile(r"[,;|+&/\n\t]|\sand\s").split,
    methodcaller("split", " x "),
]
_NOBODY = frozenset(["", "∅", "ø", "-", "none", "null", "empty", "empty set", "nobody"])
# These could be agents' names, so they count only where they complete the table.
_MAYBE_NOBODY = frozenset(["0", "1", "baseline", "base", "intercept", "null model", "no features"])
_EVERYBODY = frozenset(["n", "all", "everyone", "total", "grand", "grand coalition", "full model"])


class Members(NamedTuple):
    agents: Sequence[str]
    matrix: sparse.csr_array  # (coalitions, agents) booleans

    def among(self, agents: Sequence[str], places: Sequence[int]) -> "Members":
        """The same coalitions, where this one's agent i is `agents[places[i]]`."""
        indices = np.array(places, np.int32)[self.matrix.indices]
        shape = self.matrix.shape[0], len(agents)
        matrix = sparse.csr_array((self.matrix.data, indices, self.matrix.indptr), shape, copy=True)
        matrix.sum_duplicates()
        return Members(agents, matrix)


def is_bracketed(cell: str) -> bool:
    return bool(_BRACKETED.fullmatch(cell))


def members_in(cells: Sequence[str]) -> Members:
    """Reads the cells in one notation. Agents are in order of their numbers or first mention."""
    texts = list(map(_unbracketed, cells))
    if "11" in texts and not "".join(texts).strip("01"):  # a spreadsheet drops leading zeros
        width = max(map(len, texts))
        texts = [text.zfill(width) for text in texts]
    sample = texts[:: len(texts) // _SAMPLE_SIZE + 1]
    if _are_bit_vectors(sample) and (len(sample) == len(texts) or _are_bit_vectors(texts)):
        bits = np.array([[bit[0] in "1tT" for bit in _BIT.findall(text)] for text in texts])
        return Members(numbered("a", bits.shape[1]), sparse.csr_array(bits))
    split, code_of = _splitter(sample), defaultdict[str, int](count().__next__)
    codes, starts = array("i"), array("q", [0])
    for text in texts:
        codes.extend(map(code_of.__getitem__, split(text)))
        starts.append(len(codes))
    entries = np.ones(len(codes), bool), np.asarray(codes), np.asarray(starts)
    names = list(map(_name_in, code_of))
    named = [at for at, name in enumerate(names) if name]
    matrix = sparse.csr_array(entries, (len(texts), len(names)))[:, named]
    agents = list(dict.fromkeys(filter(None, names)))
    if all(agent.isdecimal() and len(agent) < 19 for agent in agents):
        agents.sort(key=int)
    place = {agent: at for at, agent in enumerate(agents)}
    return _with_shorthands(
        Members(names, matrix).among(agents, [place[names[at]] for at in named])
    )


def _unbracketed(cell: str) -> str:
    while found := _BRACKETED.fullmatch(cell):
        cell = found[1]
    return cell.partition(" ~ ")[2] or cell  # as in the model y ~ a + b


def _are_bit_vectors(texts: list[str]) -> bool:
    if any(_BIT.sub("", text).strip(',;" \n') for text in texts):
        return False
    lengths = {len(_BIT.findall(text)) for text in texts}
    return len(lengths) == 1 and min(lengths) > 1 and len(texts) > 1


def _splitter(texts: list[str]) -> Splitter:
    """The way to split the texts that repeats no member and gives the fewest agents."""
    filled = [text for text in texts if _name_in(text)]

    def covers(pattern: re.Pattern[str], between: str) -> bool:
        return not any(pattern.sub("", text).strip(between) for text in filled)

    def agents_by(split: Splitter) -> int | None:
        lists = [list(filter(None, map(_name_in, split(text)))) for text in filled]
        splits = any(len(members) > 1 for members in lists)
        repeats = sum(len(set(members)) < len(members) for members in lists)
        return len(set().union(*lists)) if splits and not repeats else None

    if filled and covers(_QUOTED, ", \n"):
        return _QUOTED.findall
    found = [(agents, split) for split in _SEPARATORS if (agents := agents_by(split))]
    # Spaces and the next marks also occur inside names, so they need many rows for few agents.
    words = {word for text in filled for word in text.split()}
    are_ids = all(len(word) < 3 or word[-1].isdigit() or word in filled for word in words)
    if (agents := agents_by(str.split)) and (are_ids or agents < len(set(filled))):
        found.append((agents, str.split))
    doubtful: list[Splitter] = [methodcaller("split", mark) for mark in "-_.:"]
    doubtful += [_NUMBERED_NAME.findall] * covers(_NUMBERED_NAME, "")
    doubtful += [_characters] * all(map(str.isalnum, filled))
    counted = ((agents_by(split), split) for split in doubtful)
    found += [(agents, split) for agents, split in counted if agents and agents < len(set(filled))]
    return min(found, key=lambda pair: pair[0])[1] if found else _SEPARATORS[0]


def _characters(text: str) -> list[str]:
    return list(text) if _name_in(text) else []


@lru_cache(maxsize=4096)
def _name_in(text: str) -> str:
    """The name without quotes or NumPy's type around it, or "" if it names nobody."""
    text = re.sub(r"^np\.\w+\((.*)\)$", r"\1", text.strip())
    if not _QUOTED.fullmatch(text):
        return "" if text.lower() in _NOBODY else normalised_name(text)
    with suppress(ValueError):
        return normalised_name(json.loads(text))
    return normalised_name(re.sub(r"\\(.)", r"\1", text[1:-1]))


def _with_shorthands(members: Members) -> Members:
    """Reads `0` as nobody and `N` as everybody, if only that makes the table complete."""
    agents, matrix = members
    joined = set(matrix[np.diff(matrix.indptr) > 1].indices.tolist()) if len(agents) < 40 else None
    words = _EVERYBODY | _MAYBE_NOBODY
    lone = [at for at in range(len(agents)) if joined and at not in joined]
    short = [at for at in lone if agents[at].lower() in words]
    kept = [at for at in range(len(agents)) if at not in short]
    if not short or 2 ** len(kept) - matrix.shape[0] not in (0, 1):
        return members
    is_grand = (
        matrix[:, [at for at in short if agents[at].lower() in _EVERYBODY]].toarray().any(axis=1)
    )
    rows = matrix[:, kept].toarray() | is_grand[:, None]
    return Members([agents[at] for at in kept], sparse.csr_array(rows))
