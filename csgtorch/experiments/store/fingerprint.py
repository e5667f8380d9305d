"""Hashes that tell users' code apart where running a stored trial again cannot."""

import hashlib
import inspect
from collections.abc import Iterator
from types import CodeType

import numpy as np
from scipy import sparse

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.games.coverage import membership
from csgtorch.games.game import Game

_MAX_PAIRS, _RANDOM_COALITIONS = 20_000, 1000


def bytecode_hash(setting: Algorithm) -> str | None:
    """A hash of the user's methods and function parameters, or None if the search has neither.

    It does not follow helpers or data. It is for searches that do not repeat, which leave nothing
    else to compare.
    """
    classes = [one for one in type(setting).__mro__ if _is_users(one)]
    callables = list(filter(_is_users, filter(callable, setting.parameters().values())))
    if not classes and not callables:
        return None
    members = (member for one in classes for _, member in sorted(vars(one).items()))
    functions = filter(inspect.isfunction, (*members, *callables))
    pieces = [piece for one in functions if _is_handwritten(one) for piece in _pieces(one.__code__)]
    return hashlib.sha256(repr(pieces).encode()).hexdigest()


def sample_hash(game: Game) -> str:
    """A hash of the values of every pair of agents, up to 20,000, and of random coalitions.

    A function's `digest` samples few small coalitions, and cannot change, as it keys the draws.
    """
    n, draws = game.n, np.random.PCG64(0)
    if n * (n - 1) // 2 <= _MAX_PAIRS:
        pairs = np.stack(np.triu_indices(n, 1), axis=1)
    else:
        pairs = (draws.random_raw((_MAX_PAIRS, 2)) % n).astype(np.intp)
    parts = [_members(pairs, n)]
    for size in 3, 4, 6, 10:
        parts.append(_members(draws.random_raw((_RANDOM_COALITIONS, size)) % n, n))
    values = game.coalition_values(sparse.vstack(parts, format="csr"))
    return hashlib.sha256(repr(values.tolist()).encode()).hexdigest()


def _members(agents: np.ndarray, n: int) -> sparse.csr_array:
    """A coalition for each row of agents, who may be repeated."""
    cells = np.unique(np.arange(len(agents))[:, None] * n + agents.astype(np.int64))
    return membership(*np.divmod(cells, n), n)


def _is_users(code: object) -> bool:
    package = (getattr(code, "__module__", None) or "").partition(".")[0]
    return package not in ("csgtorch", "builtins", "abc", "typing")


def _is_handwritten(function: object) -> bool:
    """The methods that `@dataclass` writes depend on the fields of `Algorithm` too."""
    name = getattr(function, "__name__", "")
    return name in ("__post_init__", "__call__") or not name.startswith("__")


def _pieces(code: CodeType) -> Iterator[object]:
    yield code.co_code, code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _pieces(constant)
        else:  # the order of a set differs between processes
            yield sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant
