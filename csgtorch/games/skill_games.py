"""Many skill games from batched tensors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, checked_integer
from csgtorch.games.names import as_name
from csgtorch.games.random_games import MAX_GAMES
from csgtorch.games.skill_game import SkillGame


def skill_games(
    owns: Any, needs: Any, weights: Any = None, *, name: str = "game"
) -> list[SkillGame]:
    """A game for each batch entry, from numpy or torch.

    Args:
        owns: (batch, n, r) 0s and 1s: each agent's skills.
        needs: (batch, m, r): each task's.
        weights: (batch, m), or (m,) for all games. The default is 1.
        name: entry i is called `<name>-<i>`, and is instance i.
    """
    name = as_name("name", name)
    owns, needs = _array("owns", owns, "(batch, n, r)"), _array("needs", needs, "(batch, m, r)")
    count = checked_integer("the number of games", len(owns), 1, MAX_GAMES)
    each: Any = [None] * count
    if weights is not None:
        each = _array("weights", weights, "(batch, m) or (m,)", dimensions=(1, 2))
        each = each if each.ndim == 2 else [each] * count
    for what, given in ("needs", needs), ("weights", each):
        if len(given) != count:
            raise InputError(f"owns holds {count:,} games, but {what} holds {len(given):,}")
    games = []
    for at, parts in enumerate(zip(owns, needs, each, strict=True)):
        try:
            games.append(SkillGame(*parts, name=f"{name}-{at}", instance=at))
        except InputError as error:
            raise InputError(f"game {at}: {error}") from None
    return games


def _array(what: str, given: Any, shape: str, dimensions: tuple[int, ...] = (3,)) -> NDArray[Any]:
    problem = f"{what} must be numbers of shape {shape}"
    try:
        # A torch tensor may be on a GPU, which it leaves in one copy.
        array = np.asarray(given.detach().cpu() if hasattr(given, "detach") else given)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(problem) from None
    if array.ndim not in dimensions:
        raise InputError(f"{problem}, not {array.shape}")
    return array
